/* Eight material bytes in one word, and their passage to and from eight bits of a row. */
#pragma once

#include <stdint.h>
#include <string.h>

#ifdef __SSE2__
#include <emmintrin.h>
#elif defined(__wasm_simd128__)
#include <wasm_simd128.h>
#endif

#define KARST_EACH_BYTE 0x0101010101010101u

static inline uint64_t karst_octet_load(const uint8_t *bytes) {
    uint64_t octet;
    memcpy(&octet, bytes, sizeof octet);
    return octet;
}

/* The lowest bit of each byte, gathered into eight bits. */
static inline uint64_t karst_octet_to_bits(uint64_t octet) {
    return (octet & KARST_EACH_BYTE) * 0x0102040810204080u >> 56;
}

/* 1 in each byte that is not zero, and 0 in the others. */
static inline uint64_t karst_octet_nonzero(uint64_t octet) {
    uint64_t low_seven = 0x7f * KARST_EACH_BYTE;
    return (((octet & low_seven) + low_seven) | octet) >> 7 & KARST_EACH_BYTE;
}

/* The lowest eight bits, spread out to a byte each. */
static inline uint64_t karst_octet_from_bits(uint64_t bits) {
    return karst_octet_nonzero((bits & 0xff) * KARST_EACH_BYTE & 0x8040201008040201u);
}

/* A bit for each of 16 places where two rows differ. */
static inline uint64_t karst_sixteen_differ(const uint8_t *a, const uint8_t *b) {
#ifdef __SSE2__
    __m128i same =
        _mm_cmpeq_epi8(_mm_loadu_si128((const void *)a), _mm_loadu_si128((const void *)b));
    return (uint64_t)_mm_movemask_epi8(same) ^ 0xffff;
#elif defined(__wasm_simd128__)
    return wasm_i8x16_bitmask(wasm_i8x16_ne(wasm_v128_load(a), wasm_v128_load(b)));
#else
    uint64_t low = karst_octet_nonzero(karst_octet_load(a) ^ karst_octet_load(b));
    uint64_t high = karst_octet_nonzero(karst_octet_load(a + 8) ^ karst_octet_load(b + 8));
    return karst_octet_to_bits(low) | karst_octet_to_bits(high) << 8;
#endif
}

/* The same for `count` places, at most 64. Reads up to 15 bytes past them. */
static inline uint64_t karst_bytes_differ(const uint8_t *a, const uint8_t *b, int count) {
    uint64_t bits = 0;
    for (int at = 0; at < count; at += 16)
        bits |= karst_sixteen_differ(a + at, b + at) << at;
    return count < 64 ? bits & (((uint64_t)1 << (count & 63)) - 1) : bits;
}
