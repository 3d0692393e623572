/* The round brushes: smooth, grow and flatten. */
#include "engine/density/surface.h"
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>

#define AROUND karst_box_of(-26, -26, -26, 26, 26, 26)
#define BUMPS "0.3 + 2.5 * sin(x * 0.7) * cos(z * 0.6) + 0.1 * x"

static const char *const brushes[] = {"'smooth'", "'grow','strength':3", "'grow','strength':-3",
                                      "'flatten'"};

Test(brushes, flatten_is_level_over_the_inner_half) {
    const karst_block bumps = test_ground(AROUND, "dirt", BUMPS);
    const double radii[] = {6, 8.5, 20}, levels[] = {0, 0.37, -1.5};
    for (int i = 0; i < 9; i++) {
        double radius = radii[i % 3], level = levels[i / 3];
        karst_block block = test_clone(&bumps);
        test_apply_checked(&block,
                           test_op("{'op':'flatten','center':[0,0,0],'radius':%f,'point':[9,%f,9]}",
                                   radius, level));
        TEST_EACH_POINT(at, karst_box_of(-10, 0, -10, 10, 0, 10)) {
            if (hypot(at.x, at.z) > radius / 2)
                continue;
            double height = test_height(&block, at.x, at.z);
            cr_assert_float_eq(height, level, 0.001, "%f at %d,%d, case %d", height, at.x, at.z, i);
            karst_vec3 normal = karst_crossing_normal(
                test_crossing_at(&block, at.x, (int)floor(height), at.z, 1), 1);
            cr_assert_gt(normal.y, 0.999, "at %d,%d, case %d", at.x, at.z, i);
        }
    }
}

Test(brushes, flatten_follows_a_tilted_plane_and_goes_part_way) {
    karst_block block = test_ground(AROUND, "dirt", BUMPS);
    test_apply_checked(
        &block, test_op("{'op':'flatten','center':[0,0.2,0],'radius':16,'normal':[-1,3,0]}"));
    for (int x = -7; x <= 7; x++)
        cr_assert_float_eq(test_height(&block, x, 1), 0.2 + x / 3.0, 0.002);
    block = test_ground(AROUND, "dirt", "3.2");
    test_apply_checked(&block,
                       test_op("{'op':'flatten','center':[0,-0.8,0],'radius':16,'strength':0.25}"));
    cr_assert_float_eq(test_height(&block, 2, 1), 2.2, 0.002);
}

Test(brushes, change_nothing_outside_their_radius) {
    const karst_box box = karst_box_of(-13, -13, -13, 13, 13, 13);
    const karst_block rubble = test_rubble(box, 5);
    const karst_vec3 center = karst_vec3_of(0.3, -0.4, 0.1);
    for (size_t i = 0; i < KARST_COUNT(brushes); i++) {
        karst_block block = test_clone(&rubble);
        test_apply_checked(&block,
                           test_op("{'op':%s,'center':[0.3,-0.4,0.1],'radius':7}", brushes[i]));
        size_t changed = 0;
        TEST_EACH_POINT(at, box) {
            double nearest = INFINITY,
                   own = karst_vec3_length(karst_vec3_sub(karst_vec3_from(at), center));
            for (int axis = 0; axis < 3; axis++)
                nearest =
                    fmin(nearest, karst_vec3_length(karst_vec3_sub(
                                      karst_vec3_from(karst_ivec3_step(at, axis, 1)), center)));
            bool differs = test_differs_at(&block, &rubble, at);
            bool turned = test_material_at(&block, at.x, at.y, at.z) !=
                          test_material_at(&rubble, at.x, at.y, at.z);
            if (own >= 7 && (turned || (differs && nearest >= 7)))
                cr_assert_fail("%s changed %d,%d,%d", brushes[i], at.x, at.y, at.z);
            changed += differs;
        }
        cr_assert_gt(changed, 100, "%s", brushes[i]);
    }
}

