/* The copy operation, against shapes that were placed directly. */
#include "engine/density/surface.h"
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>
#include <stdio.h>

#define AROUND karst_box_of(-40, -24, -24, 40, 24, 24)
#define COPY "{'op':'copy','source':{'min':[-8,-8,-8],'max':[8,8,8]},"

static void add_statue(karst_block *block, const char *placement) {
    test_apply(
        block,
        "{'op':'concat',%s,'children':[{'op':'box','min':[-5.25,-4.5,-3.25],'max':[4.75,0.25,3.5]},"
        "{'op':'sphere','center':[1.3,2.1,0.7],'radius':4.4,'material':'sand'}]}",
        placement);
}

Test(copy, moves_turns_and_mirrors_bit_for_bit) {
    const char *const placements[] = {
        "'translate':[25,3,-2]", "'rotate':[0,90,0],'translate':[-25,0,0]",
        "'rotate':[90,180,270],'translate':[22,1,1]", "'scale':[-1,1,1],'translate':[25,0,0]"};
    for (size_t i = 0; i < KARST_COUNT(placements); i++) {
        karst_block block = test_block(AROUND);
        add_statue(&block, "'scale':1");
        karst_block expected = test_clone(&block);
        add_statue(&expected, placements[i]);
        test_apply_checked(&block, test_op(COPY "%s}", placements[i]));
        cr_assert(
            !memcmp(block.materials, expected.materials, karst_lattice_count(&block.lattice)));
        TEST_EACH_POINT(at, karst_box_pad(AROUND, -1)) {
            for (int axis = 0; axis < 3; axis++) {
                karst_ivec3 end = karst_ivec3_step(at, axis, 1);
                if (test_material_at(&block, at.x, at.y, at.z) ==
                    test_material_at(&block, end.x, end.y, end.z))
                    continue;
                karst_crossing is = test_crossing_at(&block, at.x, at.y, at.z, axis);
                karst_crossing wanted = test_crossing_at(&expected, at.x, at.y, at.z, axis);
                cr_assert(karst_crossing_steps(is) == karst_crossing_steps(wanted) &&
                              abs(karst_crossing_u(is) - karst_crossing_u(wanted)) <= (i > 0) &&
                              abs(karst_crossing_v(is) - karst_crossing_v(wanted)) <= (i > 0),
                          "%s", placements[i]);
            }
        }
    }
}

Test(copy, onto_itself_changes_nothing_and_may_overlap) {
    const karst_block rubble = test_rubble(karst_box_of(-16, -16, -16, 16, 16, 16), 2);
    karst_block block = test_clone(&rubble);
    test_apply_checked(&block, test_op(COPY "'scale':1}"));
    cr_assert(karst_block_equal(&block, &rubble));
    test_apply_checked(&block, test_op(COPY "'translate':[3,0,-1]}"));
    karst_block moved = rubble;
    moved.lattice.origin = karst_ivec3_add(moved.lattice.origin, karst_ivec3_of(3, 0, -1));
    TEST_EACH_POINT(at, karst_box_of(-5, -8, -9, 10, 7, 6))
    if (test_differs_at(&block, &moved, at))
        cr_assert_fail("at %d,%d,%d", at.x, at.y, at.z);
}

Test(copy, resamples_under_any_placement) {
    const char *const placements[] = {
        "'translate':[22.4,0.3,0]", "'rotate':[20,33,0],'translate':[22,0,0]",
        "'scale':1.7,'translate':[-22,0,0]", "'scale':[0.6,1,-0.8],'translate':[22,0,0]"};
    for (size_t i = 0; i < KARST_COUNT(placements); i++) {
        karst_block block = test_block(AROUND);
        add_statue(&block, "'scale':1");
        karst_block expected = test_clone(&block);
        double original = test_volume(&block), sand = (double)test_count(&block, SAND);
        add_statue(&expected, placements[i]);
        test_apply_checked(&block, test_op(COPY "%s}", placements[i]));
        double ratio = (test_volume(&block) - original) / (test_volume(&expected) - original);
        cr_assert_float_eq(ratio, 1, 0.08, "%f for %s", ratio, placements[i]);
        ratio = ((double)test_count(&block, SAND) - sand) /
                ((double)test_count(&expected, SAND) - sand);
        cr_assert_float_eq(ratio, 1, 0.08, "%f for %s", ratio, placements[i]);
    }
}

