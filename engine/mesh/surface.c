/* Opens a chunk for meshing, and leaves out the crossings between two solids. */
#include "engine/mesh/surface.h"

_Static_assert(GRID == KARST_MESH_GRID && NORMAL_LENGTH == KARST_MESH_NORMAL_LENGTH &&
                   LAST_CELL == KARST_CHUNK_SIZE,
               "the shaders' constants are the engine's");

/* Of the edges that have a crossing, those with air at an end. */
static uint64_t surface_edges(const karst_chunk_rows *rows, int row, int axis) {
    uint64_t edges = rows->edges[row][axis], solid = rows->solid[row];
    if (axis == 0)
        return edges & (solid ^ solid >> 1);
    int above = KARST_MIN(row + karst_row_of(axis == 1, axis == 2), KARST_CHUNK_ROWS - 1);
    return edges & (solid ^ rows->solid[above]);
}

static uint32_t keep_surface(karst_chunk_rows *rows, karst_crossing *kept) {
    const karst_crossing *next = rows->crossings;
    uint32_t count = 0;
    for (int row = 0; row < KARST_CHUNK_ROWS; row++) {
        uint64_t *edges = rows->edges[row];
        rows->first_crossing[row] = count;
        if (!(edges[0] | edges[1] | edges[2]))
            continue;
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++) {
            uint64_t all = edges[axis];
            edges[axis] = surface_edges(rows, row, axis);
            for (uint64_t left = edges[axis]; left; left &= left - 1)
                kept[count++] = next[__builtin_popcountll(all & ~left & (left - 1))];
            next += __builtin_popcountll(all);
        }
    }
    return count;
}

void karst_surface_open(karst_surface *surface, const karst_chunk *chunk, uint32_t *planes,
                        karst_isa isa) {
    karst_chunk_rows *rows = &surface->rows;
    karst_chunk_open(chunk, rows);
    surface->key = chunk->key;
    surface->plane_count = chunk->crossing_count;
    if (karst_surface_is_mixed(surface)) {
        surface->plane_count = keep_surface(rows, planes);
        rows->crossings = planes;
    }
    (*KARST_KERNEL_FOR(isa, karst_make_planes))(rows->crossings, surface->plane_count, planes);
    rows->crossings = planes;
}

const karst_surface *karst_surface_of(const karst_chunk *chunk, karst_engine *engine) {
    karst_surface *surface = KARST_ARRAY(&engine->scratch, karst_surface, 1);
    size_t room = chunk->crossing_count + KARST_PLANE_SLACK;
    karst_surface_open(surface, chunk, KARST_ARRAY(&engine->scratch, uint32_t, room), engine->isa);
    return surface;
}

bool karst_set_normal(int8_t normal[4], karst_vec3 direction) {
    if (karst_vec3_dot(direction, direction) == 0)
        return false;
    karst_vec3 unit = karst_vec3_unit(direction);
    for (int axis = 0; axis < 3; axis++)
        normal[axis] = (int8_t)floor(unit.v[axis] * NORMAL_LENGTH + 0.5);
    return true;
}
