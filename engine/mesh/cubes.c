/* Marching cubes on the CPU: a slice of vertices, then the triangles of the cells before it. */
#include "engine/mesh/cubes.h"

#include <string.h>

enum {
    SIDE = KARST_CHUNK_SIDE,

    /* The vertex on each edge of two slices, by z % 2, y, axis and x. */
    NUMBERS_ROW = 3 * SIDE,
    NUMBERS_SLICE = SIDE * NUMBERS_ROW,
};

typedef struct work {
    const karst_surface *surface;
    karst_vertex *vertices;
    uint32_t *indices;
    uint32_t vertex_count, index_count;
    uint32_t numbers[2 * NUMBERS_SLICE];
} work;

static inline uint32_t with_margin(uint32_t plane) {
    uint32_t steps = plane & (GRID - 1);
    return plane - steps + KARST_CLAMP(steps, CUBE_MARGIN, GRID - CUBE_MARGIN);
}

static void write_vertices(work *job, int z) {
    const karst_chunk_rows *rows = &job->surface->rows;
    bool mixed = karst_surface_is_mixed(job->surface);
    uint8_t only_material = rows->plane_bits;
    karst_vertex *vertices = job->vertices;
    uint32_t count = job->vertex_count;
    for (int y = 1; y < SIDE; y++) {
        int row = karst_row_of(y, z);
        const uint64_t *edges = rows->edges[row];
        if (!(edges[0] | edges[1] | edges[2]))
            continue;
        const uint32_t *next = rows->crossings + rows->first_crossing[row];
        uint32_t *numbers = job->numbers + z % 2 * NUMBERS_SLICE + y * NUMBERS_ROW;
        uint64_t solid = rows->solid[row];
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++) {
            next += edges[axis] & 1;
            for (uint64_t left = edges[axis] & ~(uint64_t)1; left; count++) {
                int x = karst_take_bit(&left);
                uint8_t material = mixed ? karst_edge_material(rows, row, x, axis) : only_material;
                vertices[count] = karst_plane_vertex(with_margin(*next++), karst_ivec3_of(x, y, z),
                                                     axis, solid >> x & 1);
                vertices[count].material = material;
                numbers[axis * SIDE + x] = count;
            }
        }
    }
    job->vertex_count = count;
}

static void write_triangles(work *job, int z) {
    int offsets[CELL_EDGES];
    for (int edge = 0; edge < CELL_EDGES; edge++) {
        int corner = EDGE_LOWER_CORNER(edge);
        offsets[edge] = (z + (corner >> 2)) % 2 * NUMBERS_SLICE + (corner >> 1 & 1) * NUMBERS_ROW +
                        EDGE_AXIS(edge) * SIDE + (corner & 1);
    }
    const uint64_t *solid = job->surface->rows.solid;
    uint32_t *next = job->indices + job->index_count;
    for (int y = 1; y <= KARST_CHUNK_SIZE; y++) {
        int row = karst_row_of(y, z);
        for (uint64_t left = karst_crossed_cubes(solid, row); left;) {
            int x = karst_take_bit(&left);
            const uint32_t *numbers = job->numbers + y * NUMBERS_ROW + x;
            uint64_t digits = karst_cube_cases[karst_cell_corners(solid, row, x)];
            for (int count = digits & CASE_DIGIT_MASK; count > 0; count--) {
#pragma GCC unroll 3
                for (int corner = 0; corner < 3; corner++) {
                    digits >>= CASE_DIGIT_BITS;
                    *next++ = numbers[offsets[digits & CASE_DIGIT_MASK]];
                }
            }
        }
    }
    job->index_count = (uint32_t)(next - job->indices);
}

karst_mesh karst_mesh_cubes(const karst_surface *surface, karst_arena *scratch) {
    size_t planes = surface->plane_count;
    work *job = KARST_ARRAY(scratch, work, 1);
    job->surface = surface;
    job->vertices = KARST_ARRAY(scratch, karst_vertex, planes);
    job->indices = KARST_ARRAY(scratch, uint32_t, 3 * KARST_CUBE_TRIANGLES_PER_PLANE * planes);
    job->vertex_count = job->index_count = 0;
    write_vertices(job, 1);
    for (int z = 1; z <= KARST_CHUNK_SIZE; z++) {
        write_vertices(job, z + 1);
        write_triangles(job, z);
    }
    return karst_mesh_copy(&(karst_mesh){surface->key, job->vertex_count, job->index_count,
                                         job->vertices, job->indices});
}
