/* A voxel asset: a box of cells, kept as the bricks that are not all zero. Cell (x, y, z) is the
 * unit cube centred on that point. */
#pragma once

#include "engine/asset/asset.h"
#include "engine/base/map.h"
#include "engine/shape/shape.h"

enum {
    KARST_BRICK_SHIFT = 3,
    KARST_BRICK_SIDE = 1 << KARST_BRICK_SHIFT,
    KARST_BRICK_CELLS = KARST_BRICK_SIDE * KARST_BRICK_SIDE * KARST_BRICK_SIDE,
    KARST_VOXELS_MAX_BYTES = 1 << 28, /* of all bricks */
    KARST_VOXELS_MAX_COORDINATE = 1 << 20,
};

typedef enum karst_voxel_content {
    KARST_VOXELS_MATERIALS, /* a byte a cell: a material's id */
    KARST_VOXELS_COLORS,    /* a byte a cell: an index into `palette`, where 0 is empty */
    KARST_VOXELS_DENSITIES, /* a float a cell, from 0 to 1 */
    KARST_VOXEL_CONTENTS,
} karst_voxel_content;

typedef struct karst_brick {
    karst_ivec3 index; /* it starts at KARST_BRICK_SIDE times this */
    uint8_t cells[];   /* x fastest, then y, then z */
} karst_brick;

typedef struct karst_voxels {
    karst_asset asset;
    karst_voxel_content content;
    karst_box box;
    int32_t palette[KARST_MATERIAL_IDS]; /* 0xRRGGBB; 0 where unused */
    karst_material_set used;             /* the bytes other than 0 that cells hold */
    karst_map bricks;                    /* by index */
    karst_arena arena;
} karst_voxels;

/* All zero. Its maker sets cells, each inside the box, and the palette before sharing it. */
karst_voxels *karst_voxels_new(karst_voxel_content content, karst_box box);

static inline size_t karst_voxels_cell_bytes(const karst_voxels *voxels) {
    return voxels->content == KARST_VOXELS_DENSITIES ? sizeof(float) : 1;
}

/* Both are false if that would pass KARST_VOXELS_MAX_BYTES. Setting 0 does nothing. */
bool karst_voxels_set(karst_voxels *voxels, karst_ivec3 cell, uint8_t value);
bool karst_voxels_set_density(karst_voxels *voxels, karst_ivec3 cell, float density);

/* Reads cells, quickly while they stay in one brick. Start with {.voxels = ...}. */
typedef struct karst_voxel_cursor {
    const karst_voxels *voxels;
    const karst_brick *brick;
    karst_ivec3 index;
    bool placed;
} karst_voxel_cursor;

/* Both give 0 outside the box. */
uint8_t karst_voxels_get(karst_voxel_cursor *cursor, karst_ivec3 cell);
float karst_voxels_density(karst_voxel_cursor *cursor, karst_ivec3 cell);

/* Holds every solid point, in the asset's own coordinates. */
karst_extent karst_voxels_extent(const karst_voxels *voxels);

typedef struct karst_voxel_style {
    uint8_t materials[KARST_MATERIAL_IDS]; /* for each byte; densities use that of 1 */
    bool replaces; /* empty cells dig, and a sample that is already right is left alone */
} karst_voxel_style;

/* With a paint of air, and `replaces` off, the solid cells dig. */
void karst_fill_voxels(karst_block *block, const karst_voxels *voxels,
                       const karst_voxel_style *style, const karst_transform *transform,
                       const karst_paint *paint, karst_engine *engine);