Test(brushes, a_sharp_corner_beside_one_keeps_its_bits) {
    karst_block cube = test_block(AROUND);
    test_apply(&cube, "{'op':'box','min':[-9.3,-9.3,-9.3],'max':[5.3,5.3,5.3]}");
    for (size_t i = 0; i < KARST_COUNT(brushes); i++) {
        karst_block block = test_clone(&cube);
        test_apply_checked(&block, test_op("{'op':%s,'center':[-2,5,5],'radius':6.9}", brushes[i]));
        cr_assert_not(karst_block_equal(&block, &cube));
        TEST_EACH_POINT(at, karst_box_of(5, 3, 3, 7, 7, 7))
        cr_assert_not(test_differs_at(&block, &cube, at), "%s", brushes[i]);
    }
}

Test(brushes, do_nothing_at_no_strength_or_with_no_surface) {
    const karst_block rubble = test_rubble(karst_box_of(-13, -13, -13, 13, 13, 13), 6);
    const char *const names[] = {"smooth", "grow", "flatten"};
    for (int i = 0; i < 3; i++) {
        karst_block block = test_clone(&rubble), air = test_block(AROUND);
        test_apply_checked(
            &block, test_op("{'op':'%s','center':[0,0,0],'radius':7,'strength':0}", names[i]));
        test_apply_checked(&block,
                           test_op("{'op':'%s','center':[0.5,0.5,0.5],'radius':0.3}", names[i]));
        cr_assert(karst_block_equal(&block, &rubble), "%s", names[i]);
        test_apply_checked(&air, test_op("{'op':%s,'center':[0,0,0],'radius':7}", brushes[i]));
        cr_assert_eq(test_count(&air, STONE), 0);
    }
    karst_block air = test_block(AROUND);
    test_apply_checked(&air, test_op("{'op':'grow','center':[0,0,0],'radius':7,'strength':16}"));
    cr_assert_eq(test_count(&air, STONE), 0);
}

Test(brushes, shrinking_never_adds_volume_and_growing_never_takes_it) {
    for (int sign = -1; sign <= 1; sign += 2) {
        karst_block block = test_rubble(karst_box_of(-14, -14, -14, 14, 14, 14), 7);
        uint64_t state = 1;
        double start = test_volume(&block), last = start;
        for (int dab = 0; dab < 300; dab++) {
            test_apply(&block, "{'op':'grow','center':[%f,%f,0],'radius':6,'strength':%g}",
                       test_uniform(&state, -3, 3), test_uniform(&state, -3, 3),
                       sign * pow(10, test_uniform(&state, -4, -0.5)));
            double volume = test_volume(&block);
            cr_assert_geq(sign * (volume - last), 0, "dab %d", dab);
            last = volume;
        }
        cr_assert_gt(sign * (last - start), 200);
    }
}

Test(brushes, grow_moves_the_surface_by_its_strength_times_the_falloff) {
    const double strengths[] = {0.01, 1, -1, 4};
    for (size_t i = 0; i < KARST_COUNT(strengths); i++) {
        karst_block block = test_ground(AROUND, "dirt", "0.3");
        test_apply_checked(
            &block,
            test_op("{'op':'grow','center':[0,0,0],'radius':20,'strength':%g}", strengths[i]));
        for (int x = 0; x < 20; x++) {
            double height = test_height(&block, x, 0), left = 1 - (x * x + height * height) / 400;
            cr_assert_float_eq(height, 0.3 + strengths[i] * left * left,
                               0.001 + 0.002 * fabs(strengths[i]));
        }
        cr_assert_eq(test_count(&block, STONE), 0, "new ground is of the material beside it");
    }
}

Test(brushes, many_light_dabs_add_up) {
    karst_block block = test_ground(AROUND, "dirt", "0.3 + 0.6 * x");
    for (int dab = 0; dab < 100; dab++)
        test_apply(
            &block,
            "{'op':'grow','center':[0,1.5,0],'radius':12,'strength':0.02,'material':'sand'}");
    cr_assert_float_eq(test_height(&block, 0, 0), 0.3 + 2 * hypot(1, 0.6), 0.1);
    cr_assert_eq(test_material_at(&block, 0, 2, 0), SAND);
}

