/* Patches: exact, small where little changes, and valid whatever their bytes. */
#include "protocol/sync/far/patch.h"

#include "engine/base/text.h"
#include "protocol/chunk/codec.h"
#include "protocol/sync/snapshot.h"
#include "tests/support/random_ops.h"

#include <criterion/criterion.h>

static const karst_chunk_key key = {{.v = {0, 0, 0}}};

static const karst_chunk *random_chunk(uint64_t *state) {
    karst_block block = random_block(state, karst_chunk_lattice(key), test_between(state, 1, 6),
                                     1 << test_between(state, 2, 13));
    return karst_chunk_pack(key, &block, test_arena());
}

static const karst_chunk *hillside(void) {
    const karst_definition *world = test_world(
        "{'generator': {'op': 'heightmap', 'expr': '14 + 6 * fbm2(x * 0.05, z * 0.05, 2)'}}");
    const karst_chunk *chunk = karst_replay_generate(world, key, test_engine());
    karst_definition_release(world);
    return chunk;
}

/* Asserts that it reads back, and releases `to`. */
static karst_buffer encode(const karst_chunk *from, const karst_chunk *to) {
    karst_buffer bytes = {0};
    karst_sync_patch_encode(from, to, &bytes, test_arena());
    const karst_chunk *again =
        karst_sync_patch_apply(from, karst_sync_bytes_of(&bytes), test_arena());
    cr_assert(karst_chunk_equal(again, to));
    cr_assert_eq(bytes.size == 0, karst_chunk_equal(from, to));
    karst_chunk_release(again);
    karst_chunk_release(to);
    return bytes;
}

/* Releases the operation. */
static karst_buffer encode_edit(const karst_chunk *from, const karst_op *op) {
    karst_buffer bytes = encode(from, karst_replay_pointwise(from, &op, 1, test_engine()));
    karst_op_release(op);
    return bytes;
}

Test(sync_patch, turns_any_chunk_into_any_other) {
    for (uint64_t seed = 0; seed < 12; seed++) {
        uint64_t state = seed;
        const karst_chunk *from = seed % 2 ? hillside() : random_chunk(&state);
        karst_buffer patches[] = {encode(from, random_chunk(&state)),
                                  encode(from, karst_chunk_uniform(key, (uint8_t)(seed % 3))),
                                  encode(from, karst_chunk_retain(from)),
                                  encode_edit(from, random_pointwise_op(&state, 20))};
        for (size_t i = 0; i < KARST_COUNT(patches); i++)
            karst_buffer_free(&patches[i]);
        karst_chunk_release(from);
    }
}

Test(sync_patch, a_small_dig_has_frozen_bytes_and_takes_a_sliver_of_a_snapshot) {
    const karst_chunk *from = hillside();
    karst_buffer snapshot = {0};
    karst_buffer bytes =
        encode_edit(from, test_op("{'op': 'box', 'min': [8.5, 8.5, 8.5], 'max': [9.25, 30, 9.5], "
                                  "'material': 'air'}"));
    karst_sync_snapshot_encode(from, &snapshot, test_arena());
    cr_assert_lt(20 * bytes.size, snapshot.size);
    char hex[512];
    karst_hex_write(bytes.bytes, bytes.size, hex);
    cr_assert_str_eq(hex, "db5db4db5b6fc37d13c3e87a");
    karst_buffer_free(&bytes);
    karst_buffer_free(&snapshot);
    karst_chunk_release(from);
}

Test(sync_patch, any_bytes_give_a_chunk_that_the_strict_decoder_accepts) {
    const karst_chunk *from = hillside();
    for (uint64_t seed = 0; seed < 100; seed++) {
        uint64_t state = seed;
        karst_buffer bytes = encode_edit(from, random_pointwise_op(&state, 20)), encoded = {0};
        karst_write_u8(&bytes, 0);
        bytes.bytes[test_between(&state, 0, (int)bytes.size - 1)] ^= (uint8_t)(1 << seed % 8);
        const karst_chunk *chunk =
            karst_sync_patch_apply(from, karst_sync_bytes_of(&bytes), &test_engine()->scratch);
        karst_chunk_encode(chunk, &encoded);
        karst_reader reader = karst_reader_of(encoded.bytes, encoded.size);
        karst_error err;
        const karst_chunk *again = karst_chunk_decode(&reader, key, &test_engine()->scratch, &err);
        cr_assert(again, "seed %d: %s", (int)seed, err.detail);
        karst_chunk_release(again);
        karst_chunk_release(chunk);
        karst_buffer_free(&bytes);
        karst_buffer_free(&encoded);
    }
    karst_chunk_release(from);
}
