/* map(): its values against the pixels, its ranges against its values, and its errors. */
#include "engine/asset/picture.h"
#include "engine/expr/maps.h"
#include "tests/support/assets.h"

#include <criterion/criterion.h>

#define FIRST "01000000000000000000000000000000"
#define SECOND "02000000000000000000000000000000"
#define BOUNDS "'bounds': {'min': [-9, -9, -9], 'max': [40, 40, 40]}"

/* Mostly level, with a few spikes. */
static karst_heightmap *spiky_map(int32_t width, int32_t depth, uint64_t state) {
    uint16_t *steps = karst_alloc_zeroed((size_t)width * (size_t)depth, sizeof *steps);
    for (int i = 0; i < 60; i++)
        steps[test_between(&state, 0, width * depth - 1)] = (uint16_t)test_between(&state, 1, 255);
    return karst_heightmap_from_steps(width, depth, 0, steps);
}

static const karst_picture *add_assets(void) {
    karst_heightmap *channels[KARST_PICTURE_CHANNELS], *plain = spiky_map(9, 9, 9);
    for (int i = 0; i < KARST_PICTURE_CHANNELS; i++)
        channels[i] = spiky_map(24, 20, (uint64_t)i);
    karst_picture *picture = karst_picture_make(channels, UINT8_MAX);
    picture->asset.id.bytes[0] = 1;
    plain->asset.id.bytes[0] = 2;
    test_add_asset(&picture->asset);
    test_add_asset(&plain->asset);
    return picture;
}

Test(maps, give_each_channels_pixels_and_go_on_past_the_edges) {
    const karst_picture *picture = add_assets();
    const char *const channels[] = {"", ", \\\"g\\\"", ", 2", ", \\u0027a\\u0027"};
    for (int i = 0; i < KARST_PICTURE_CHANNELS; i++) {
        karst_block block = test_block(karst_box_of(-4, -1, -4, 28, 18, 24));
        test_apply(&block,
                   "{'op': 'heightmap', 'expr': '0.01 + map(\\\"" FIRST
                   "\\\", x, z%s) / 16', " BOUNDS "}",
                   channels[i]);
        for (int z = -4; z <= 24; z++) {
            for (int x = -4; x <= 28; x++) {
                double height =
                    0.01 + karst_heightmap_pixel(picture->channels[i], KARST_CLAMP(x, 0, 23),
                                                 KARST_CLAMP(z, 0, 19)) /
                               16;
                cr_assert_neq(test_material_at(&block, x, (int)height, z), KARST_AIR);
                cr_assert_float_eq(
                    karst_crossing_position(test_crossing_at(&block, x, (int)height, z, 1)),
                    height - floor(height), 0.002);
            }
        }
    }
}

Test(maps, ranges_hold_every_value_and_are_tight_where_the_map_is_level) {
    karst_heightmap *map = spiky_map(2100, 300, 5);
    uint64_t state = 1;
    int level_count = 0;
    for (int round = 0; round < 3000; round++) {
        double side = pow(2, test_uniform(&state, -1, 12));
        double low[2] = {test_uniform(&state, -50, 2150), test_uniform(&state, -50, 350)};
        double high[2] = {low[0] + side, low[1] + side};
        karst_height_range range = karst_heightmap_range(map, low, high);
        level_count += range.low == range.high;
        for (int i = 0; i < 200; i++) {
            double value =
                karst_expr_map_value(map, floor(test_uniform(&state, 0, 4 * side)) / 4 + low[0],
                                     test_uniform(&state, low[1], high[1]), NULL);
            cr_assert(value >= range.low - 1e-9 && value <= range.high + 1e-9);
        }
    }
    cr_assert_gt(level_count, 1200);
    karst_height_range all = karst_heightmap_range(map, (double[]){-INFINITY, -INFINITY},
                                                   (double[]){INFINITY, INFINITY});
    cr_assert(all.low == map->lowest && all.high == map->highest);
    karst_asset_release(&map->asset);
}

Test(maps, pruning_changes_no_bit) {
    add_assets();
    const karst_op *op = test_op(
        "{'op': 'density', " BOUNDS
        ", 'rotate': [0, 20, 0], 'expr': 'warp(2, 0.1); m = map(\\\"" FIRST
        "\\\", x / 2, z / 2, 1) / 255; y - mix(2.5, 9 + 20 * noise3(x * 0.1, y * 0.1, z * 0.1), m)"
        " - map(\\\"" SECOND "\\\", sqrt(x), y) / 99'}");
    test_same_in_any_block(karst_box_of(-8, -8, -8, 39, 24, 39),
                           "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 3}", op);
    karst_op_release(op);
}

Test(maps, errors_name_the_cause_and_its_place) {
    add_assets();
    const struct {
        const char *call, *words;
        int column;
    } cases[] = {
        {"map(x, z)", "32-digit id", 5},
        {"map(\\\"0100\\\", x, z)", "32-digit id", 5},
        {"map(\\\"" FIRST "\\\", x)", "\", z\"", 42},
        {"map(\\\"" FIRST "\\\", x, z, 4)", "a channel", 47},
        {"map(\\\"" SECOND "\\\", x, z, 1)", "kind=picture", 5},
        {"map(\\\"ff000000000000000000000000000000\\\", x, z)", "upload it first", 5},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        karst_error err =
            test_refusal("{'op': 'density', 'expr': '%s', " BOUNDS "}", cases[i].call);
        cr_assert(strstr(err.detail, cases[i].words), "%s", err.detail);
        cr_assert_eq(err.column, cases[i].column, "%s", err.detail);
        cr_assert_str_eq(err.pointer, "/expr");
    }
}
