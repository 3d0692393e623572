/* Vectors at the native width of the file being compiled, and the few things that C's operators
 * do not give them. Every lane gets the same bits at every width. */
#pragma once

#include "engine/base/isa.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef __AVX2__
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

#define KARST_INLINE static inline __attribute__((always_inline))

enum {
    KARST_DOUBLE_LANES = KARST_VECTOR_BYTES / 8,
    KARST_FLOAT_LANES = KARST_VECTOR_BYTES / 4,
};

typedef double karst_doubles __attribute__((vector_size(KARST_VECTOR_BYTES)));
typedef uint64_t karst_words __attribute__((vector_size(KARST_VECTOR_BYTES)));
typedef float karst_floats __attribute__((vector_size(KARST_VECTOR_BYTES)));
typedef int32_t karst_ints __attribute__((vector_size(KARST_VECTOR_BYTES)));
typedef uint32_t karst_hashes __attribute__((vector_size(KARST_VECTOR_BYTES)));
typedef float karst_half_floats __attribute__((vector_size(KARST_VECTOR_BYTES / 2)));

/* What comparing doubles gives: all ones where it holds. */
typedef int64_t karst_flags __attribute__((vector_size(KARST_VECTOR_BYTES)));

#if KARST_VECTOR_BYTES == 64
#define KARST_FIRST_HALF 0, 1, 2, 3, 4, 5, 6, 7
#define KARST_SECOND_HALF 8, 9, 10, 11, 12, 13, 14, 15
#define KARST_EVEN_LANES 0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30
#elif KARST_VECTOR_BYTES == 32
#define KARST_FIRST_HALF 0, 1, 2, 3
#define KARST_SECOND_HALF 4, 5, 6, 7
#define KARST_EVEN_LANES 0, 2, 4, 6, 8, 10, 12, 14
#else
#define KARST_FIRST_HALF 0, 1
#define KARST_SECOND_HALF 2, 3
#define KARST_EVEN_LANES 0, 2, 4, 6
#endif

/* Adding this rounds a double under 2^51 to a whole number, which the low bits then hold. */
#define KARST_ROUNDER 0x1.8p52
#define KARST_SIGN_BIT ((uint64_t)1 << 63)

KARST_INLINE karst_doubles karst_splat(double value) {
    return value - (karst_doubles){0};
}

KARST_INLINE karst_floats karst_splat_float(float value) {
    return value - (karst_floats){0};
}

KARST_INLINE karst_doubles karst_load(const double *from) {
    karst_doubles lanes;
    memcpy(&lanes, from, sizeof lanes);
    return lanes;
}

KARST_INLINE void karst_store(double *to, karst_doubles lanes) {
    memcpy(to, &lanes, sizeof lanes);
}

KARST_INLINE karst_doubles karst_pick(karst_flags where, karst_doubles yes, karst_doubles no) {
    /* In halves, because gcc takes a choice of whole lanes apart where SSE4 is missing. */
    karst_ints mask = (karst_ints)where;
    return (karst_doubles)((mask & (karst_ints)yes) | (~mask & (karst_ints)no));
}

KARST_INLINE karst_floats karst_pick_floats(karst_ints where, karst_floats yes, karst_floats no) {
    return (karst_floats)((where & (karst_ints)yes) | (~where & (karst_ints)no));
}

/* `value` where the flag is set, and 0 elsewhere. */
KARST_INLINE karst_doubles karst_keep(karst_flags where, karst_doubles value) {
    return (karst_doubles)((karst_ints)where & (karst_ints)value);
}

/* A bit for each lane. */
KARST_INLINE unsigned karst_flag_bits(karst_flags flags) {
#if KARST_VECTOR_BYTES == 64
    return _mm512_test_epi64_mask((__m512i)flags, (__m512i)flags);
#elif KARST_VECTOR_BYTES == 32
    return (unsigned)_mm256_movemask_pd((__m256d)flags);
#elif defined(__SSE2__)
    return (unsigned)_mm_movemask_pd((__m128d)flags);
#else
    return (unsigned)((flags[0] & 1) | (flags[1] & 2));
#endif
}

KARST_INLINE karst_doubles karst_magnitude(karst_doubles value) {
    return (karst_doubles)((karst_words)value & ~KARST_SIGN_BIT);
}

KARST_INLINE karst_floats karst_magnitude_floats(karst_floats value) {
    return (karst_floats)((karst_ints)value & INT32_MAX);
}

/* Each gives `a` on a tie, or if either is NaN. */
KARST_INLINE karst_doubles karst_lesser(karst_doubles a, karst_doubles b) {
    return karst_pick(b < a, b, a);
}

KARST_INLINE karst_doubles karst_greater(karst_doubles a, karst_doubles b) {
    return karst_pick(b > a, b, a);
}

KARST_INLINE karst_flags karst_is_nan(karst_doubles value) {
    return value != value; /* NOLINT(misc-redundant-expression) */
}

KARST_INLINE karst_doubles karst_floor(karst_doubles value) {
#if KARST_VECTOR_BYTES == 64
    return _mm512_floor_pd(value);
#elif KARST_VECTOR_BYTES == 32
    return _mm256_floor_pd(value);
#else
    karst_doubles size = karst_magnitude(value);
    karst_words sign = (karst_words)value & KARST_SIGN_BIT;
    karst_doubles nearest = (karst_doubles)((karst_words)(size + 0x1p52 - 0x1p52) | sign);
    return karst_pick(size < 0x1p52, nearest - karst_keep(nearest > value, karst_splat(1)), value);
#endif
}

KARST_INLINE karst_doubles karst_sqrt(karst_doubles value) {
#if KARST_VECTOR_BYTES == 64
    return _mm512_sqrt_pd(value);
#elif KARST_VECTOR_BYTES == 32
    return _mm256_sqrt_pd(value);
#else
    return (karst_doubles){sqrt(value[0]), sqrt(value[1])};
#endif
}

KARST_INLINE karst_floats karst_sqrt_floats(karst_floats value) {
#if KARST_VECTOR_BYTES == 64
    return _mm512_sqrt_ps(value);
#elif KARST_VECTOR_BYTES == 32
    return _mm256_sqrt_ps(value);
#else
    return (karst_floats){sqrtf(value[0]), sqrtf(value[1]), sqrtf(value[2]), sqrtf(value[3])};
#endif
}

/* Two vectors of doubles as one of floats. */
KARST_INLINE karst_floats karst_narrow(karst_doubles first, karst_doubles second) {
    return __builtin_shufflevector(__builtin_convertvector(first, karst_half_floats),
                                   __builtin_convertvector(second, karst_half_floats),
                                   KARST_FIRST_HALF, KARST_SECOND_HALF);
}

/* Writes KARST_FLOAT_LANES doubles. */
KARST_INLINE void karst_store_widened(double *to, karst_floats lanes) {
    typedef double widened __attribute__((vector_size(2 * KARST_VECTOR_BYTES)));
    widened wide = __builtin_convertvector(lanes, widened);
    karst_store(to, __builtin_shufflevector(wide, wide, KARST_FIRST_HALF));
    karst_store(to + KARST_DOUBLE_LANES, __builtin_shufflevector(wide, wide, KARST_SECOND_HALF));
}
