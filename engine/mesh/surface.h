/* A chunk as every mesher reads it: bit rows, and planes where solid meets air. */
#pragma once

#include "engine/base/engine.h"
#include "engine/mesh/math/layout.h"
#include "engine/mesh/mesh.h"
#include "engine/volume/rows.h"

enum {
    KARST_PLANE_SLACK = 16, /* words past the last plane that a vector may touch */
};

/* In `rows`, the edges are only those between solid and air, and the crossings are their planes. */
typedef struct karst_surface {
    karst_chunk_key key;
    uint32_t plane_count;
    karst_chunk_rows rows;
} karst_surface;

/* `planes` has room for the chunk's crossing count and the slack, and is borrowed. */
void karst_surface_open(karst_surface *surface, const karst_chunk *chunk, uint32_t *planes,
                        karst_isa isa);

/* The same, with everything from the engine's scratch. */
const karst_surface *karst_surface_of(const karst_chunk *chunk, karst_engine *engine);

/* Whether a sample's material takes a look-up. If not, every solid one is `rows.plane_bits`. */
static inline bool karst_surface_is_mixed(const karst_surface *surface) {
    return (surface->rows.plane_bits & (surface->rows.plane_bits - 1)) != 0;
}

static inline int karst_row_of(int y, int z) {
    return y + KARST_CHUNK_SIDE * z;
}

/* The cell of a vertex, counted as rows are. One on a border counts as in the cell above. */
static inline karst_ivec3 karst_vertex_place(const karst_vertex *vertex) {
    const int16_t *at = vertex->position;
    return karst_ivec3_of((at[0] + GRID) >> GRID_BITS, (at[1] + GRID) >> GRID_BITS,
                          (at[2] + GRID) >> GRID_BITS);
}

/* The cell at a corner of the face on the edge up from `sample`. */
static inline karst_ivec3 karst_cell_around(karst_ivec3 sample, int axis, int corner) {
    int next = QUAD_EDGE(corner) % 2, last = QUAD_EDGE(corner) / 2;
    return axis == 0   ? karst_ivec3_of(sample.x, sample.y - next, sample.z - last)
           : axis == 1 ? karst_ivec3_of(sample.x - last, sample.y, sample.z - next)
                       : karst_ivec3_of(sample.x - next, sample.y - last, sample.z);
}

/* False, leaving the normal as it is, if the direction is zero. */
bool karst_set_normal(int8_t normal[4], karst_vec3 direction);

/* The solid corners of cell x of a row. */
static inline int karst_cell_corners(const uint64_t *solid, int row, int x) {
    const uint64_t *near = solid + row, *far = near + KARST_CHUNK_SIDE;
    return (int)((near[0] >> x & 3) | (near[1] >> x & 3) << 2 | (far[0] >> x & 3) << 4 |
                 (far[1] >> x & 3) << 6);
}

static inline uint8_t karst_corner_material(const karst_chunk_rows *rows, int row, int x,
                                            int corner) {
    return karst_rows_material(rows, row + karst_row_of(corner >> 1 & 1, corner >> 2),
                               x + (corner & 1));
}

/* The material at the solid end of an edge whose other end is air, which is 0. */
static inline uint8_t karst_edge_material(const karst_chunk_rows *rows, int row, int x, int axis) {
    int lower_is_air = (int)(~rows->solid[row] >> x & 1);
    return karst_corner_material(rows, row, x, lower_is_air << axis);
}

/* The part of a plane's normal along its edge (0), the next axis (1) or the last (2). */
static inline int karst_plane_normal(uint32_t plane, int part) {
    return part == 0 ? (int)(plane >> GRID_BITS & NORMAL_LENGTH)
                     : (int8_t)(plane >> (8 + 8 * part));
}

/* The vertex at a plane's own point, on the edge up from `place`. It has no material. */
static inline karst_vertex karst_plane_vertex(uint32_t plane, karst_ivec3 place, int axis,
                                              bool lower_is_solid) {
    karst_vertex vertex = {0};
    int outward = lower_is_solid ? 1 : -1;
#pragma GCC unroll 3
    for (int part = 0; part < 3; part++) {
        int along = part == 0 ? (int)(plane & (GRID - 1)) : 0, to = (axis + part) % 3;
        vertex.position[to] = (int16_t)((place.v[to] - 1) * GRID + along);
        vertex.normal[to] = (int8_t)(outward * karst_plane_normal(plane, part));
    }
    return vertex;
}

/* Turns crossings into planes, in whole vectors; `planes` may be `crossings`. */
typedef void karst_plane_maker(const karst_crossing *crossings, uint32_t count, uint32_t *planes);
KARST_KERNEL_DECLARE(karst_plane_maker, karst_make_planes);
