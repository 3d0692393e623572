/* Textures made in code from a material's colour, name and tags. They tile, and every machine makes
 * the same pixels. They are derived, and may improve between releases. Any thread. */
#pragma once

#include "engine/volume/material.h"

typedef enum karst_pattern {
    KARST_PATTERN_PLASTER,
    KARST_PATTERN_STONE,
    KARST_PATTERN_STRATA,
    KARST_PATTERN_GRAVEL,
    KARST_PATTERN_SOIL,
    KARST_PATTERN_SAND,
    KARST_PATTERN_SNOW,
    KARST_PATTERN_GRASS,
    KARST_PATTERN_MOSS,
    KARST_PATTERN_LEAVES,
    KARST_PATTERN_WOOD,
    KARST_PATTERN_PLANKS,
    KARST_PATTERN_BRICK,
    KARST_PATTERN_COBBLES,
    KARST_PATTERN_METAL,
    KARST_PATTERN_GLASS,
    KARST_PATTERN_WATER,
    KARST_PATTERNS,
} karst_pattern;

const char *karst_pattern_name(karst_pattern pattern);

/* The width in voxels at which a pattern is meant to repeat. */
double karst_pattern_tile(karst_pattern pattern);

/* By the last word of its name that tells, else by the first such tag, else by its kind. */
karst_pattern karst_pattern_of(const karst_material *material);

/* How a point differs from the material's colour. Zero is not at all. */
typedef struct karst_texel {
    double light;  /* -1 is black, and 1 twice as bright */
    double warmth; /* toward red, or if negative toward blue */
    double pallor; /* 1 is the pale grey of mortar */
} karst_texel;

/* Fills `side` rows of `side` texels, from the top. The finest detail suits 256 or more. This is
 * most of the work, and serves for every colour. */
void karst_pattern_draw(karst_pattern pattern, int32_t side, karst_texel *texels);

/* Turns texels into pixels, each four bytes of sRGB and an opaque alpha. They average to `color`,
 * which is 0xRRGGBB, as far as white allows. */
void karst_texture_paint(const karst_texel *texels, size_t count, int32_t color, uint8_t *pixels);
