/* Which texture each material has in a split GLB, and how large. docs/games/textures.md has the
 * text that chooses them. Any thread. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/hash.h"
#include "engine/texture/texture.h"

typedef enum karst_texture_source {
    KARST_TEXTURE_OWN, /* the pattern that suits the material */
    KARST_TEXTURE_PATTERN,
    KARST_TEXTURE_PICTURE,
    KARST_TEXTURE_NONE,
} karst_texture_source;

typedef struct karst_texture_choice {
    karst_texture_source source;
    karst_pattern pattern;
    karst_hash picture;
    double width;  /* of a tile, in voxels; 0 for the default */
    double aspect; /* a picture's height over its width, for whoever finds it to fill in */
} karst_texture_choice;

/* All that a texture's pixels depend on: a picture, or else a pattern and a colour. No padding. */
typedef struct karst_texture_key {
    karst_hash picture;
    int32_t pattern; /* KARST_PATTERNS for a picture */
    int32_t color;
} karst_texture_key;

typedef struct karst_texturing karst_texturing;
struct karst_texturing {
    karst_texture_choice choices[KARST_MATERIAL_IDS]; /* materials still to be added included */
    void (*write_png)(const karst_texturing *texturing, karst_texture_key key, karst_buffer *out);
};

/* Reads text such as "grass:ASSET:8,path:gravel,*:none" into choices that are zero. */
bool karst_texturing_read(karst_texturing *texturing, const char *text,
                          const karst_materials *materials, karst_error *err);

/* In voxels. */
typedef struct karst_texture_tile {
    double width, height;
} karst_texture_tile;

karst_texture_tile karst_texturing_tile(const karst_texturing *texturing,
                                        const karst_materials *materials, size_t id);
karst_texture_key karst_texturing_key(const karst_texturing *texturing,
                                      const karst_materials *materials, size_t id);
