/* Snapshots: exact, smaller than zstd makes them, and safe to decode. */
#include "protocol/sync/snapshot.h"

#include "engine/base/text.h"
#include "protocol/chunk/codec.h"
#include "tests/support/random_ops.h"

#include <criterion/criterion.h>
#include <zstd.h>

static const karst_chunk_key key = {{.v = {-1, 0, 0}}};

static const karst_chunk *decode(const uint8_t *bytes, size_t size) {
    karst_error err;
    return karst_sync_snapshot_decode((karst_sync_bytes){bytes, size}, key, &test_engine()->scratch,
                                      &err);
}

/* Asserts that it reads back, and releases the chunk. */
static karst_buffer encode(const karst_chunk *chunk) {
    karst_buffer bytes = {0};
    karst_sync_snapshot_encode(chunk, &bytes, &test_engine()->scratch);
    const karst_chunk *again = decode(bytes.bytes, bytes.size);
    cr_assert(again && karst_chunk_equal(chunk, again));
    karst_chunk_release(again);
    karst_chunk_release(chunk);
    return bytes;
}

static const karst_chunk *generate(const char *generator) {
    const karst_definition *world = test_world("{'generator': %s}", generator);
    const karst_chunk *chunk = karst_replay_generate(world, key, test_engine());
    karst_definition_release(world);
    return chunk;
}

static const char ball[] = "{'op': 'sphere', 'center': [-9.5, 7, 3.25], 'radius': 1.3}";

Test(sync_snapshot, any_chunk_reads_back_within_the_size_of_a_message) {
    static const int materials[] = {2, 3, 5, 256}, runs[] = {1, 4, 200, 3000};
    for (uint64_t seed = 0; seed < 16; seed++) {
        uint64_t state = seed;
        karst_block block =
            random_block(&state, karst_chunk_lattice(key), materials[seed % 4], runs[seed / 4]);
        karst_buffer bytes = encode(karst_chunk_pack(key, &block, &test_engine()->scratch));
        cr_assert_lt(bytes.size,
                     KARST_SYNC_MAX_SERVER_BYTES / KARST_SYNC_MAX_LISTED_CHUNKS * 3 / 4);
        karst_buffer_free(&bytes);
    }
}

Test(sync_snapshot, has_frozen_bytes) {
    karst_buffer bytes = encode(karst_chunk_uniform(key, 200));
    cr_assert(bytes.size == 1 && bytes.bytes[0] == 200);
    karst_buffer_free(&bytes);

    const karst_chunk *chunk = generate(ball);
    cr_assert_eq(karst_sync_snapshot_checksum(chunk), 0xe4d9b3cbd6f00ed7u);
    bytes = encode(chunk);
    char hex[1024];
    karst_hex_write(bytes.bytes, bytes.size, hex);
    cr_assert_str_eq(hex,
                     "0004032853f140cc489f543d39c6337b0046aeb0a7ed1b99815f0322146c8da30f067a4810"
                     "672ecf05994a48470544943c29e4230cc5ef2047a95870e07bc27ee797a90300cb2ece0f5c"
                     "ee6a410129288d3fa651ba1d6d65cc828c416782e8c1655b0391e2ed20d30166e89a4690");
    karst_buffer_free(&bytes);
}

/* zstd does win on a slope that repeats exactly, such as 3 in 10: by some hundreds of bytes. */
Test(sync_snapshot, is_smaller_than_zstd_makes_the_chunk) {
    static const char *const generators[] = {
        "{'op': 'plane', 'point': [0, 9.5, 0], 'normal': [0, 1, 0]}",
        "{'op': 'plane', 'point': [0, 9.5, 0], 'normal': [0.3137, 1, -0.2071]}",
        "{'op': 'sphere', 'center': [-16, 16, 16], 'radius': 12}",
        "{'op': 'box', 'min': [-25, 3, 4.5], 'max': [-7.2, 20, 22]}",
        "{'op': 'density', 'expr': 'y - 16 + 20 * fbm3(x * 0.02, y * 0.02, z * 0.02, 6)'}",
    };
    for (size_t i = 0; i < KARST_COUNT(generators); i++) {
        const karst_chunk *chunk = generate(generators[i]);
        karst_buffer plain = {0};
        karst_chunk_encode(chunk, &plain);
        size_t bound = ZSTD_compressBound(plain.size);
        size_t packed = ZSTD_compress(karst_arena_alloc(test_arena(), bound), bound, plain.bytes,
                                      plain.size, 3);
        karst_buffer ours = encode(chunk);
        cr_expect_lt(ours.size, packed, "%s: %zu bytes, and %zu by zstd", generators[i], ours.size,
                     packed);
        karst_buffer_free(&plain);
        karst_buffer_free(&ours);
    }
}

Test(sync_snapshot, every_truncation_is_refused_and_damage_gives_a_sound_chunk_or_none) {
    karst_buffer bytes = encode(generate(ball));
    for (size_t size = 2; size < bytes.size; size++)
        cr_assert_null(decode(bytes.bytes, size), "at %zu", size);
    for (size_t at = 0; at < bytes.size; at++) {
        bytes.bytes[at] ^= 1 << at % 8;
        const karst_chunk *chunk = decode(bytes.bytes, bytes.size);
        for (uint32_t i = 0; chunk && i < chunk->crossing_count; i++)
            cr_assert(karst_crossing_is_valid(karst_chunk_crossings(chunk)[i]));
        karst_chunk_release(chunk);
        bytes.bytes[at] ^= 1 << at % 8;
    }
    karst_buffer_free(&bytes);
}
