/* A box of evenly spaced samples, and a bit for each of them. */
#pragma once

#include "engine/base/geometry.h"

/* Sample (x, y, z) lies at origin + step * (x, y, z). The step is 2^lod and divides the origin. */
typedef struct karst_lattice {
    karst_ivec3 origin;
    karst_ivec3 size;
    int32_t step;
} karst_lattice;

/* The multiples of `step` inside a world box. */
karst_lattice karst_lattice_of(karst_box box, int32_t step);

/* The world box from the first sample to the last. */
karst_box karst_lattice_box(const karst_lattice *lattice);

/* The samples of `lattice` inside a world box, and `margin` more on each side where it has them.
 * The result is empty if none is inside. */
karst_lattice karst_lattice_clip(const karst_lattice *lattice, karst_box box, int32_t margin);

/* Where `inner`, of the same step, starts, counted in samples from the start of `outer`. */
karst_ivec3 karst_lattice_offset(const karst_lattice *outer, const karst_lattice *inner);

static inline size_t karst_lattice_count(const karst_lattice *lattice) {
    return (size_t)lattice->size.x * (size_t)lattice->size.y * (size_t)lattice->size.z;
}

/* x runs fastest, then y, then z. */
static inline size_t karst_lattice_index(const karst_lattice *lattice, int x, int y, int z) {
    return (size_t)x + (size_t)lattice->size.x * ((size_t)y + (size_t)lattice->size.y * (size_t)z);
}

/* How far the index moves for one sample along an axis. */
static inline size_t karst_lattice_stride(const karst_lattice *lattice, int axis) {
    return karst_lattice_index(lattice, axis == 0, axis == 1, axis == 2);
}

static inline karst_ivec3 karst_lattice_point(const karst_lattice *lattice, int x, int y, int z) {
    return karst_ivec3_of(lattice->origin.x + lattice->step * x,
                          lattice->origin.y + lattice->step * y,
                          lattice->origin.z + lattice->step * z);
}

/* Bit x % 64 of word x / 64 in row (y, z). Bits past size.x stay zero. */
typedef struct karst_mask {
    karst_ivec3 size;
    int32_t row_words;
    uint64_t *words;
} karst_mask;

/* All clear. */
karst_mask karst_mask_make(karst_ivec3 size, karst_arena *arena);

bool karst_mask_is_clear(const karst_mask *mask);

static inline uint64_t *karst_mask_row(const karst_mask *mask, int y, int z) {
    return mask->words + (size_t)mask->row_words * ((size_t)y + (size_t)mask->size.y * (size_t)z);
}

static inline size_t karst_mask_word_count(const karst_mask *mask) {
    return (size_t)mask->row_words * (size_t)mask->size.y * (size_t)mask->size.z;
}

static inline bool karst_mask_get(const karst_mask *mask, int x, int y, int z) {
    return karst_mask_row(mask, y, z)[x >> 6] >> (x & 63) & 1;
}

static inline void karst_mask_set(karst_mask *mask, int x, int y, int z) {
    karst_mask_row(mask, y, z)[x >> 6] |= (uint64_t)1 << (x & 63);
}

/* The lowest `count` bits, for any count: none below 1, all above 63. */
static inline uint64_t karst_low_bits(int count) {
    return count <= 0 ? 0 : count >= 64 ? UINT64_MAX : ((uint64_t)1 << count) - 1;
}

/* Sets bits `first` to `last` of a row, which has them; nothing if first > last. */
static inline void karst_row_set_span(uint64_t *row, int first, int last) {
    for (int word = first >> 6; word <= last >> 6; word++)
        row[word] |= karst_low_bits(last + 1 - 64 * word) & ~karst_low_bits(first - 64 * word);
}

/* Clears the lowest set bit of a word that has one, and returns its number. */
static inline int karst_take_bit(uint64_t *word) {
    int bit = __builtin_ctzll(*word);
    *word &= *word - 1;
    return bit;
}
