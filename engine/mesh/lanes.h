/* The C side of the dialect in which math/ is written; gpu/shaders/lanes.glsl is the other.
 *
 * Here `lanes` is a vector of 32-bit integers, one for each cell or face. In a shader it is one
 * integer. Code in the dialect branches only on constants and on any_lane(). For kernel files. */
#pragma once

#include "engine/base/isa.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum {
    LANES = KARST_VECTOR_BYTES / sizeof(int32_t)
};

typedef int32_t lanes __attribute__((vector_size(KARST_VECTOR_BYTES)));
typedef uint32_t unsigned_lanes __attribute__((vector_size(KARST_VECTOR_BYTES)));
typedef float real_lanes __attribute__((vector_size(KARST_VECTOR_BYTES)));
typedef lanes lane_mask; /* what a comparison gives */

#define FUNCTION static inline __attribute__((always_inline))
#define STRUCT(name)          \
    typedef struct name name; \
    struct name
#define UNROLLED _Pragma("GCC unroll 12")

FUNCTION lanes all_lanes(int32_t value) {
    return (lanes){0} + value;
}

FUNCTION lanes load_lanes(const void *from) {
    lanes value;
    memcpy(&value, from, sizeof value);
    return value;
}

FUNCTION void store_lanes(void *to, lanes value) {
    memcpy(to, &value, sizeof value);
}

FUNCTION lanes choose(lane_mask mask, lanes yes, lanes no) {
    return (mask & yes) | (~mask & no);
}

/* Compilers do not find the single instruction for any of these. lane_bits() has a bit for each
 * lane that is set. */
#if KARST_VECTOR_BYTES == 64
#include <immintrin.h>
#define lane_bits(mask) ((unsigned)_mm512_movepi32_mask((__m512i)(mask)))
#define lesser(a, b) ((lanes)_mm512_min_epi32((__m512i)(a), (__m512i)(b)))
#define greater(a, b) ((lanes)_mm512_max_epi32((__m512i)(a), (__m512i)(b)))
#elif KARST_VECTOR_BYTES == 32
#include <immintrin.h>
#define lane_bits(mask) ((unsigned)_mm256_movemask_ps((__m256)(mask)))
#define lesser(a, b) ((lanes)_mm256_min_epi32((__m256i)(a), (__m256i)(b)))
#define greater(a, b) ((lanes)_mm256_max_epi32((__m256i)(a), (__m256i)(b)))
#else
FUNCTION unsigned lane_bits(lane_mask mask) {
    lanes bits = mask & (lanes){1, 2, 4, 8};
    return (unsigned)(bits[0] | bits[1] | bits[2] | bits[3]);
}

FUNCTION lanes lesser(lanes a, lanes b) {
    return choose(a < b, a, b);
}

FUNCTION lanes greater(lanes a, lanes b) {
    return choose(a > b, a, b);
}
#endif

FUNCTION bool any_lane(lane_mask mask) {
    return lane_bits(mask) != 0;
}

/* A left shift that may reach the sign bit, or start from a negative value. */
FUNCTION lanes shift_up(lanes value, int bits) {
    return (lanes)((unsigned_lanes)value << bits);
}

/* These two may be out by one, as a GPU's are: math/integer.h makes them exact. */
FUNCTION lanes rough_quotient(lanes dividend, lanes divisor) {
    return __builtin_convertvector(__builtin_convertvector(dividend, real_lanes) /
                                       __builtin_convertvector(divisor, real_lanes),
                                   lanes);
}

FUNCTION lanes rough_root(lanes value) {
    real_lanes real = __builtin_convertvector(value, real_lanes);
    for (int lane = 0; lane < LANES; lane++)
        real[lane] = __builtin_sqrtf(real[lane]);
    return __builtin_convertvector(real, lanes);
}
