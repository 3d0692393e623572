/* Opens a chunk into bit rows. */
#include "engine/volume/rows.h"

#include "engine/volume/slice.h"

enum {
    SIDE = KARST_CHUNK_SIDE
};

static uint8_t planes_in_use(const karst_chunk *chunk) {
    unsigned plane_bits = chunk->uniform_material;
    for (int z = 0; z < SIDE && !karst_chunk_is_uniform(chunk); z++)
        plane_bits |= chunk->slices[z].plane_bits;
    return (uint8_t)plane_bits;
}

void karst_chunk_open(const karst_chunk *chunk, karst_chunk_rows *rows) {
    rows->plane_bits = planes_in_use(chunk);
    rows->crossings = karst_slice_crossings(chunk, 0);
    memset(rows->solid, 0, sizeof rows->solid);

    uint32_t crossing_count = 0;
    karst_slice slices[2];
    karst_slice_read(chunk, 0, &slices[0]);
    for (int z = 0; z < SIDE; z++) {
        karst_slice *slice = &slices[z & 1];
        karst_slice *next = z + 1 < SIDE ? &slices[~z & 1] : NULL;
        if (next)
            karst_slice_read(chunk, z + 1, next);
        karst_slice_widen(slice, rows->plane_bits);
        for (uint64_t left = rows->plane_bits; left;) {
            int plane = karst_take_bit(&left);
            memcpy(rows->planes[plane] + SIDE * z, slice->planes[plane], sizeof slice->planes[0]);
            for (int y = 0; y < SIDE; y++)
                rows->solid[SIDE * z + y] |= slice->planes[plane][y];
        }
        karst_slice_edges edges;
        karst_slice_find_edges(slice, next, &edges);
        for (int y = 0; y < SIDE; y++) {
            rows->first_crossing[SIDE * z + y] = crossing_count;
            for (int axis = 0; axis < 3; axis++) {
                rows->edges[SIDE * z + y][axis] = edges.rows[axis][y];
                crossing_count += (uint32_t)__builtin_popcountll(edges.rows[axis][y]);
            }
        }
    }
}
