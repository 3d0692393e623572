/* Thermal and hydraulic erosion. */
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>

#define AROUND karst_box_of(-37, -17, -37, 37, 37, 37)
#define COLUMNS karst_box_of(-36, 0, -36, 36, 0, 36)
#define ERODE "{'op':'erode','bounds':{'min':[-32,-12,-32],'max':[32,32,32]},"
#define PEAK "0.3 + 26 * exp(-(x * x + z * z) / 150) + 2 * fbm2(x * 0.08, z * 0.08, 2)"

static const char *const kinds[] = {"thermal", "hydraulic"};

Test(erode, conserves_material_and_fades_out_at_the_border) {
    const char *const grounds[] = {
        PEAK, "0.3 + 0.3 * x + 3 * noise2(x * 0.1, z * 0.1) + 9 * smoothstep(0, 4, z)"};
    for (int i = 0; i < 4; i++) {
        const karst_block before = test_ground(AROUND, "dirt", grounds[i / 2]);
        karst_block block = test_clone(&before);
        test_apply_checked(&block, test_op(ERODE "'kind':'%s'}", kinds[i % 2]));
        double moved = 0, gained = 0;
        TEST_EACH_POINT(at, COLUMNS) {
            double change = test_height(&block, at.x, at.z) - test_height(&before, at.x, at.z);
            int inward = 32 - KARST_MAX(abs(at.x), abs(at.z));
            if (inward <= 1)
                cr_assert_leq(fabs(change), inward == 1 ? 0.13 : 0, "%f at %d,%d in case %d",
                              change, at.x, at.z, i);
            moved += fabs(change) / 2;
            gained += change;
        }
        cr_assert_gt(moved, 200, "case %d", i);
        cr_assert_lt(fabs(gained), 0.001 * moved, "%f of %f in case %d", gained, moved, i);
        cr_assert_float_eq(test_volume(&block), test_volume(&before), 0.1 * moved,
                           "measured along x, case %d", i);
    }
}

static double steepest_degrees(const karst_block *block) {
    double steepest = 0;
    TEST_EACH_POINT(at, karst_box_of(-22, 0, -22, 22, 0, 22)) {
        double height = test_height(block, at.x, at.z);
        steepest = fmax(steepest, fmax(fabs(test_height(block, at.x + 1, at.z) - height),
                                       fabs(test_height(block, at.x, at.z + 1) - height)));
    }
    return atan(steepest) * 180 / M_PI;
}

Test(erode, thermal_brings_slopes_down_to_the_talus_angle) {
    for (int talus = 30; talus <= 45; talus += 15) {
        karst_block block = test_ground(AROUND, "dirt", PEAK);
        double last = steepest_degrees(&block);
        cr_assert_gt(last, 60);
        for (int iterations = 2; iterations <= 512; iterations *= 4) {
            test_apply(&block, ERODE "'fade':2,'talus':%d,'iterations':%d}", talus, iterations);
            cr_assert_lt(steepest_degrees(&block), last + 0.05);
            last = steepest_degrees(&block);
        }
        cr_assert_float_eq(last, talus, 0.5, "%f", last);
    }
}

Test(erode, thermal_leaves_gentle_ground_bit_for_bit) {
    const karst_block gentle =
        test_ground(AROUND, "dirt", "0.3 + 3 * sin(x * 0.1) * cos(z * 0.12)");
    karst_block block = test_clone(&gentle);
    test_apply_checked(&block, test_op(ERODE "'kind':'thermal'}"));
    cr_assert(karst_block_equal(&block, &gentle));
}

Test(erode, hydraulic_wears_the_flanks_fills_the_foot_and_follows_the_seed) {
    const karst_block peak = test_ground(AROUND, "stone", PEAK);
    karst_block blocks[3];
    for (int i = 0; i < 3; i++) {
        blocks[i] = test_clone(&peak);
        test_apply(&blocks[i], ERODE "'kind':'hydraulic','material':'sand','seed':%d}", i / 2);
    }
    cr_assert(karst_block_equal(&blocks[0], &blocks[1]));
    cr_assert_not(karst_block_equal(&blocks[0], &blocks[2]));
    double high = 0, low = 0;
    TEST_EACH_POINT(at, COLUMNS) {
        double was = test_height(&peak, at.x, at.z);
        *(was > 8 ? &high : &low) += test_height(&blocks[0], at.x, at.z) - was;
    }
    cr_assert(high < -100 && low > 100, "%f and %f", high, low);
    cr_assert_gt(test_count(&blocks[0], SAND), 50);
}

Test(erode, spares_a_cave_and_copes_with_any_terrain) {
    for (int i = 0; i < 2; i++) {
        karst_block before = test_ground(AROUND, "dirt", PEAK);
        test_apply(&before, "{'op':'sphere','center':[0,12,0],'radius':6.3,'material':'air'}");
        karst_block block = test_clone(&before);
        test_apply_checked(&block,
                           test_op(ERODE "'kind':'%s','talus':5,'iterations':64}", kinds[i]));
        TEST_EACH_POINT(at, karst_box_of(-7, 5, -7, 7, 19, 7))
        if (hypot(hypot(at.x, at.y - 12), at.z) < 6.3)
            cr_assert_eq(test_material_at(&block, at.x, at.y, at.z), KARST_AIR);
        cr_assert_eq(test_crossing_at(&block, 0, 18, 0, 1), test_crossing_at(&before, 0, 18, 0, 1));

        for (uint64_t seed = 0; seed < 4; seed++) {
            block = test_rubble(karst_box_of(-16, -10, -16, 16, 10, 16), seed);
            test_apply_checked(
                &block, test_op("{'op':'erode','kind':'%s','fade':%d,'bounds':{'min':[-11,-5,-11],"
                                "'max':[11,5,%d]}}",
                                kinds[i], (int)seed, seed == 3 ? -11 : 11));
        }
    }
}
