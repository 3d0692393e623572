/* The chunk's encoding. */
#include "protocol/chunk/codec.h"

#include "tests/support/random_ops.h"

#include <criterion/criterion.h>

static const karst_chunk_key origin;

static const karst_chunk *decode(const uint8_t *bytes, size_t size, karst_error *err) {
    karst_reader reader = karst_reader_of(bytes, size);
    return karst_chunk_decode(&reader, origin, &test_engine()->scratch, err);
}

static void encode(const karst_block *block, karst_buffer *bytes) {
    karst_error err;
    const karst_chunk *chunk = karst_chunk_pack(origin, block, test_arena());
    karst_chunk_encode(chunk, bytes);
    const karst_chunk *decoded = decode(bytes->bytes, bytes->size, &err);
    cr_assert(decoded && karst_chunk_equal(chunk, decoded));
    karst_chunk_release(chunk);
    karst_chunk_release(decoded);
}

Test(chunk_bytes, round_trip_within_their_bound) {
    for (uint64_t run = 1; run < 1000000; run *= 7) {
        uint64_t state = run;
        karst_block block = random_block(&state, karst_chunk_lattice(origin), 256, (int)run);
        karst_buffer bytes = {0};
        encode(&block, &bytes);
        cr_assert_leq(bytes.size, KARST_CHUNK_MAX_ENCODED_BYTES);
        karst_buffer_free(&bytes);
    }
}

static void write_text(karst_buffer *bytes, const char *text, size_t size, int times) {
    while (times-- > 0)
        karst_write_bytes(bytes, text, size);
}

Test(chunk_bytes, are_frozen_and_refused_when_cut_or_spoilt) {
    karst_block block = test_block(karst_chunk_box(origin));
    test_apply(&block, "{'op':'box','min':[-9,-9,-9],'max':[-0.5,-0.75,-0.25],'material':'dirt'}");
    karst_buffer bytes = {0};
    encode(&block, &bytes);

    karst_buffer expected = {0};
    write_text(&expected, "\x01\x01\x03\0\0\0\0\x02\x01\x00\x21\x00\x22", 13, 1);
    write_text(&expected, "\x01\0\0\0\0\x00\x22", 7, 33);
    write_text(&expected, "\x03\0\0\0\x00\x08\0\0\x00\x04\0\0\x00\x0c\0\0", 16, 1);
    cr_assert_eq(bytes.size, expected.size);
    cr_assert_arr_eq(bytes.bytes, expected.bytes, bytes.size);

    karst_error err;
    for (size_t size = 0; size < bytes.size; size++)
        cr_assert_null(decode(bytes.bytes, size, &err));
    bytes.bytes[bytes.size - 3] = 0; /* a crossing at the very end of its edge */
    cr_assert_null(decode(bytes.bytes, bytes.size, &err));
    bytes.bytes[0] = 2;
    cr_assert(!decode(bytes.bytes, bytes.size, &err) && err.status == KARST_UNSUPPORTED);
    karst_buffer_free(&bytes);
    karst_buffer_free(&expected);
}
