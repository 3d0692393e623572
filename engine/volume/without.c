/* Packs a chunk again from its bit rows, less some samples and the crossings among them. */
#include "engine/volume/without.h"

#include "engine/volume/slice.h"

enum {
    SIDE = KARST_CHUNK_SIDE
};

/* The bits at the upper ends of a row's edges. Past the last row there are no edges to ask for. */
static uint64_t upper_ends(const uint64_t *bits, int row, int axis) {
    if (axis == 0)
        return bits[row] >> 1;
    return bits[KARST_MIN(row + (axis == 1 ? 1 : SIDE), KARST_CHUNK_ROWS - 1)];
}

static void keep_crossings(karst_packer *packer, const karst_chunk_rows *rows, int row,
                           const uint64_t *kept, const karst_redraw *redraw) {
    const karst_crossing *first = rows->crossings + rows->first_crossing[row];
    for (int axis = 0; axis < 3; axis++) {
        uint64_t all = rows->edges[row][axis], upper = upper_ends(kept, row, axis);
        uint64_t bared =
            (kept[row] ^ upper) & rows->solid[row] & upper_ends(rows->solid, row, axis);
        for (uint64_t left = all & (kept[row] | upper); left;) {
            int x = karst_take_bit(&left);
            karst_crossing crossing = first[__builtin_popcountll(all & karst_low_bits(x))];
            if (redraw && (bared & redraw->where[row]) >> x & 1)
                crossing = redraw->cross(crossing, axis, kept[row] >> x & 1);
            packer->crossings[packer->crossing_count++] = crossing;
        }
        first += __builtin_popcountll(all);
    }
}

const karst_chunk *karst_chunk_keep(const karst_chunk *chunk, const karst_chunk_rows *rows,
                                    const uint64_t *kept, const karst_redraw *redraw,
                                    karst_arena *scratch) {
    uint64_t any_kept = 0, any_gone = 0;
    for (int row = 0; row < KARST_CHUNK_ROWS; row++) {
        any_kept |= kept[row];
        any_gone |= rows->solid[row] & ~kept[row];
    }
    if (!any_gone || !any_kept)
        return any_gone ? karst_chunk_uniform(chunk->key, KARST_AIR) : karst_chunk_retain(chunk);

    karst_arena_mark mark = karst_arena_save(scratch);
    karst_packer *packer = karst_packer_make(scratch);
    for (int z = 0; z < SIDE; z++) {
        karst_slice slice;
        slice.plane_bits = rows->plane_bits;
        for (uint64_t left = rows->plane_bits; left;) {
            int plane = karst_take_bit(&left);
            for (int y = 0; y < SIDE; y++)
                slice.planes[plane][y] = rows->planes[plane][y + SIDE * z] & kept[y + SIDE * z];
        }
        karst_packer_add_slice(packer, &slice);
        for (int row = SIDE * z; row < SIDE * (z + 1); row++) {
            if (rows->edges[row][0] | rows->edges[row][1] | rows->edges[row][2])
                keep_crossings(packer, rows, row, kept, redraw);
        }
    }
    const karst_chunk *result = karst_packer_finish(packer, chunk->key, NULL);
    karst_arena_rewind(scratch, mark);
    return result;
}

bool karst_chunk_may_hold(const karst_chunk *chunk, const karst_material_set *set) {
    if (karst_material_set_is_empty(set))
        return false;
    karst_material_set candidates = karst_materials_of_planes(karst_chunk_plane_bits(chunk), *set);
    return !karst_material_set_is_empty(&candidates);
}

static const karst_chunk *sift(const karst_chunk *chunk, const karst_material_set *set,
                               bool keeps_set, karst_arena *scratch) {
    bool is_uniform = karst_chunk_is_uniform(chunk);
    if (is_uniform || !karst_chunk_may_hold(chunk, set)) {
        bool is_in_set = is_uniform && karst_material_set_has(set, chunk->uniform_material);
        return is_in_set == keeps_set ? karst_chunk_retain(chunk)
                                      : karst_chunk_uniform(chunk->key, KARST_AIR);
    }
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_chunk_rows *rows = KARST_ARRAY(scratch, karst_chunk_rows, 1);
    uint64_t *kept = KARST_ARRAY(scratch, uint64_t, KARST_CHUNK_ROWS);
    karst_chunk_open(chunk, rows);
    karst_rows_select(rows, set, kept);
    for (int row = 0; row < KARST_CHUNK_ROWS && !keeps_set; row++)
        kept[row] ^= rows->solid[row];
    const karst_chunk *result = karst_chunk_keep(chunk, rows, kept, NULL, scratch);
    karst_arena_rewind(scratch, mark);
    return result;
}

const karst_chunk *karst_chunk_without(const karst_chunk *chunk, const karst_material_set *set,
                                       karst_arena *scratch) {
    return sift(chunk, set, false, scratch);
}

const karst_chunk *karst_chunk_only(const karst_chunk *chunk, const karst_material_set *set,
                                    karst_arena *scratch) {
    return sift(chunk, set, true, scratch);
}
