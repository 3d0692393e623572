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
#pragma GCC unroll 3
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
    else if (plane_count == 3)
        find_edges(rows, planes, 3);
    else
        find_edges(rows, planes, plane_count);
}

karst_material_set karst_materials_of_planes(uint8_t plane_bits, karst_material_set set) {
    karst_material_set found = {0};
    for (int word = 0; word < KARST_MATERIAL_IDS / 64; word++) {
        while (set.bits[word]) {
            uint8_t material = (uint8_t)(64 * word + karst_take_bit(&set.bits[word]));
            if (!(material & ~plane_bits))
                karst_material_set_add(&found, material);
        }
    }
    return found;
}

static void select_material(const karst_chunk_rows *rows, int material, uint64_t *selected) {
    uint64_t matches[KARST_CHUNK_ROWS];
    memcpy(matches, rows->solid, sizeof matches);
    for (uint64_t left = rows->plane_bits; left;) {
        int plane = karst_take_bit(&left);
        uint64_t flip = (uint64_t)(material >> plane & 1) - 1;
        for (int row = 0; row < KARST_CHUNK_ROWS; row++)
            matches[row] &= rows->planes[plane][row] ^ flip;
    }
    for (int row = 0; row < KARST_CHUNK_ROWS; row++)
        selected[row] |= matches[row];
}

bool karst_rows_select(const karst_chunk_rows *rows, const karst_material_set *set,
                       uint64_t selected[KARST_CHUNK_ROWS]) {
    karst_material_set candidates = karst_materials_of_planes(rows->plane_bits, *set);
    bool has_candidates = !karst_material_set_is_empty(&candidates);
    memset(selected, 0, KARST_CHUNK_ROWS * sizeof *selected);
    for (int word = 0; word < KARST_MATERIAL_IDS / 64; word++) {
        while (candidates.bits[word])
            select_material(rows, 64 * word + karst_take_bit(&candidates.bits[word]), selected);
    }
    return has_candidates;
}

void karst_rows_drain(karst_chunk_rows *rows, const karst_material_set *materials) {
    uint64_t drained[KARST_CHUNK_ROWS];
    if (!karst_rows_select(rows, materials, drained))
        return;
    for (int row = 0; row < KARST_CHUNK_ROWS; row++) {
        rows->solid[row] &= ~drained[row];
        for (uint64_t left = rows->plane_bits; left;)
            rows->planes[karst_take_bit(&left)][row] &= ~drained[row];
    }
}