Test(brushes, smooth_evens_out_bumps_and_keeps_their_volume) {
    karst_block block = test_ground(AROUND, "dirt", "0.3 + sin(x * 0.7) * cos(z * 0.6)");
    double last = INFINITY;
    for (int dab = 0; dab < 4; dab++) {
        double roughness = 0, mean = 0;
        TEST_EACH_POINT(at, karst_box_of(-4, 0, -4, 4, 0, 4)) {
            roughness = fmax(roughness, fabs(test_height(&block, at.x, at.z) - 0.3));
            mean += test_height(&block, at.x, at.z) / 81;
        }
        cr_assert_lt(roughness, 0.7 * last, "dab %d", dab);
        cr_assert_float_eq(mean, 0.3, 0.02);
        last = roughness;
        test_apply_checked(&block, test_op("{'op':'smooth','center':[0,0,0],'radius':16}"));
    }
}

Test(brushes, a_long_smooth_stroke_leaves_a_plane_in_place) {
    karst_block block =
        test_ground(karst_box_of(-14, -14, -14, 14, 14, 14), "dirt", "0.3 + 0.45 * x - 0.7 * z");
    for (int dab = 0; dab < 500; dab++)
        test_apply(&block, "{'op':'smooth','center':[%f,0,%f],'radius':6}", 3 * sin(dab * 0.1),
                   2 * cos(dab * 0.13));
    TEST_EACH_POINT(at, karst_box_of(-9, 0, -9, 9, 0, 9))
    cr_assert_float_eq(
        test_height(&block, at.x, at.z), 0.3 + 0.45 * at.x - 0.7 * at.z, 0.05, "%f off at %d,%d",
        test_height(&block, at.x, at.z) - (0.3 + 0.45 * at.x - 0.7 * at.z), at.x, at.z);
}

Test(brushes, take_a_placement_bounds_and_only) {
    const karst_block level = test_ground(AROUND, "dirt", "0.3");
    karst_block block = test_clone(&level);
    test_apply_checked(
        &block,
        test_op("{'op':'grow','center':[0,0,0],'radius':4,'scale':[4,1,1],'rotate':[0,90,0],"
                "'translate':[5,0,0],'bounds':{'min':[-30,-30,-3],'max':[30,30,30]}}"));
    cr_assert_gt(test_height(&block, 5, 8), 0.7);
    cr_assert_eq(test_height(&block, 10, 0), test_height(&level, 10, 0));
    cr_assert_eq(test_height(&block, 5, -6), test_height(&level, 5, -6));
    block = test_clone(&level);
    test_apply_checked(
        &block, test_op("{'op':'grow','center':[0,0,0],'radius':9,'strength':-3,'only':['sand']}"));
    cr_assert(karst_block_equal(&block, &level));
}

Test(brushes, give_the_same_bits_at_the_edge_of_the_world) {
    for (size_t i = 0; i < KARST_COUNT(brushes); i++) {
        karst_block near = test_rubble(karst_box_of(-12, -12, -12, 12, 12, 12), 8),
                    far = test_clone(&near);
        far.lattice.origin.x += 7999000;
        test_apply(&near, "{'op':%s,'center':[0.25,0,0],'radius':7}", brushes[i]);
        test_apply(&far, "{'op':%s,'center':[7999000.25,0,0],'radius':7}", brushes[i]);
        far.lattice = near.lattice;
        cr_assert(karst_block_equal(&near, &far), "%s", brushes[i]);
    }
}

Test(brushes, point_at_what_is_wrong) {
    test_assert_refusal(
        test_refusal("{'op':'flatten','center':[0,0,0],'radius':4,'normal':[0,0,0]}"), "/normal",
        "direction");
    test_assert_refusal(test_refusal("{'op':'smooth','center':[0,0,0],'radius':4,'scale':1000}"),
                        "", "max_region_samples");
}
