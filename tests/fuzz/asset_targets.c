/* The targets for assets: the canonical form, and each format that can be imported. */
#include "tests/fuzz/exercise.h"

#include "protocol/asset/codec.h"
#include "protocol/asset/import/import.h"

#include <stdlib.h>
#include <zlib.h>

enum {
    PNG_SIGNATURE_BYTES = 8,
    PNG_TYPE_BYTES = 4,
    PLACED_ONE_IN = 4,
};

#define READS_PICTURE                                                       \
    "{\"op\": \"density\", \"expr\": \"y - map('%032d', x, z, %d) / 16\", " \
    "\"bounds\": {\"min\": [-4, -4, -4], \"max\": [12, 12, 12]}}"

static void place(const karst_asset *asset, const fuzz_input *input) {
    static const char *const mesh_fields[] = {"", ", \"normals\": \"smooth\"",
                                              ", \"thickness\": 1.5"};
    uint64_t choices = karst_mix(input->choices, asset->kind);
    bool is_mesh = asset->kind == KARST_ASSET_MESH;
    karst_op *op =
        asset->kind == KARST_ASSET_PICTURE
            ? fuzz_format_op(READS_PICTURE, 0, (int)(choices % 4))
            : fuzz_format_op("{\"op\": \"%s\", \"asset\": \"%032d\", \"rotate\": [0, %d, 0]%s%s}",
                             karst_asset_kind_name(asset->kind), 0, choices >> 63 ? 30 : 0,
                             is_mesh ? ", \"fit\": {\"min\": [2, 2, 2], \"max\": [12, 12, 12]}"
                                     : "",
                             is_mesh ? mesh_fields[choices % KARST_COUNT(mesh_fields)] : "");
    FUZZ_CHECK(op, "the operation that places an asset is refused");
    fuzz_exercise_op(op, asset, input);
}

static void exercise_asset(const karst_asset *asset, const karst_buffer *canonical,
                           const fuzz_input *input) {
    karst_error err = {0};
    const karst_asset *copy =
        karst_asset_decode(canonical->bytes, canonical->size, asset->id, &err);
    FUZZ_CHECK(copy, "an asset's round trip is refused: %s", err.detail);
    karst_buffer again = {0};
    karst_asset_encode(copy, &again);
    fuzz_check_same(canonical, &again, "an asset's round trip");
    karst_asset_release(copy);
    if (karst_mix(input->choices, PLACED_ONE_IN) % PLACED_ONE_IN == 0)
        place(asset, input);
}

/* The input lacks the checksum, which no mutation would get right. */
void fuzz_asset(const fuzz_input *input) {
    karst_buffer sealed = {0}, canonical = {0};
    karst_write_bytes(&sealed, input->bytes, input->size);
    karst_write_u64(&sealed, karst_checksum(input->bytes, input->size));
    uint8_t *bytes = fuzz_copy(sealed.bytes, sealed.size);
    karst_error err = {0};
    const karst_asset *asset = karst_asset_decode(bytes, sealed.size, (karst_hash){0}, &err);
    free(bytes);
    if (fuzz_accepted(asset, &err)) {
        karst_asset_encode(asset, &canonical);
        exercise_asset(asset, &canonical, input);
    }
    karst_asset_release(asset);
    karst_buffer_free(&canonical);
    karst_buffer_free(&sealed);
}

static void mend_png_checksums(uint8_t *bytes, size_t size) {
    karst_reader reader = karst_reader_of(bytes, size);
    karst_read_bytes(&reader, PNG_SIGNATURE_BYTES);
    while (!reader.failed) {
        uint64_t covered = (uint64_t)__builtin_bswap32(karst_read_u32(&reader)) + PNG_TYPE_BYTES;
        uint8_t *chunk = (uint8_t *)karst_read_bytes(&reader, covered + sizeof(uint32_t));
        if (reader.failed)
            return;
        uint32_t checksum = __builtin_bswap32((uint32_t)crc32_z(0, chunk, covered));
        memcpy(chunk + covered, &checksum, sizeof checksum);
    }
}

/* Mostly the target's format and no options; else the format is sniffed, or an option is set. */
static karst_import_options choose_options(const fuzz_input *input) {
    const char *format = input->target;
    const karst_import_options unusual[] = {{NULL},
                                            {format, .z_up = true},
                                            {format, .has_nodata = true},
                                            {format, .width = 3},
                                            {format, .is_picture = true}};
    size_t choice = input->choices % (4 * KARST_COUNT(unusual));
    return choice < KARST_COUNT(unusual) ? unusual[choice] : (karst_import_options){format};
}

void fuzz_file(const fuzz_input *input) {
    uint8_t *bytes = fuzz_copy(input->bytes, input->size);
    if (strcmp(input->target, "png") == 0)
        mend_png_checksums(bytes, input->size);
    karst_import_options options = choose_options(input);
    karst_import import;
    karst_error err = {0};
    bool imported = karst_import_file(bytes, input->size, &options, &import, &err);
    free(bytes);
    if (!fuzz_accepted(imported, &err))
        return;
    json_t *description = karst_import_describe(&import);
    FUZZ_CHECK(json_array_size(json_object_get(description, "warnings")) ==
                   (size_t)import.warning_count,
               "the description lacks a warning");
    json_decref(description);
    exercise_asset(import.asset, &import.canonical, input);
    karst_import_free(&import);
}
