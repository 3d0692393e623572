/* The sparse storage of a voxel asset. */
#include "engine/asset/voxels.h"

#include <stdlib.h>

static void destroy(karst_asset *asset) {
    karst_voxels *voxels = (karst_voxels *)asset;
    karst_map_free(&voxels->bricks);
    karst_arena_free(&voxels->arena);
    free(voxels);
}

karst_voxels *karst_voxels_new(karst_voxel_content content, karst_box box) {
    karst_voxels *voxels = karst_alloc_zeroed(1, sizeof *voxels);
    voxels->asset.refs = 1;
    voxels->asset.kind = KARST_ASSET_VOXELS;
    voxels->asset.size_bytes = sizeof *voxels;
    voxels->asset.destroy = destroy;
    voxels->content = content;
    voxels->box = box;
    voxels->bricks = KARST_MAP_OF(karst_ivec3);
    return voxels;
}

static karst_ivec3 brick_holding(karst_ivec3 cell) {
    return karst_ivec3_of(cell.x >> KARST_BRICK_SHIFT, cell.y >> KARST_BRICK_SHIFT,
                          cell.z >> KARST_BRICK_SHIFT);
}

static size_t place_in_brick(karst_ivec3 cell) {
    const int last = KARST_BRICK_SIDE - 1;
    return (cell.x & last) +
           KARST_BRICK_SIDE * ((cell.y & last) + KARST_BRICK_SIDE * (cell.z & last));
}

/* NULL if the brick is new and there is no room for it. */
static uint8_t *cell_to_write(karst_voxels *voxels, karst_ivec3 cell) {
    size_t cell_bytes = karst_voxels_cell_bytes(voxels);
    size_t brick_bytes = KARST_BRICK_CELLS * cell_bytes;
    karst_ivec3 index = brick_holding(cell);
    karst_brick *brick = karst_map_get(&voxels->bricks, &index);
    if (!brick) {
        if (voxels->bricks.count >= KARST_VOXELS_MAX_BYTES / brick_bytes)
            return NULL;
        brick = karst_arena_zeroed(&voxels->arena, sizeof *brick + brick_bytes);
        brick->index = index;
        karst_map_put(&voxels->bricks, &index, brick);
        voxels->asset.size_bytes = sizeof *voxels + voxels->arena.size_bytes +
                                   voxels->bricks.capacity * (sizeof index + sizeof brick);
    }
    return brick->cells + place_in_brick(cell) * cell_bytes;
}

bool karst_voxels_set(karst_voxels *voxels, karst_ivec3 cell, uint8_t value) {
    if (value == 0)
        return true;
    uint8_t *stored = cell_to_write(voxels, cell);
    if (stored) {
        *stored = value;
        karst_material_set_add(&voxels->used, value);
    }
    return stored != NULL;
}

bool karst_voxels_set_density(karst_voxels *voxels, karst_ivec3 cell, float density) {
    if (density == 0)
        return true;
    uint8_t *stored = cell_to_write(voxels, cell);
    if (stored)
        memcpy(stored, &density, sizeof density);
    return stored != NULL;
}

static const karst_brick *seek(karst_voxel_cursor *cursor, karst_ivec3 cell) {
    karst_ivec3 index = brick_holding(cell);
    if (!cursor->placed || index.x != cursor->index.x || index.y != cursor->index.y ||
        index.z != cursor->index.z) {
        cursor->brick = karst_map_get(&cursor->voxels->bricks, &index);
        cursor->index = index;
        cursor->placed = true;
    }
    return cursor->brick;
}

uint8_t karst_voxels_get(karst_voxel_cursor *cursor, karst_ivec3 cell) {
    const karst_brick *brick = seek(cursor, cell);
    return brick ? brick->cells[place_in_brick(cell)] : 0;
}

float karst_voxels_density(karst_voxel_cursor *cursor, karst_ivec3 cell) {
    const karst_brick *brick = seek(cursor, cell);
    float density = 0;
    if (brick)
        memcpy(&density, brick->cells + place_in_brick(cell) * sizeof density, sizeof density);
    return density;
}

karst_extent karst_voxels_extent(const karst_voxels *voxels) {
    return karst_extent_pad(karst_extent_from(voxels->box), 0.5);
}
