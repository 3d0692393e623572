/* Opens a chunk into bit rows. */
#include "engine/volume/rows.h"

#include "engine/volume/slice.h"

enum {
    SIDE = KARST_CHUNK_SIDE
};

static void read_planes(const karst_chunk *chunk, karst_chunk_rows *rows) {
    for (int z = 0; z < SIDE; z++) {
        karst_slice slice;
        karst_slice_read(chunk, z, &slice);
        karst_slice_widen(&slice, rows->plane_bits);
        for (uint64_t left = rows->plane_bits; left;) {
            int plane = karst_take_bit(&left);
            memcpy(rows->planes[plane] + SIDE * z, slice.planes[plane], SIDE * sizeof(uint64_t));
        }
    }
}

/* In the last row or slice a row is compared with itself, which finds no edges. */
static inline __attribute__((always_inline)) void
find_edges(karst_chunk_rows *rows, const uint64_t *const *planes, int plane_count) {
    uint32_t crossing_count = 0;
    for (int z = 0, row = 0; z < SIDE; z++) {
        int to_z = z + 1 < SIDE ? SIDE : 0;
        for (int y = 0; y < SIDE; y++, row++) {
            uint64_t solid = 0, along_x = 0, along_y = 0, along_z = 0;
            for (int i = 0; i < plane_count; i++) {
                const uint64_t *bits = planes[i] + row;
                solid |= *bits;
                along_x |= (*bits ^ *bits >> 1) & KARST_ROW_BITS >> 1;
                along_y |= *bits ^ bits[y + 1 < SIDE];
                along_z |= *bits ^ bits[to_z];
            }
            rows->solid[row] = solid;
            rows->edges[row][0] = along_x;
            rows->edges[row][1] = along_y;
            rows->edges[row][2] = along_z;
            rows->first_crossing[row] = crossing_count;
            crossing_count +=
                (uint32_t)(__builtin_popcountll(along_x) + __builtin_popcountll(along_y) +
                           __builtin_popcountll(along_z));
        }
    }
}

void karst_chunk_open(const karst_chunk *chunk, karst_chunk_rows *rows) {
    rows->plane_bits = karst_chunk_plane_bits(chunk);
    rows->crossings = karst_slice_crossings(chunk, 0);
    read_planes(chunk, rows);
    const uint64_t *planes[KARST_PLANES];
    int plane_count = 0;
    for (uint64_t left = rows->plane_bits; left;)
        planes[plane_count++] = rows->planes[karst_take_bit(&left)];

    /* The usual counts are constants, so that the innermost loop goes away. */
    if (plane_count == 1)
        find_edges(rows, planes, 1);
    else if (plane_count == 2)
        find_edges(rows, planes, 2);
    else
        find_edges(rows, planes, plane_count);
}
