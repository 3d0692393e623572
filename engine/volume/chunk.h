/* The chunk: 32^3 samples and an apron of one on every side, packed, immutable and shared.
 *
 * Local coordinates run from 0 to 33, and the chunk owns 1 to 32. Materials are kept as bit planes,
 * a word for each row along x, and a row equal to the one below it is not repeated. Crossings are
 * one array in the order z, y, axis, x. The packing is canonical: equal content has equal bytes. */
#pragma once

#include "engine/base/hash.h"
#include "engine/volume/block.h"

enum {
    KARST_CHUNK_SIZE = 32,
    KARST_CHUNK_SIDE = KARST_CHUNK_SIZE + 2,
    KARST_CHUNK_ROWS = KARST_CHUNK_SIDE * KARST_CHUNK_SIDE,
    KARST_MAX_LOD = 8,
    KARST_PLANES = 8,
};

#define KARST_ROW_BITS (((uint64_t)1 << KARST_CHUNK_SIDE) - 1)
#define KARST_OWNED_BITS ((((uint64_t)1 << KARST_CHUNK_SIZE) - 1) << 1)

/* Has no padding, so it can key a karst_map. */
typedef struct karst_chunk_key {
    karst_ivec3 index;
    int32_t lod;
} karst_chunk_key;

karst_lattice karst_chunk_lattice(karst_chunk_key key); /* apron included */
karst_box karst_chunk_box(karst_chunk_key key);         /* that lattice's world box */
karst_box karst_chunk_owned_box(karst_chunk_key key);   /* tiles the world without overlap */

/* The indices of the chunks that own part of a world box: those to gather it from. */
karst_box karst_chunks_owning(karst_box box, int lod);

/* The indices of the chunks whose karst_chunk_box() overlaps it: those that an edit reaches. */
karst_box karst_chunks_touching(karst_box box, int lod);

/* Where one z slice of a chunk starts. */
typedef struct karst_slice_head {
    uint64_t new_rows; /* bit y: row y is stored, because it differs from the one below or is 0 */
    uint32_t first_crossing;
    uint16_t first_word;
    uint16_t plane_bits; /* the slice's materials ORed: a stored row has a word for each set bit */
} karst_slice_head;

typedef struct karst_chunk {
    karst_refs refs;
    karst_chunk_key key;
    uint32_t crossing_count; /* 0 if uniform, and then nothing follows this header */
    uint32_t word_count;
    uint8_t uniform_material;
    karst_slice_head slices[]; /* KARST_CHUNK_SIDE of them, then the words, then the crossings */
} karst_chunk;

/* Every function that returns a chunk gives the caller one reference. Any thread. */
const karst_chunk *karst_chunk_uniform(karst_chunk_key key, uint8_t material);
const karst_chunk *karst_chunk_retain(const karst_chunk *chunk);
void karst_chunk_release(const karst_chunk *chunk); /* takes NULL */

/* Packs the chunk's part of a block, which covers all of its lattice. */
const karst_chunk *karst_chunk_pack(karst_chunk_key key, const karst_block *block,
                                    karst_arena *scratch);

/* Copies the samples and edges that chunk and block share, into the block. To gather a block, call
 * it for each of karst_chunks_owning() the block's box. */
void karst_chunk_unpack(const karst_chunk *chunk, karst_block *block);

/* The chunk with what it shares with the block taken from the block; `chunk` itself if that changes
 * nothing. Where the block ends inside the chunk, its outermost materials equal the chunk's. */
const karst_chunk *karst_chunk_overlay(const karst_chunk *chunk, const karst_block *block,
                                       karst_arena *scratch);

size_t karst_chunk_size_bytes(const karst_chunk *chunk);

/* The public hash, over what the chunk owns and not its place. Part of the format. */
karst_hash karst_chunk_hash(const karst_chunk *chunk);

/* A quicker hash over the apron too, and so over all that a mesh depends on. For caches. */
karst_hash karst_chunk_digest(const karst_chunk *chunk);

/* Whether the content is equal, apron included. */
bool karst_chunk_equal(const karst_chunk *a, const karst_chunk *b);

/* Samples by material. One that changes from solid to solid counts on both sides; air on neither.
 */
typedef struct karst_tally {
    uint64_t removed[KARST_MATERIAL_IDS], added[KARST_MATERIAL_IDS];
} karst_tally;

/* Adds the owned samples that differ between two states of one chunk. */
void karst_chunk_tally(const karst_chunk *before, const karst_chunk *after, karst_tally *tally);

static inline bool karst_chunk_is_uniform(const karst_chunk *chunk) {
    return chunk->crossing_count == 0;
}

/* These two are for a chunk that is not uniform. */
static inline const uint64_t *karst_chunk_words(const karst_chunk *chunk) {
    return (const uint64_t *)(chunk->slices + KARST_CHUNK_SIDE);
}

static inline const karst_crossing *karst_chunk_crossings(const karst_chunk *chunk) {
    return (const karst_crossing *)(karst_chunk_words(chunk) + chunk->word_count);
}
