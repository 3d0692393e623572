/* Moves data between packed chunks and flat blocks, visiting only the slices that they share. */
#include "engine/volume/slice.h"

#include <assert.h>

enum {
    SIDE = KARST_CHUNK_SIDE
};

/* The samples that a chunk and a block both have. */
typedef struct window {
    karst_ivec3 first, size; /* in the chunk */
    karst_ivec3 in_block;
    const karst_lattice *block_lattice;
} window;

static window find_window(karst_chunk_key key, const karst_block *block) {
    karst_lattice lattice = karst_chunk_lattice(key);
    karst_lattice shared = karst_lattice_clip(&lattice, karst_lattice_box(&block->lattice), 0);
    return (window){karst_lattice_offset(&lattice, &shared), shared.size,
                    karst_lattice_offset(&block->lattice, &shared), &block->lattice};
}

static bool window_has_row(const window *shared, int y) {
    return y >= shared->first.y && y < shared->first.y + shared->size.y;
}

/* The block's index of the window's first sample in a row of the chunk. */
static size_t window_row(const window *shared, int y, int z) {
    return karst_lattice_index(shared->block_lattice, shared->in_block.x,
                               shared->in_block.y + y - shared->first.y,
                               shared->in_block.z + z - shared->first.z);
}

/* The edges of one of the window's rows that have both ends in the window. */
static uint64_t window_edges(const window *shared, int axis, int y, int z) {
    if (axis > 0 && (axis == 1 ? y : z) + 1 == shared->first.v[axis] + shared->size.v[axis])
        return 0;
    return karst_low_bits(shared->size.x - (axis == 0)) << shared->first.x;
}

static void read_if_present(const karst_chunk *chunk, int z, karst_slice *slice) {
    if (z < SIDE)
        karst_slice_read(chunk, z, slice);
}

static void unpack_materials(const karst_chunk *chunk, const karst_slice *slice, int z,
                             const window *shared, karst_block *block) {
    uint64_t new_rows = karst_chunk_is_uniform(chunk) ? 0 : chunk->slices[z].new_rows;
    uint8_t row[KARST_ROW_BYTES];
    for (int y = shared->first.y; window_has_row(shared, y); y++) {
        if (y == shared->first.y || new_rows >> y & 1)
            karst_slice_get_row(slice, y, row);
        memcpy(block->materials + window_row(shared, y, z), row + shared->first.x,
               (size_t)shared->size.x);
    }
}

static void unpack_crossings(const karst_crossing *crossings, const karst_slice_edges *edges, int z,
                             const window *shared, karst_block *block) {
    for (int y = 0; y < shared->first.y + shared->size.y; y++) {
        for (int axis = 0; axis < 3; axis++) {
            uint64_t all = edges->rows[axis][y];
            if (all && y >= shared->first.y) {
                const karst_crossing *from =
                    crossings + __builtin_popcountll(all & karst_low_bits(shared->first.x));
                karst_crossing *to = block->crossings[axis] + window_row(shared, y, z);
                uint64_t wanted = (all & window_edges(shared, axis, y, z)) >> shared->first.x;
                while (wanted)
                    to[karst_take_bit(&wanted)] = *from++;
            }
            crossings += __builtin_popcountll(all);
        }
    }
}

void karst_chunk_unpack(const karst_chunk *chunk, karst_block *block) {
    window shared = find_window(chunk->key, block);
    if (shared.size.z == 0)
        return;
    karst_slice slices[2];
    karst_slice_read(chunk, shared.first.z, &slices[shared.first.z & 1]);
    for (int z = shared.first.z; z < shared.first.z + shared.size.z; z++) {
        const karst_slice *slice = &slices[z & 1];
        read_if_present(chunk, z + 1, &slices[~z & 1]);
        unpack_materials(chunk, slice, z, &shared, block);
        if (karst_slice_crossings(chunk, z) != karst_slice_crossings(chunk, z + 1)) {
            karst_slice_edges edges;
            karst_slice_find_edges(slice, z + 1 < SIDE ? &slices[~z & 1] : NULL, &edges);
            unpack_crossings(karst_slice_crossings(chunk, z), &edges, z, &shared, block);
        }
    }
}

/* A slice of the chunk as it was, and as it is with the block laid over it. */
typedef struct slice_pair {
    karst_slice old, fresh;
} slice_pair;

