/* Eight material bytes in one word, and their passage to and from eight bits of a row. */
#pragma once

#include <stdint.h>
#include <string.h>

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

/* A bit for each of `count` places, at most 64, where two rows differ. Reads whole octets. */
static inline uint64_t karst_bytes_differ(const uint8_t *a, const uint8_t *b, int count) {
    uint64_t bits = 0;
    for (int at = 0; at < count; at += 8) {
        uint64_t difference = karst_octet_load(a + at) ^ karst_octet_load(b + at);
        bits |= karst_octet_to_bits(karst_octet_nonzero(difference)) << at;
    }
    return count < 64 ? bits & (((uint64_t)1 << (count & 63)) - 1) : bits;
}
