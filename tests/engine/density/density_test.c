/* The density view, its write-back, and the wide view. */
#include "engine/density/distance.h"
#include "engine/density/surface.h"
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>

static karst_density whole_view(const karst_block *block) {
    return karst_density_take(block, &block->lattice, test_engine());
}

static float *value_at(const karst_density *view, int x, int y, int z) {
    karst_ivec3 origin = view->lattice.origin;
    return &view->values[karst_lattice_index(&view->lattice, x - origin.x, y - origin.y,
                                             z - origin.z)];
}

static void write_back(karst_block *block, karst_density *view, int32_t material) {
    karst_density_write(block, view, NULL, material, test_engine());
}

static float density_by_definition(const karst_block *block, karst_ivec3 at) {
    bool solid = test_material_at(block, at.x, at.y, at.z) != KARST_AIR;
    double nearest = 0.5;
    for (int side = 0; side < 6; side++) {
        karst_ivec3 other = karst_ivec3_step(at, side / 2, side % 2 ? 1 : -1);
        if ((test_material_at(block, other.x, other.y, other.z) != KARST_AIR) == solid)
            continue;
        karst_ivec3 lower = side % 2 ? at : other;
        double position =
            karst_crossing_position(test_crossing_at(block, lower.x, lower.y, lower.z, side / 2));
        nearest = fmin(nearest, side % 2 ? position : 1 - position);
    }
    return (float)(solid ? 0.5 + nearest : 0.5 - nearest);
}

Test(density_view, follows_its_definition) {
    karst_block block = test_rubble(karst_box_of(-40, -6, -5, 40, 8, 7), 1);
    karst_box box = karst_box_of(-39, -4, -4, 38, 7, 5);
    karst_lattice part = karst_lattice_of(box, 1);
    karst_density view = karst_density_take(&block, &part, test_engine());
    size_t between = 0;
    TEST_EACH_POINT(at, box) {
        float value = *value_at(&view, at.x, at.y, at.z);
        if (value != density_by_definition(&block, at) ||
            value != karst_density_at(&block, at.x + 40, at.y + 6, at.z + 5) ||
            karst_density_is_solid(value) !=
                (test_material_at(&block, at.x, at.y, at.z) != KARST_AIR))
            cr_assert_fail("%g at %d,%d,%d", value, at.x, at.y, at.z);
        between += value > 0 && value < 1;
    }
    cr_assert_gt(between, 500);
}

Test(density_view, of_a_box_on_half_integers_is_ones_and_zeros) {
    karst_box box = karst_box_of(-2, -2, -2, 8, 8, 8);
    karst_block block = test_block(box);
    test_apply(&block, "{'op':'box','min':[0.5,0.5,0.5],'max':[4.5,5.5,6.5]}");
    karst_density view = whole_view(&block);
    TEST_EACH_POINT(at, box)
    cr_assert_eq(*value_at(&view, at.x, at.y, at.z),
                 karst_box_has(karst_box_of(1, 1, 1, 4, 5, 6), at));
}

Test(density_view, writes_back_only_edges_with_a_changed_end) {
    karst_box box = karst_box_of(0, 0, 0, 15, 15, 15);
    for (uint64_t seed = 0; seed < 20; seed++) {
        karst_block block = test_rubble(box, seed), before = test_clone(&block);
        karst_density view = whole_view(&block), old = whole_view(&block);
        uint64_t state = seed;
        for (int i = 0; i < 100 * (seed > 0); i++)
            view.values[test_between(&state, 0, 4095)] = (float)test_uniform(&state, 0, 1);
        write_back(&block, &view, KARST_NO_MATERIAL);
        TEST_EACH_POINT(at, karst_box_of(0, 0, 0, 14, 14, 14)) {
            float lower = *value_at(&view, at.x, at.y, at.z);
            bool moved = lower != *value_at(&old, at.x, at.y, at.z), touched = moved;
            for (int axis = 0; axis < 3; axis++) {
                karst_ivec3 end = karst_ivec3_step(at, axis, 1);
                float upper = *value_at(&view, end.x, end.y, end.z);
                bool changed = moved || upper != *value_at(&old, end.x, end.y, end.z);
                touched |= changed;
                if (changed && (lower >= 0.5f) != (upper >= 0.5f))
                    cr_assert_float_eq(
                        karst_crossing_position(test_crossing_at(&block, at.x, at.y, at.z, axis)),
                        (0.5 - lower) / (upper - lower), 1.0 / 4096);
            }
            if ((lower >= 0.5f) != (test_material_at(&block, at.x, at.y, at.z) != KARST_AIR) ||
                (test_differs_at(&block, &before, at) && !touched))
                cr_assert_fail("seed %d at %d,%d,%d", (int)seed, at.x, at.y, at.z);
        }
    }
}

