/* The canonical form: its frozen bytes, and its checks. */
#include "engine/base/text.h"
#include "protocol/asset/codec.h"
#include "tests/protocol/asset/samples.h"

#include <criterion/criterion.h>

/* Each is the header, the body and the checksum, as docs/reference/formats.md lays them out. */
static const char *const frozen[] = {
    "4b4153540101"
    "030000000200000000"
    "03"
    "0002040e0003"
    "a8276a3f8cbbb9c7",
    "4b4153540101"
    "020000000200000001"
    "0000003f0000803f000000c000000000"
    "7a44f289c3779895",
    "4b4153540102"
    "04000000040000000000000000000000"
    "000000000000000000000000"
    "000000000000803f00000000"
    "0000803f0000000000000000"
    "00000000000000000000803f"
    "000202"
    "030402"
    "050603"
    "000401"
    "b5cdc54e545eb74f",
    "4b4153540103"
    "00"
    "000000"
    "020002"
    "01"
    "000000"
    "0100"
    "0103"
    "3e00"
    "0102"
    "bf0300"
    "f73ad54874b646df",
};

static test_asset frozen_source(size_t index) {
    static const float whole[] = {-2, -1, 1, 5, 6, 6}, fractional[] = {0.5F, 1, -2, -0.0F};
    if (index == 0)
        return test_import(whole, sizeof whole, (karst_import_options){"r32", 3});
    if (index == 1)
        return test_import(fractional, sizeof fractional, (karst_import_options){"r32"});
    if (index == 2)
        return test_import_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\n"
                                "f 1 3 2\nf 1 2 4\nf 1 4 3\nf 3 4 2\n");
    karst_buffer npy = {0};
    test_write_npy_header(&npy, "|u1", "(2, 1, 2)");
    karst_write_bytes(&npy, "\0\2\3\0", 4);
    return test_import_buffer(&npy);
}

Test(asset_codec, version_1_is_frozen) {
    for (size_t i = 0; i < KARST_COUNT(frozen); i++) {
        test_asset source = frozen_source(i);
        karst_buffer first = {0}, second = {0};
        karst_error err;
        char text[512];
        karst_asset_encode(source.asset, &first);
        karst_hex_write(first.bytes, first.size, text);
        cr_expect_str_eq(text, frozen[i], "%s", text);

        const karst_asset *decoded =
            karst_asset_decode(first.bytes, first.size, source.asset->id, &err);
        cr_assert(decoded && karst_hash_equal(decoded->id, source.asset->id));
        karst_asset_encode(decoded, &second);
        cr_assert(first.size == second.size && memcmp(first.bytes, second.bytes, first.size) == 0);
        karst_asset_release(decoded);
        karst_buffer_free(&first);
        karst_buffer_free(&second);
    }
}

Test(asset_codec, any_flipped_bit_is_damage_and_a_later_version_is_unsupported) {
    karst_buffer bytes = {0};
    karst_error err;
    karst_asset_encode(frozen_source(2).asset, &bytes);
    for (size_t bit = 0; bit < 8 * bytes.size; bit++) {
        bytes.bytes[bit / 8] ^= 1 << bit % 8;
        cr_assert_null(karst_asset_decode(bytes.bytes, bytes.size, (karst_hash){0}, &err));
        cr_assert_eq(err.status, KARST_DAMAGED);
        bytes.bytes[bit / 8] ^= 1 << bit % 8;
    }
    bytes.bytes[strlen(KARST_ASSET_MAGIC)]++;
    bytes.size -= sizeof(uint64_t);
    karst_write_u64(&bytes, karst_checksum(bytes.bytes, bytes.size));
    cr_assert_null(karst_asset_decode(bytes.bytes, bytes.size, (karst_hash){0}, &err));
    cr_assert_eq(err.status, KARST_UNSUPPORTED);
    karst_buffer_free(&bytes);
}
