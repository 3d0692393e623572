/* The surface through a heightmap's pixels, and the solid beneath it. */
#include "engine/asset/heightmap.h"
#include "tests/support/assets.h"

#include <criterion/criterion.h>

enum {
    SIDE = 12
};

static const karst_box everything = {{{-18, -18, -18}}, {{18, 18, 18}}};

static test_asset map_of(double (*height)(int column, int row)) {
    float heights[SIDE][SIDE];
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++)
            heights[row][column] = (float)height(column, row);
    return test_import(heights, sizeof heights, (karst_import_options){"r32"});
}

static double ramp(int column, int row) {
    return 3 + 0.25 * column + 0.5 * row;
}

static double rough(int column, int row) {
    return 9 * karst_unit_random(karst_mix_position(1, column, 0, row)) - 2;
}

static double cliff(int column, int row) {
    return column + row / 3 < 6 ? 1 : 10;
}

Test(heightmap_import, the_surface_meets_every_pixel_and_its_slopes_are_its_derivatives) {
    const karst_heightmap *map = (const karst_heightmap *)map_of(rough).asset;
    const double step = 1e-7;
    uint64_t state = 1;
    for (int trial = 0; trial < 500; trial++) {
        int column = test_between(&state, 1, SIDE - 2), row = test_between(&state, 1, SIDE - 2);
        double slopes[2];
        cr_assert_eq(karst_heightmap_height(map, column, row, slopes), (float)rough(column, row));

        /* Half of the points lie on the borders between patches, where a kink would show. */
        double x = column + (trial % 2) * test_uniform(&state, 0, 1);
        double z = row + (trial >> 1 & 1) * test_uniform(&state, 0, 1);
        double here = karst_heightmap_height(map, x, z, slopes);
        cr_assert_float_eq((here - karst_heightmap_height(map, x - step, z, NULL)) / step,
                           slopes[0], 1e-4);
        cr_assert_float_eq((here - karst_heightmap_height(map, x, z - step, NULL)) / step,
                           slopes[1], 1e-4);
    }
}

Test(heightmap_import, a_cliff_does_not_ring) {
    const karst_heightmap *map = (const karst_heightmap *)map_of(cliff).asset;
    for (int row = 0; row < 4 * SIDE; row++)
        for (int column = 0; column < 4 * SIDE; column++) {
            double slopes[2];
            karst_heightmap_height(map, column / 4.0, row / 4.0, slopes);
            cr_assert(slopes[0] >= -1e-9 && slopes[1] >= -1e-9);
        }
}

Test(heightmap_import, a_ramp_is_a_box_cut_by_a_plane_under_any_placement) {
    const char *placements[] = {"'translate': [-5.3, 0.2, -4.1]",
                                "'scale': [1.3, 0.8, -1.1], 'rotate': [0, 25, 0]",
                                "'rotate': [40, 25, 70], 'translate': [0.1, 0.2, 0.3]"};
    test_asset map = map_of(ramp);
    for (size_t i = 0; i < KARST_COUNT(placements); i++) {
        karst_block made = test_block(everything), wanted = test_block(everything);
        test_apply(&made, "{'op': 'heightmap', 'asset': '%s', 'floor': -2.2, %s}", map.id,
                   placements[i]);
        test_apply(
            &wanted,
            "{'op': 'concat', %s, 'children': ["
            "{'op': 'box', 'min': [0, -2.2, 0], 'max': [11, 99, 11]},"
            "{'op': 'plane', 'point': [0, 3, 0], 'normal': [0.25, -1, 0.5], 'material': 'air',"
            "'bounds': {'min': [-1, -3, -1], 'max': [12, 100, 12]}}]}",
            placements[i]);
        cr_assert_gt(test_count(&made, STONE), 900);
        cr_assert_float_eq(test_volume(&made), test_volume(&wanted), 0.05, "%s: %g, not %g",
                           placements[i], test_volume(&made), test_volume(&wanted));
    }
}

Test(heightmap_import, the_floor_is_zero_or_just_under_the_lowest_height) {
    karst_block block = test_block(everything);
    test_apply(&block, "{'op': 'heightmap', 'asset': '%s'}", map_of(ramp).id);
    cr_assert(test_material_at(&block, 0, 0, 0) && !test_material_at(&block, 0, -1, 0));
    test_apply(&block, "{'op': 'heightmap', 'asset': '%s'}", map_of(rough).id);
    for (int i = 0; i < SIDE * SIDE; i++)
        cr_assert(test_material_at(&block, i % SIDE, -2, i / SIDE) &&
                  !test_material_at(&block, i % SIDE, -4, i / SIDE));
}

Test(heightmap_import, any_block_gets_the_same_bits) {
    const char *placements[] = {"'scale': [2.5, 1, 2.5], 'translate': [-14, 0, -14]",
                                "'rotate': [30, 10, 100], 'material': 'air'"};
    test_asset map = map_of(rough);
    for (size_t i = 0; i < KARST_COUNT(placements); i++) {
        const karst_op *op =
            test_op("{'op': 'heightmap', 'asset': '%s', %s}", map.id, placements[i]);
        test_same_in_any_block(everything, "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 9}",
                               op);
        karst_op_release(op);
    }
}
