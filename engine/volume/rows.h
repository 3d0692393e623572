/* A chunk opened up into bit rows, for meshers and queries to read without unpacking it. */
#pragma once

#include "engine/volume/chunk.h"

/* Row y + KARST_CHUNK_SIDE * z has a bit for each x. About 110 KB, of which a plane that is not in
 * `plane_bits` is left unwritten. It borrows the chunk's crossings. */
typedef struct karst_chunk_rows {
    uint8_t plane_bits; /* every material in the chunk, ORed */
    const karst_crossing *crossings;
    uint64_t solid[KARST_CHUNK_ROWS];
    uint64_t edges[KARST_CHUNK_ROWS][3]; /* by axis: the edges up from here that have a crossing */
    uint32_t first_crossing[KARST_CHUNK_ROWS];
    uint64_t planes[KARST_PLANES][KARST_CHUNK_ROWS]; /* plane p is bit p of each material */
} karst_chunk_rows;

void karst_chunk_open(const karst_chunk *chunk, karst_chunk_rows *rows);

/* Those of a set's materials that a chunk with these plane bits may hold. */
karst_material_set karst_materials_of_planes(uint8_t plane_bits, karst_material_set set);

/* Finds, by row, the samples whose material is in a set without air. False only if none is. */
bool karst_rows_select(const karst_chunk_rows *rows, const karst_material_set *set,
                       uint64_t selected[KARST_CHUNK_ROWS]);

/* Turns the samples of some materials to air. `edges` stays, since it finds the crossings. */
void karst_rows_drain(karst_chunk_rows *rows, const karst_material_set *materials);

static inline uint8_t karst_rows_material(const karst_chunk_rows *rows, int row, int x) {
    unsigned material = 0;
    for (uint64_t left = rows->plane_bits; left;) {
        int plane = karst_take_bit(&left);
        material |= (unsigned)(rows->planes[plane][row] >> x & 1) << plane;
    }
    return (uint8_t)material;
}

/* The crossing on an edge that has one. */
static inline karst_crossing karst_rows_crossing(const karst_chunk_rows *rows, int row, int axis,
                                                 int x) {
    const uint64_t *edges = rows->edges[row];
    int before = __builtin_popcountll(edges[axis] & (((uint64_t)1 << x) - 1));
    for (int earlier = 0; earlier < axis; earlier++)
        before += __builtin_popcountll(edges[earlier]);
    return rows->crossings[rows->first_crossing[row] + (uint32_t)before];
}
