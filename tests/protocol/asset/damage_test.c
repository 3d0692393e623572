/* Files that are cut short or corrupted, in every format. */
#include "protocol/asset/codec.h"
#include "tests/protocol/asset/samples.h"

#include <criterion/criterion.h>
#include <png.h>
#include <tiff.h>

typedef struct sample {
    const char *format;
    karst_buffer file;
    size_t spare_bytes; /* at its end, which hold nothing of the content */
} sample;

enum {
    SAMPLE_COUNT = 14
};

static karst_buffer sample_npy(const char *type) {
    karst_buffer npy = {0};
    test_write_npy_header(&npy, type, "(2, 3, 4)");
    for (int i = 0; i < 24; i++)
        karst_write_u16(&npy, (uint16_t)(type[1] == 'f' ? 0x3400 + 80 * i : i % 3));
    return npy;
}

static karst_buffer canonical_form(karst_buffer file) {
    karst_buffer out = {0};
    karst_asset_encode(test_import_buffer(&file).asset, &out);
    return out;
}

static void make_samples(sample *samples) {
    const sample all[SAMPLE_COUNT] = {
        {"png", sample_png(PNG_COLOR_TYPE_GRAY, 16, true)},
        {"tiff", sample_tiff("w", SAMPLEFORMAT_INT, 16, COMPRESSION_LZW, true, NULL), 4},
        {"tiff", sample_tiff("wb", SAMPLEFORMAT_UINT, 8, COMPRESSION_NONE, false, NULL), 4},
        {"stl", sample_stl(true)},
        {"stl", sample_stl(false)},
        {"ply", sample_ply("ascii"), 1},
        {"ply", sample_ply("binary_big_endian")},
        {"glb", sample_glb("'scenes': [{'nodes': [0]}], 'nodes': [{'mesh': 1}]")},
        {"vox", sample_vox(17, "0")},
        {"npy", sample_npy("<f2")},
        {"karst", canonical_form(sample_png(PNG_COLOR_TYPE_GRAY, 8, false))},
        {"karst", canonical_form(sample_stl(true))},
        {"karst", canonical_form(sample_vox(17, "0"))},
        {"karst", canonical_form(sample_npy("<f2"))},
    };
    memcpy(samples, all, sizeof all);
}

/* From an exact copy, so that a sanitizer sees any read past the end. */
static bool imports(const uint8_t *bytes, size_t size, const char *format) {
    uint8_t *copy = memcpy(karst_alloc(size), bytes, size);
    karst_import import;
    karst_error err = {0};
    bool imported = karst_import_file(copy, size, &(karst_import_options){format}, &import, &err);
    if (imported) {
        const karst_asset *again = karst_asset_decode(import.canonical.bytes, import.canonical.size,
                                                      import.asset->id, &err);
        if (!again)
            cr_assert_fail("%s: what was imported cannot be decoded: %s", format, err.detail);
        karst_asset_release(again);
        karst_import_free(&import);
    } else if (err.status != KARST_INVALID || !err.detail[0]) {
        cr_assert_fail("%s: status %d, \"%s\"", format, err.status, err.detail);
    }
    free(copy);
    return imported;
}

Test(damaged_files, a_file_cut_at_any_byte_is_refused) {
    sample samples[SAMPLE_COUNT];
    make_samples(samples);
    for (sample *each = samples; each < samples + SAMPLE_COUNT; each++) {
        cr_assert(imports(each->file.bytes, each->file.size, NULL), "%s", each->format);
        for (size_t size = 0; size < each->file.size - each->spare_bytes; size++)
            if (imports(each->file.bytes, size, each->format))
                cr_assert_fail("%s cut to %zu of %zu bytes", each->format, size, each->file.size);
        karst_buffer_free(&each->file);
    }
}

/* The canonical form gets a right checksum again, so that the change reaches its decoder. */
static void corrupt(karst_buffer *file, uint64_t *state, bool reseal) {
    static const uint8_t extremes[] = {0, 1, 0x7f, 0x80, 0xff, '9', '-', '\n'};
    for (int change = test_between(state, 1, 3); change > 0; change--)
        file->bytes[test_between(state, 0, (int)file->size - 1)] =
            extremes[test_between(state, 0, sizeof extremes - 1)];
    if (reseal) {
        file->size -= sizeof(uint64_t);
        karst_write_u64(file, karst_checksum(file->bytes, file->size));
    }
}

Test(damaged_files, a_corrupted_file_gives_a_sound_asset_or_an_error) {
    sample samples[SAMPLE_COUNT];
    make_samples(samples);
    uint64_t state = 1;
    for (sample *each = samples; each < samples + SAMPLE_COUNT; each++) {
        int refused = 0;
        for (int trial = 0; trial < 150; trial++) {
            karst_buffer copy = {0};
            karst_write_bytes(&copy, each->file.bytes, each->file.size);
            corrupt(&copy, &state, strcmp(each->format, "karst") == 0);
            refused += !imports(copy.bytes, copy.size, each->format);
            karst_buffer_free(&copy);
        }
        cr_assert_gt(refused, 0, "%s", each->format);
        karst_buffer_free(&each->file);
    }
}
