/* One z slice of a chunk with every row spelled out, and the building of a chunk from slices. */
#pragma once

#include "engine/volume/chunk.h"

enum {
    KARST_SLICE_ROWS = 48, /* those past a chunk's last mean nothing, but vectors may touch them */
};

typedef struct karst_slice {
    unsigned plane_bits; /* planes outside this set are unwritten, and count as zero */
    uint64_t planes[KARST_PLANES][KARST_SLICE_ROWS];
} karst_slice;

/* By axis and row: the edges that leave a slice's samples upward and have a crossing. */
typedef struct karst_slice_edges {
    uint64_t rows[3][KARST_CHUNK_SIDE];
} karst_slice_edges;

/* The chunk's materials, ORed. */
uint8_t karst_chunk_plane_bits(const karst_chunk *chunk);

void karst_slice_read(const karst_chunk *chunk, int z, karst_slice *slice);

/* Brings the planes in `plane_bits` into use, as zeros if they were not. */
void karst_slice_widen(karst_slice *slice, unsigned plane_bits);

/* `next` is the slice at z + 1, or NULL for the last. Returns how many edges there are. */
uint32_t karst_slice_find_edges(const karst_slice *slice, const karst_slice *next,
                                karst_slice_edges *edges);

enum {
    KARST_ROW_BYTES = 40, /* a row's materials, in whole octets */
};

void karst_slice_get_row(const karst_slice *slice, int y, uint8_t materials[KARST_ROW_BYTES]);

/* Replaces `count` materials from `x` on. Reads `materials` in whole octets. */
void karst_slice_set_row(karst_slice *slice, int y, int x, int count, const uint8_t *materials);

static inline uint8_t karst_slice_material(const karst_slice *slice, int y, int x) {
    unsigned material = 0;
    for (uint64_t left = slice->plane_bits; left;) {
        int plane = karst_take_bit(&left);
        material |= (unsigned)(slice->planes[plane][y] >> x & 1) << plane;
    }
    return (uint8_t)material;
}

/* The crossings from slice z on; never NULL, so that it can be copied from. */
const karst_crossing *karst_slice_crossings(const karst_chunk *chunk, int z);

/* Give it the slices in rising z, each followed by its crossings. */
typedef struct karst_packer {
    int slice_count;
    uint32_t word_count, crossing_count;
    karst_slice_head slices[KARST_CHUNK_SIDE];
    uint64_t words[KARST_CHUNK_ROWS * KARST_PLANES];
    karst_crossing crossings[3 * KARST_CHUNK_ROWS * KARST_CHUNK_SIDE];
} karst_packer;

karst_packer *karst_packer_make(karst_arena *scratch);
void karst_packer_add_slice(karst_packer *packer, const karst_slice *slice);

/* The same, for a caller that knows the `new_rows` and `plane_bits` of the slice's head. */
void karst_packer_add_rows(karst_packer *packer, const karst_slice *slice, uint64_t new_rows,
                           unsigned plane_bits);
void karst_packer_add_crossings(karst_packer *packer, const karst_crossing *crossings,
                                size_t count);

/* Adds the slices of `chunk` up to, but not including, `end`, as they are and with crossings. */
void karst_packer_copy_slices(karst_packer *packer, const karst_chunk *chunk, int end);

/* A new chunk, or `like` again if that is given and has the same content. */
const karst_chunk *karst_packer_finish(const karst_packer *packer, karst_chunk_key key,
                                       const karst_chunk *like);
