/* Smoothed terraces, against the ground that the heights were rounded from. */
#include "engine/asset/terraces.h"
#include "tests/support/assets.h"
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>

enum {
    SIDE = 96,
    MARGIN = 20,
};

typedef struct ground {
    double along_x, along_z; /* slopes */
    double bumps, cliff;     /* heights; the cliff is at x = 47.5 */
    int widening;
} ground;

static double true_height(ground land, double x, double z) {
    return 60.3 + land.along_x * x + land.along_z * z + land.bumps * sin(x * 0.2) * cos(z * 0.15) +
           (x > 47.5 ? land.cliff : 0);
}

static test_asset map_of(ground land, int first_column) {
    static uint16_t heights[SIDE][SIDE];
    for (int z = 0; z < SIDE; z++)
        for (int x = 0; x < SIDE; x++)
            heights[z][x] =
                (uint16_t)(rint(true_height(land, first_column + x, z)) * (land.widening ?: 1));
    return test_import(heights, sizeof heights, (karst_import_options){"r16"});
}

static karst_block placed(test_asset map, int step, const char *more) {
    karst_block block = karst_block_make(
        karst_lattice_of(karst_box_of(0, 0, 0, SIDE - 1, 200, SIDE - 1), step), test_arena());
    test_apply(&block, "{'op': 'heightmap', 'asset': '%s', 'terraces': 'smooth'%s}", map.id, more);
    return block;
}

Test(terraces, a_rounded_slope_gets_its_normals_back_at_every_level) {
    const ground slopes[] = {
        {0.5, 0}, {0.06, 0.02}, {-0.23, 0.37}, {0.7, -0.4}, {0.3, 0.1, 0, 0, 257}};
    for (size_t i = 0; i < 2 * KARST_COUNT(slopes); i++) {
        ground land = slopes[i / 2];
        int step = i % 2 ? 8 : 1;
        karst_block block =
            placed(map_of(land, 0), step, land.widening ? ", 'scale': [1, 0.00389105, 1]" : "");
        karst_vec3 normal = karst_vec3_unit(karst_vec3_of(-land.along_x, 1, -land.along_z));
        double worst = 1;
        for (int z = 24; z <= SIDE - MARGIN; z += step) {
            for (int x = 24; x <= SIDE - MARGIN; x += step) {
                int y = 200 - step;
                while (test_material_at(&block, x, y, z) == KARST_AIR)
                    y -= step;
                karst_crossing top = test_crossing_at(&block, x, y, z, 1);
                worst = fmin(worst, karst_vec3_dot(karst_crossing_normal(top, 1), normal));
            }
        }
        cr_expect_lt(acos(worst) * 180 / M_PI, 3, "case %zu: %g", i, acos(worst) * 180 / M_PI);
    }
}

Test(terraces, no_pixel_moves_over_half_a_step_and_the_true_ground_comes_nearer) {
    ground land = {0.05, 0.1, 4, 9};
    karst_block block = placed(map_of(land, 0), 1, "");
    double before = 0, after = 0;
    for (int z = 0; z < SIDE; z++) {
        for (int x = 0; x < SIDE; x++) {
            double truth = true_height(land, x, z), height = test_height(&block, x, z);
            cr_assert_leq(fabs(height - rint(truth)), 0.5 + 1e-3, "at %d, %d", x, z);
            before += fabs(rint(truth) - truth);
            after += fabs(height - truth);
        }
    }
    cr_assert_lt(after, before / 2, "%g, from %g", after, before);
}

Test(terraces, a_cliff_between_two_plains_stays_as_it_is) {
    karst_block block = placed(map_of((ground){.cliff = 3}, 0), 1, "");
    for (int x = 0; x < SIDE; x++)
        cr_assert_float_eq(test_height(&block, x, 30), x < 48 ? 60 : 63, 1e-3, "at %d", x);
}

Test(terraces, tiles_that_share_a_border_still_join) {
    ground land = {0.1, 0.2, 3};
    karst_block west = placed(map_of(land, 0), 1, ""), east = placed(map_of(land, SIDE - 1), 1, "");
    for (int z = 0; z < SIDE; z++)
        cr_assert_float_eq(test_height(&west, SIDE - 1, z), test_height(&east, 0, z), 1e-3);
}

Test(terraces, any_block_gets_the_same_bits) {
    test_asset map = map_of((ground){0.1, -0.2, 3, 5}, 0);
    const char *const placements[] = {"'scale': [1, 0.2, 1]", "'scale': [0.15, 0.1, 0.3]",
                                      "'scale': [0.6, 0.2, 2], 'rotate': [20, 30, 5]"};
    for (size_t i = 0; i < KARST_COUNT(placements); i++) {
        const karst_op *op = test_op("{'op': 'heightmap', 'asset': '%s', 'terraces': 'smooth', "
                                     "'translate': [-9.5, -8, -20], %s}",
                                     map.id, placements[i]);
        test_same_in_any_block(karst_box_of(-18, -18, -18, 18, 18, 18),
                               "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 3}", op);
        karst_op_release(op);
    }
}

Test(terraces, only_an_upload_that_has_them_says_so) {
    const char *advice = "\"terraces\": \"smooth\"";
    cr_assert(strstr(map_of((ground){0.5}, 0).warnings, advice));
    cr_assert(strstr(map_of((ground){0.1, .widening = 257}, 0).warnings, advice));
    cr_assert_not(strstr(map_of((ground){1, 10}, 0).warnings, advice));
    cr_assert_not(strstr(map_of((ground){.cliff = 30}, 0).warnings, advice));
    test_assert_refusal(test_refusal("{'op': 'heightmap', 'expr': '1', 'terraces': 'smooth'}"),
                        "/terraces", "asset");
}
