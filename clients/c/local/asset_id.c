/* BLAKE2b with 16 bytes of output (RFC 7693), which the daemon takes from libsodium. */
#include "clients/c/local/world.h"

enum {
    BLOCK_BYTES = 128,
    ROUNDS = 12,
    SEQUENTIAL_MODE = 0x01010000,
};

static const uint64_t start[8] = {0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b,
                                  0xa54ff53a5f1d36f1, 0x510e527fade682d1, 0x9b05688c2b3e6c1f,
                                  0x1f83d9abfb41bd6b, 0x5be0cd19137e2179};

/* The order in which each round takes the block's words, from the highest digit down. */
static const uint64_t orders[10] = {0x0123456789abcdef, 0xea489fd61c02b753, 0xb8c052fdae367194,
                                    0x7931dcbe265a40f8, 0x905724afe1bc683d, 0x2c6a0b834d75fe19,
                                    0xc51fed4a0763928b, 0xdb7ec13950f4862a, 0x6fe9b308c2d714a5,
                                    0xa2847615fb9e3cd0};

static uint64_t rotate(uint64_t word, int bits) {
    return word >> bits | word << (64 - bits);
}

static void compress(uint64_t hash[8], const uint8_t *block, uint64_t counted, bool is_last) {
    uint64_t words[16], v[16];
    karst_reader reader = karst_reader_of(block, BLOCK_BYTES);
    for (int i = 0; i < 16; i++) {
        words[i] = karst_read_u64(&reader);
        v[i] = i < 8 ? hash[i] : start[i - 8];
    }
    v[12] ^= counted;
    v[14] ^= is_last ? UINT64_MAX : 0;
    for (int round = 0; round < ROUNDS; round++) {
        uint64_t order = orders[round % 10];

        /* Four columns, and then four diagonals. */
        for (int line = 0; line < 8; line++) {
            int slant = line / 4, a = line % 4;
            int b = 4 + (a + slant) % 4, c = 8 + (a + 2 * slant) % 4, d = 12 + (a + 3 * slant) % 4;
            for (int half = 0; half < 2; half++, order <<= 4) {
                v[a] += v[b] + words[order >> 60];
                v[d] = rotate(v[d] ^ v[a], half ? 16 : 32);
                v[c] += v[d];
                v[b] = rotate(v[b] ^ v[c], half ? 63 : 24);
            }
        }
    }
    for (int i = 0; i < 8; i++)
        hash[i] ^= v[i] ^ v[i + 8];
}

karst_hash karst_local_asset_id(const void *canonical, size_t size) {
    karst_hash id;
    uint64_t hash[8];
    memcpy(hash, start, sizeof hash);
    hash[0] ^= SEQUENTIAL_MODE ^ sizeof id.bytes;
    const uint8_t *bytes = canonical;
    size_t done = 0;
    for (; size - done > BLOCK_BYTES; done += BLOCK_BYTES)
        compress(hash, bytes + done, done + BLOCK_BYTES, false);
    uint8_t last[BLOCK_BYTES] = {0};
    if (size > 0)
        memcpy(last, bytes + done, size - done);
    compress(hash, last, size, true);
    for (size_t i = 0; i < sizeof id.bytes; i++)
        id.bytes[i] = (uint8_t)(hash[i / 8] >> 8 * (i % 8));
    return id;
}
