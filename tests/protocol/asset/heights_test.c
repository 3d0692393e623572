/* Reading heightmaps: PNG, TIFF and raw files, and their voids. */
#include "engine/asset/heightmap.h"
#include "tests/protocol/asset/samples.h"

#include <criterion/criterion.h>
#include <png.h>
#include <tiff.h>

static const karst_heightmap *map_of(test_asset imported) {
    cr_assert_eq(imported.asset->kind, KARST_ASSET_HEIGHTMAP);
    return (const karst_heightmap *)imported.asset;
}

static int count_wrong_pixels(const karst_heightmap *map, int range, int offset) {
    cr_assert(map->width == SAMPLE_WIDTH && map->depth == SAMPLE_DEPTH);
    int wrong = 0;
    for (int row = 0; row < SAMPLE_DEPTH; row++)
        for (int column = 0; column < SAMPLE_WIDTH; column++)
            wrong += karst_heightmap_pixel(map, column, row) !=
                     sample_height(column, row, range) + offset;
    return wrong;
}

Test(height_files, every_kind_of_png_gives_its_stored_values) {
    static const struct {
        int type, least_bits, most_bits;
    } kinds[] = {{PNG_COLOR_TYPE_GRAY, 1, 16},
                 {PNG_COLOR_TYPE_PALETTE, 1, 8},
                 {PNG_COLOR_TYPE_GRAY_ALPHA, 8, 16},
                 {PNG_COLOR_TYPE_RGB, 8, 16},
                 {PNG_COLOR_TYPE_RGB_ALPHA, 8, 16}};
    for (size_t i = 0; i < 2 * KARST_COUNT(kinds); i++)
        for (int bits = kinds[i / 2].least_bits; bits <= kinds[i / 2].most_bits; bits *= 2) {
            karst_buffer png = sample_png(kinds[i / 2].type, bits, i % 2);
            test_asset imported = test_import_buffer(&png);
            cr_assert_eq(count_wrong_pixels(map_of(imported), 1 << bits, 0), 0,
                         "type %d, %d bits, interlaced %zu", kinds[i / 2].type, bits, i % 2);
            cr_assert_str_empty(imported.warnings);
        }
}

Test(height_files, every_kind_of_tiff_gives_its_stored_values) {
    const char *modes[] = {"wl", "wb", "w8"};
    const int compressions[] = {COMPRESSION_NONE, COMPRESSION_LZW, COMPRESSION_ADOBE_DEFLATE,
                                COMPRESSION_PACKBITS};
    int turn = 0;
    for (int format = SAMPLEFORMAT_UINT; format <= SAMPLEFORMAT_IEEEFP; format++)
        for (int bits = format == SAMPLEFORMAT_IEEEFP ? 32 : 8; bits <= 64; bits *= 2)
            for (int tiled = 0; tiled < 2; tiled++, turn++) {
                karst_buffer tiff = sample_tiff(modes[turn % 3], format, bits,
                                                compressions[turn / 2 % 4], tiled, NULL);
                cr_assert_eq(count_wrong_pixels(map_of(test_import_buffer(&tiff)), 200,
                                                format == SAMPLEFORMAT_UINT ? 0 : -100),
                             0, "format %d, %d bits, tiled %d", format, bits, tiled);
            }
}

Test(height_files, a_geotiff_names_its_voids) {
    const char *marks[] = {"-32768", "-3.40282346638528860e+38", "nan", "-9999"};
    for (size_t i = 0; i < KARST_COUNT(marks); i++) {
        karst_buffer tiff = sample_tiff("w", i ? SAMPLEFORMAT_IEEEFP : SAMPLEFORMAT_INT,
                                        i ? 32 : 16, COMPRESSION_NONE, false, marks[i]);
        test_asset imported = test_import_buffer(&tiff);
        cr_assert(strstr(imported.warnings, "1 void"), "%s: %s", marks[i], imported.warnings);
        cr_assert_geq(map_of(imported)->lowest, -100);
        cr_assert_leq(count_wrong_pixels(map_of(imported), 200, -100), 1);
    }
}

Test(height_files, a_wide_void_in_a_slope_is_filled_with_the_slope) {
    enum {
        WIDTH = 90,
        DEPTH = 70
    };
    static float heights[DEPTH][WIDTH];
    for (int row = 0; row < DEPTH; row++)
        for (int column = 0; column < WIDTH; column++)
            heights[row][column] =
                hypot(column - 40, row - 33) < 25 ? -9999.0F : 0.5F * (float)column - (float)row;
    karst_import_options options = {"r32", WIDTH, .has_nodata = true, .nodata = -9999};
    const karst_heightmap *map = map_of(test_import(heights, sizeof heights, options));
    double worst = 0;
    for (int row = 0; row < DEPTH; row++)
        for (int column = 0; column < WIDTH; column++)
            worst = fmax(worst, fabs(karst_heightmap_pixel(map, column, row) - 0.5 * column + row));
    cr_assert_lt(worst, 2, "off by %g, where the rim's heights span 56", worst);
}

Test(height_files, the_srtm_crop_is_one_asset_as_png_and_as_r16) {
    test_asset png = test_import_data("srtm_n48e009_257.png");
    cr_assert_str_eq(png.id, test_import_data("srtm_n48e009_257.r16").id);
    double sum = 0;
    for (int i = 0; i < 257 * 257; i++)
        sum += karst_heightmap_pixel(map_of(png), i % 257, i / 257);
    cr_assert_eq(sum, 40351804);
}

Test(height_files, the_srtm_tile_has_no_pit_at_a_void) {
    size_t size;
    const uint8_t *file = (const uint8_t *)test_read_data("N48E009.hgt", &size);
    const karst_heightmap *map = map_of(test_import_data("N48E009.hgt"));
    cr_assert(map->width == 1201 && map->depth == 1201);
    cr_assert(map->lowest == 173 && map->highest == 977);
    int voids = 0, changed = 0;
    for (size_t i = 0; i < size / 2; i++) {
        int stored = (int16_t)(file[2 * i] << 8 | file[2 * i + 1]);
        int column = (int)(i % 1201), row = (int)(i / 1201);
        double height = karst_heightmap_pixel(map, column, row), lowest_beside = INFINITY;
        changed += height != stored;
        if (stored != INT16_MIN)
            continue;
        voids++;
        for (int side = 1; side < 9; side += 2)
            lowest_beside =
                fmin(lowest_beside, karst_heightmap_height(map, column + side % 3 - 1,
                                                           (int)(row + side / 3 - 1), NULL));
        cr_assert_geq(height, lowest_beside);
    }
    cr_assert(voids == 21 && changed == 21);
}

Test(height_files, what_is_unclear_is_refused_with_the_mend) {
    float heights[6] = {1, 2, 3, -3e38F / 1e20F, 5, 6};
    test_refuse_file(heights, sizeof heights, "r32", "width");
    test_refuse_file(heights, 4 * sizeof *heights, "r32", "nodata");
    test_refuse_file(heights, sizeof heights, NULL, "give format");
    test_refuse_file(heights, sizeof heights, "r61", "the nearest is");
    test_refuse_file((float[]){NAN, NAN, NAN, NAN}, 4 * sizeof(float), "r32", "void");
    test_refuse_file("\xff\xd8\xff\xe0", 4, NULL, "JPEG; save a picture as a PNG");
}
