/* Terraces: the level steps that rounding leaves in a map of whole-number heights. */
#pragma once

#include "engine/asset/heightmap.h"
#include "engine/base/engine.h"

/* Whether a map has enough of them to spoil its normals. Reads every pixel. */
bool karst_heightmap_is_terraced(const karst_heightmap *map);

/* A part of a heightmap with its terraces taken out. */
typedef struct karst_smoothed_map {
    const karst_heightmap *map;
    int32_t stride;      /* it keeps every so-manyth pixel */
    int32_t column, row; /* of its first pixel, in strides */
    karst_heightmap part;
} karst_smoothed_map;

/* Covers x and z of `area`, for samples that lie `spacing` pixels apart. A pixel moves by at most
 * half a step, and its height does not depend on the area. From scratch memory. */
karst_smoothed_map karst_heightmap_smooth(const karst_heightmap *map, karst_extent area,
                                          double spacing, karst_engine *engine);

/* As karst_heightmap_height(), for a point in the area. */
double karst_smoothed_height(const karst_smoothed_map *smoothed, double x, double z,
                             double slopes[2]);