Test(copy, keeps_a_resampled_plane_flat_and_cuts_it_at_the_box) {
    karst_block block = test_block(AROUND);
    test_apply(&block, "{'op':'box','min':[-13,-13,-13],'max':[13,0,13]}");
    test_apply_checked(&block, test_op(COPY "'rotate':[0,0,20],'translate':[24,0.4,0]}"));
    for (int x = -5; x <= 5; x++) {
        double height = test_height(&block, 24 + x, 2);
        cr_assert_float_eq(height, 0.4 + x * tan(M_PI / 9), 0.005);
        karst_vec3 normal =
            karst_crossing_normal(test_crossing_at(&block, 24 + x, (int)floor(height), 2, 1), 1);
        cr_assert_float_eq(normal.x, -sin(M_PI / 9), 0.005);
    }
    karst_crossing underside = test_crossing_at(&block, 24, -9, 0, 1);
    cr_assert_float_eq(karst_crossing_position(underside) - 9, 0.4 - 8 / cos(M_PI / 9), 0.005);
}

Test(copy, pastes_air_unless_told_not_to) {
    for (int air = 0; air < 2; air++) {
        karst_block block = test_block(AROUND);
        add_statue(&block, "'scale':1");
        test_apply(&block, "{'op':'box','min':[14,-20,-20],'max':[38,20,20],'material':'dirt'}");
        test_apply_checked(&block,
                           test_op(COPY "'translate':[25,0,0],'air':%s}", air ? "true" : "false"));
        cr_assert_eq(test_material_at(&block, 26, 2, 0), SAND);
        cr_assert_eq(test_material_at(&block, 32, 7, 7), air ? KARST_AIR : DIRT);
        cr_assert_eq(test_material_at(&block, 34, 7, 7), DIRT);
    }
}

Test(copy, reads_its_source_in_the_parents_coordinates) {
    karst_block block = test_block(AROUND);
    add_statue(&block, "'translate':[-20,0,0]");
    size_t sand = test_count(&block, SAND);
    test_apply_checked(
        &block, test_op("{'op':'concat','rotate':[0,180,0],'translate':[-20,0,0],'children':[" COPY
                        "'translate':[-40,0,0]}]}"));
    cr_assert_eq(test_count(&block, SAND), 2 * sand);
    cr_assert_eq(test_material_at(&block, 21, 5, 1), SAND);
}

Test(copy, reaches_across_the_world_at_the_cost_of_two_small_boxes) {
    const karst_op *op = test_op(COPY "'translate':[7000000,0,0]}");
    cr_assert_lt(karst_box_volume(op->reads) + karst_box_volume(op->source), 40000);
    karst_op_release(op);
}

Test(copy, a_sharp_copy_of_a_thin_wall_is_the_wall_drawn_in_its_new_place) {
    for (uint64_t seed = 0; seed < 12; seed++) {
        uint64_t state = seed;
        double offset = seed ? test_uniform(&state, 0, 1) : 0.5;
        karst_vec3 turn = karst_vec3_of(0, 45, 0);
        for (int axis = 0; axis < 3 && seed > 3; axis++)
            turn.v[axis] = test_uniform(&state, -180, 180);
        karst_box box = karst_box_of(-18, -18, -18, 62, 18, 18);
        karst_block copied = test_block(box), drawn = test_block(box);
        char shape[160], placement[160];
        snprintf(shape, sizeof shape, "'op': 'box', 'min': [%f, -8.3, -8.6], 'max': [%f, 8.4, 8.2]",
                 offset, offset + 1);
        snprintf(placement, sizeof placement, "'rotate': [%f, %f, %f], 'translate': [40.2, 0, 0]",
                 turn.x, turn.y, turn.z);
        test_apply(&copied, "{%s}", shape);
        test_apply(&drawn, "{%s}", shape);
        test_apply(&drawn, "{%s, %s}", shape, placement);
        test_apply_checked(&copied, test_op("{'op': 'copy', 'resample': 'sharp', 'source': {'min': "
                                            "[-3, -10, -10], 'max': [4, 10, 10]}, %s}",
                                            placement));
        int differing = 0;
        TEST_EACH_POINT(at, box)
        differing += test_material_at(&copied, at.x, at.y, at.z) !=
                     test_material_at(&drawn, at.x, at.y, at.z);
        cr_expect_leq(differing, 1, "seed %d: %d samples", (int)seed, differing);
        cr_expect_float_eq(test_volume(&copied), test_volume(&drawn), 2, "seed %d", (int)seed);
    }
}

Test(copy, a_sharp_copy_of_a_ball_stays_round) {
    karst_block block = test_block(karst_box_of(-16, -18, -18, 62, 18, 18));
    test_apply(&block, "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 7.3}");
    test_apply(&block, "{'op': 'copy', 'resample': 'sharp', 'source': {'min': [-9, -9, -9], 'max': "
                       "[9, 9, 9]}, 'rotate': [0, 33, 0], 'translate': [40, 0.3, 0]}");
    for (int x = -5; x <= 5; x++)
        cr_assert_float_eq(test_height(&block, 40 + x, 2), 0.3 + sqrt(7.3 * 7.3 - x * x - 4), 0.05);
}
