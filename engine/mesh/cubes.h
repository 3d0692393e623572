/* Marching cubes on the CPU, over the cells whose lowest sample the chunk owns.
 *
 * The order is fixed, and the shaders follow it. Each crossed edge of those cells has one vertex,
 * by z, y, axis and x. Triangles go by their cell's z, y and x. */
#pragma once

#include "engine/mesh/surface.h"

enum {
    KARST_CUBE_CASES = 256,
    KARST_CUBE_TRIANGLES_PER_PLANE = 4, /* a cell has fewer triangles than crossed edges */
};

/* By solid corners, in the digits that math/layout.h describes. */
extern const uint64_t karst_cube_cases[KARST_CUBE_CASES];

/* By solid corners: SHEET_BITS for each edge, which number its sheet if it is crossed; and then a
 * bit if the cell is tangled, as math/cell.h defines that. */
extern const uint32_t karst_cube_sheets[KARST_CUBE_CASES];

static inline bool karst_is_tangled(int corners) {
    return karst_cube_sheets[corners] >> SHEET_BITS * CELL_EDGES;
}

/* The owned cells of a row that have both solid and air corners. */
static inline uint64_t karst_crossed_cubes(const uint64_t *solid, int row) {
    const uint64_t *near = solid + row, *far = near + KARST_CHUNK_SIDE;
    uint64_t any = near[0] | near[1] | far[0] | far[1], all = near[0] & near[1] & far[0] & far[1];
    return (any | any >> 1) & ~(all & all >> 1) & KARST_OWNED_BITS;
}

karst_mesh karst_mesh_cubes(const karst_surface *surface, karst_arena *scratch);
