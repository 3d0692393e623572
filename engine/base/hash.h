/* Content hashes, and the mixing that all randomness comes from. Both are part of the format. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef struct karst_hash {
    uint8_t bytes[16];
} karst_hash;

enum {
    KARST_HASH_TEXT_SIZE = 2 * sizeof(karst_hash) + 1
};

/* XXH3, 128 bits in canonical byte order, and 64 bits. Neither resists a determined forger. */
karst_hash karst_hash_bytes(const void *bytes, size_t size);
uint64_t karst_checksum(const void *bytes, size_t size);

/* The same checksum, of bytes that come in pieces. */
typedef struct karst_running_checksum karst_running_checksum;

karst_running_checksum *karst_checksum_begin(void);
void karst_checksum_add(karst_running_checksum *running, const void *bytes, size_t size);
uint64_t karst_checksum_end(karst_running_checksum *running); /* frees it */

static inline bool karst_hash_equal(karst_hash a, karst_hash b) {
    return memcmp(a.bytes, b.bytes, sizeof a.bytes) == 0;
}

/* A new seed from a seed and a value, by the SplitMix64 finalizer. */
static inline uint64_t karst_mix(uint64_t seed, uint64_t value) {
    uint64_t bits = seed + 0x9e3779b97f4a7c15u * (value + 1);
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9u;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebu;
    return bits ^ bits >> 31;
}

static inline uint64_t karst_mix_position(uint64_t seed, int32_t x, int32_t y, int32_t z) {
    return karst_mix(karst_mix(seed, (uint64_t)(uint32_t)x << 32 | (uint32_t)y), (uint32_t)z);
}

/* Mixed bits as a number from 0 up to, but not including, 1. */
static inline double karst_unit_random(uint64_t bits) {
    return (double)(bits >> 11) * 0x1p-53;
}