static void read_pair(const karst_chunk *chunk, int z, const window *shared,
                      const karst_block *block, slice_pair *pair) {
    read_if_present(chunk, z, &pair->old);
    read_if_present(chunk, z, &pair->fresh);
    if (z >= shared->first.z + shared->size.z)
        return;
    for (int y = shared->first.y; window_has_row(shared, y); y++) {
        karst_slice_set_row(&pair->fresh, y, shared->first.x, shared->size.x,
                            block->materials + window_row(shared, y, z));
    }
}

/* Outside the window the edges are as they were, so their crossings carry over in runs. */
static void overlay_crossings(karst_packer *packer, const karst_chunk *chunk, int z,
                              const karst_slice_edges *old, const karst_slice_edges *fresh,
                              const window *shared, const karst_block *block) {
    const karst_crossing *run = karst_slice_crossings(chunk, z);
    const karst_crossing *row_start = run;
    for (int y = 0; y < shared->first.y + shared->size.y; y++) {
        for (int axis = 0; axis < 3; axis++) {
            uint64_t before = old->rows[axis][y];
            uint64_t after = fresh->rows[axis][y];
            uint64_t inside = y >= shared->first.y ? window_edges(shared, axis, y, z) : 0;
            assert(((before ^ after) & ~inside) == 0);
            if ((before | after) & inside) {
                const karst_crossing *run_end =
                    row_start + __builtin_popcountll(before & karst_low_bits(shared->first.x));
                if (run_end > run)
                    karst_packer_add_crossings(packer, run, (size_t)(run_end - run));
                run = run_end + __builtin_popcountll(before & inside);

                const karst_crossing *from = block->crossings[axis] + window_row(shared, y, z);
                karst_crossing *to = packer->crossings + packer->crossing_count;
                for (uint64_t taken = (after & inside) >> shared->first.x; taken;)
                    *to++ = from[karst_take_bit(&taken)];
                packer->crossing_count = (uint32_t)(to - packer->crossings);
            }
            row_start += __builtin_popcountll(before);
        }
    }
    karst_packer_add_crossings(packer, run, (size_t)(karst_slice_crossings(chunk, z + 1) - run));
}

const karst_chunk *karst_chunk_overlay(const karst_chunk *chunk, const karst_block *block,
                                       karst_arena *scratch) {
    window shared = find_window(chunk->key, block);
    if (shared.size.z == 0)
        return karst_chunk_retain(chunk);
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_packer *packer = karst_packer_make(scratch);
    karst_packer_copy_slices(packer, chunk, shared.first.z);

    slice_pair pairs[2];
    read_pair(chunk, shared.first.z, &shared, block, &pairs[shared.first.z & 1]);
    for (int z = shared.first.z; z < shared.first.z + shared.size.z; z++) {
        const slice_pair *here = &pairs[z & 1];
        slice_pair *next = &pairs[~z & 1];
        read_pair(chunk, z + 1, &shared, block, next);
        karst_slice_edges old;
        karst_slice_edges fresh;
        karst_slice_find_edges(&here->old, z + 1 < SIDE ? &next->old : NULL, &old);
        karst_slice_find_edges(&here->fresh, z + 1 < SIDE ? &next->fresh : NULL, &fresh);
        karst_packer_add_slice(packer, &here->fresh);
        overlay_crossings(packer, chunk, z, &old, &fresh, &shared, block);
    }
    karst_packer_copy_slices(packer, chunk, SIDE);
    const karst_chunk *result = karst_packer_finish(packer, chunk->key, chunk);
    karst_arena_rewind(scratch, mark);
    return result;
}

const karst_chunk *karst_chunk_pack(karst_chunk_key key, const karst_block *block,
                                    karst_arena *scratch) {
    size_t count = karst_lattice_count(&block->lattice);
    if (count == (size_t)KARST_CHUNK_ROWS * SIDE &&
        memcmp(block->materials, block->materials + 1, count - 1) == 0)
        return karst_chunk_uniform(key, block->materials[0]);
    const karst_chunk *air = karst_chunk_uniform(key, KARST_AIR);
    const karst_chunk *chunk = karst_chunk_overlay(air, block, scratch);
    karst_chunk_release(air);
    return chunk;
}