Test(density_view, normals_follow_the_gradient) {
    karst_box box = karst_box_of(-4, -4, -4, 4, 4, 4);
    karst_block block = test_block(box);
    karst_density view = whole_view(&block);
    TEST_EACH_POINT(at, box)
    *value_at(&view, at.x, at.y, at.z) = 0.51f - 0.01f * (float)(at.x + 4 * at.y - 2 * at.z);
    write_back(&block, &view, DIRT);
    karst_vec3 normal = karst_crossing_normal(test_crossing_at(&block, 0, 0, 0, 1), 1);
    cr_assert_gt(karst_vec3_dot(normal, karst_vec3_unit(karst_vec3_of(1, 4, -2))), 0.9999);
    cr_assert_float_eq(test_height(&block, 0, 0), 0.25, 1e-3);
}

Test(density_view, new_solid_takes_the_given_material_or_that_beside_it) {
    for (int given = 0; given < 2; given++) {
        karst_block block = test_block(karst_box_of(0, 0, 0, 12, 9, 4));
        test_apply(&block, "{'op':'box','min':[-1,-1,-1],'max':[4.5,0.5,9],'material':'dirt'}");
        test_apply(&block, "{'op':'box','min':[4.5,-1,-1],'max':[13,0.5,9],'material':'sand'}");
        karst_density view = whole_view(&block);
        for (int y = 1; y <= 6; y++)
            *value_at(&view, 2, y, 2) = *value_at(&view, 7, y, 2) = 1;
        *value_at(&view, 11, 7, 2) = 1;
        write_back(&block, &view, given ? GRASS : KARST_NO_MATERIAL);
        cr_assert_eq(test_material_at(&block, 2, 6, 2), given ? GRASS : DIRT);
        cr_assert_eq(test_material_at(&block, 7, 6, 2), given ? GRASS : SAND);
        cr_assert_eq(test_material_at(&block, 11, 7, 2), given ? GRASS : STONE);
        cr_assert_eq(test_material_at(&block, 2, 0, 2), DIRT);
    }
}

/* The largest error of the wide view within `near` of a surface whose true depth is known. */
static double distance_error(const karst_block *block, double near, double (*depth)(karst_vec3)) {
    karst_density view = karst_distance_take(block, &block->lattice, 8, test_engine());
    double worst = 0;
    TEST_EACH_POINT(at, karst_box_pad(karst_lattice_box(&block->lattice), -2)) {
        double expected = depth(karst_vec3_from(at));
        if (fabs(expected) < near)
            worst = fmax(worst, fabs(*value_at(&view, at.x, at.y, at.z) - 0.5 - expected));
    }
    return worst;
}

static double plane_depth(karst_vec3 at) {
    return -(2 * at.x + 3 * (at.y - 0.3) - 6 * at.z) / 7;
}

static double ball_depth(karst_vec3 at) {
    return 12.2 - karst_vec3_length(at);
}

Test(density_view, the_wide_view_is_a_distance) {
    karst_box box = karst_box_of(-18, -18, -18, 18, 18, 18);
    karst_block plane = test_block(box), ball = test_block(box);
    test_apply(&plane, "{'op':'plane','point':[0,0.3,0],'normal':[2,3,-6],"
                       "'bounds':{'min':[-30,-30,-30],'max':[30,30,30]}}");
    test_apply(&ball, "{'op':'sphere','center':[0,0,0],'radius':12.2}");
    cr_assert_lt(distance_error(&plane, 2, plane_depth), 0.02);
    cr_assert_lt(distance_error(&ball, 0.6, ball_depth), 0.04);
    cr_assert_lt(distance_error(&ball, 2, ball_depth), 0.3);
}
