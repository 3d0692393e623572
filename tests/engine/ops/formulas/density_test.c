/* The density and heightmap operations, against formulas. */
#include "engine/expr/classify.h"
#include "engine/ops/formulas/source.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdio.h>

#define WIDE "'bounds': {'min': [-8e6, -8e6, -8e6], 'max': [8e6, 8e6, 8e6]}"

typedef struct found {
    karst_vec3 point, outward;
    int axis;
} found;

static size_t list_crossings(const karst_block *block, found **out) {
    const karst_lattice *lattice = &block->lattice;
    size_t count = 0, samples = karst_lattice_count(lattice);
    *out = KARST_ARRAY(test_arena(), found, samples);
    for (size_t i = 0; i < 3 * samples; i++) {
        int axis = (int)(i % 3), index = (int)(i / 3);
        karst_ivec3 at =
            karst_ivec3_of(index % lattice->size.x, index / lattice->size.x % lattice->size.y,
                           index / lattice->size.x / lattice->size.y);
        if (at.v[axis] + 1 == lattice->size.v[axis] ||
            block->materials[index] ==
                block->materials[index + karst_lattice_stride(lattice, axis)])
            continue;
        karst_crossing crossing = block->crossings[axis][index];
        found *next = &(*out)[count++];
        next->axis = axis;
        next->point = karst_vec3_from(karst_lattice_point(lattice, at.x, at.y, at.z));
        next->point.v[axis] += karst_crossing_position(crossing) * lattice->step;
        next->outward = karst_vec3_scale(karst_crossing_normal(crossing, axis),
                                         block->materials[index] ? 1 : -1);
    }
    cr_assert_gt(count, 100);
    return count;
}

static double waves(karst_vec3 p, karst_vec3 *gradient) {
    double swell = p.x * 0.21 + p.z * 0.17;
    *gradient = karst_vec3_of(-0.84 * cos(p.x * 0.07) * cos(p.z * 0.05) - 0.84 * cos(swell), 1,
                              0.6 * sin(p.x * 0.07) * sin(p.z * 0.05) - 0.68 * cos(swell));
    return p.y - 0.3 - 12 * sin(p.x * 0.07) * cos(p.z * 0.05) - 4 * sin(swell);
}

Test(density, crossings_land_within_a_thousandth_near_the_origin_and_the_limit) {
    for (int at = -7999900; at <= 7999900; at += 7999900) {
        karst_block block = test_block(karst_box_of(at - 20, -20, at - 20, at + 20, 20, at + 20));
        test_apply(&block, "{'op': 'density', " WIDE ", 'expr': 'y - 0.3 - "
                           "12*sin(x*0.07)*cos(z*0.05) - 4*sin(x*0.21 + z*0.17)'}");
        found *crossings;
        for (size_t i = list_crossings(&block, &crossings); i-- > 0;) {
            karst_vec3 gradient;
            double value = waves(crossings[i].point, &gradient);
            double along = fabs(gradient.v[crossings[i].axis]);
            cr_assert_lt(fabs(value), 0.001 * fmax(along, 0.1));
            cr_assert_gt(karst_vec3_dot(crossings[i].outward, karst_vec3_unit(gradient)), 0.9999);
        }
    }
}

Test(density, noise_is_as_smooth_at_the_limit_as_at_the_origin) {
    for (int at = 0; at <= 7999900; at += 7999900) {
        karst_block block = test_block(karst_box_of(at, -20, -at, at + 60, 20, -at + 2));
        test_apply(&block, "{'op': 'heightmap', " WIDE ", 'expr': '9*noise2(x * 0.03, z * 0.03)'}");
        double heights[61];
        found *crossings;
        for (size_t i = list_crossings(&block, &crossings); i-- > 0;) {
            if (crossings[i].axis == 1 && crossings[i].point.z == 1 - at)
                heights[(int)crossings[i].point.x - at] = crossings[i].point.y;
        }
        for (int x = 0; x + 3 <= 60; x++)
            cr_assert_lt(
                fabs(heights[x + 3] - 3 * heights[x + 2] + 3 * heights[x + 1] - heights[x]), 0.03);
    }
}

Test(density, a_far_placement_has_the_bits_of_a_near_one) {
    const char *format = "{'op': 'density', " WIDE ", 'rotate': [10, 20, 30], 'scale': [1, 2, 1],"
                         "'translate': [%d.25, 0, 0], 'expr': 'y + 5 * fbm3(x/16, y/16, z/16, 2)'}";
    karst_block near = test_block(karst_box_of(-12, -12, -12, 12, 12, 12));
    karst_block far = test_block(karst_box_of(7999888, -12, -12, 7999912, 12, 12));
#pragma GCC diagnostic ignored "-Wformat-nonliteral"
    test_apply(&near, format, 0);
    test_apply(&far, format, 7999900);
    found *expected, *actual;
    size_t count = list_crossings(&near, &expected);
    cr_assert_eq(list_crossings(&far, &actual), count);
    for (size_t i = 0; i < count; i++) {
        actual[i].point.x -= 7999900;
        cr_assert_lt(karst_vec3_length(karst_vec3_sub(actual[i].point, expected[i].point)), 3e-4);
    }
}

Test(density, placement_agrees_with_the_sphere_operation) {
    const char *placement = "'scale': [1, 0.6, -1.4], 'rotate': [30, 40, 50], 'translate': [1,2,3]";
    karst_block field = test_block(karst_box_of(-20, -20, -20, 20, 20, 20));
    karst_block sphere = test_block(karst_box_of(-20, -20, -20, 20, 20, 20));
    test_apply(&field, "{'op': 'density', " WIDE ", %s, 'expr': 'length(x-1, y, z) - 11'}",
               placement);
    test_apply(&sphere, "{'op': 'sphere', %s, 'center': [1, 0, 0], 'radius': 11}", placement);
    found *expected, *actual;
    size_t count = list_crossings(&sphere, &expected);
    cr_assert_eq(list_crossings(&field, &actual), count);
    for (size_t i = 0; i < count; i++) {
        cr_assert_lt(karst_vec3_length(karst_vec3_sub(actual[i].point, expected[i].point)), 0.001);
        cr_assert_gt(karst_vec3_dot(actual[i].outward, expected[i].outward), 0.9999);
    }
}

Test(density, creases_stay_sharp_and_jumps_stand_square) {
    const struct {
        const char *expr;
        double half, tolerance;
    } cubes[] = {
        {"max(abs(x), abs(y), abs(z)) - 5.3", 5.3, 0.001},
        {"max(abs(x), abs(y), abs(z)) - 5", 5, 0.001},
        {"length(max(abs(x) - 5.3, 0), max(abs(y) - 5.3, 0), max(abs(z) - 5.3, 0))", 5.3, 0.001},
        {"max(abs(x), abs(y), abs(z)) > 5.3", 5.3, 1 / 64.0},
    };
    for (size_t k = 0; k < KARST_COUNT(cubes); k++) {
        karst_block block = test_block(karst_box_of(-8, -8, -8, 8, 8, 8));
        test_apply(&block, "{'op': 'density', " WIDE ", 'expr': '%s'}", cubes[k].expr);
        found *crossings;
        cr_assert_eq(list_crossings(&block, &crossings), 6 * 11 * 11);
        for (size_t i = 0; i < (size_t)6 * 11 * 11; i++) {
            int axis = crossings[i].axis;
            cr_assert_float_eq(fabs(crossings[i].point.v[axis]), cubes[k].half, cubes[k].tolerance,
                               "%s: %g", cubes[k].expr, crossings[i].point.v[axis]);
            cr_assert_eq(fabs(crossings[i].outward.v[axis]), 1, "%s", cubes[k].expr);
        }
    }
}

Test(density, nan_is_air) {
    karst_block block = test_block(karst_box_of(-4, 0, 0, 12, 0, 0));
    test_apply(&block, "{'op': 'density', " WIDE ", 'expr': 'sqrt(x) - 3'}");
    cr_assert_eq(test_count(&block, STONE), 10);
    cr_assert_eq(test_material_at(&block, -1, 0, 0), KARST_AIR);
}

Test(density, coarse_normals_leave_out_octaves_too_fine_to_see) {
    karst_box box = karst_box_of(-4096, -512, -4096, 4096, 512, 4096);
    karst_block block = karst_block_make(karst_lattice_of(box, 256), test_arena());
    test_apply(&block, "{'op': 'heightmap', " WIDE ", 'expr': 'x / 20 + 3 * fbm2(x/7, z/7, 3)'}");
    found *crossings;
    for (size_t i = list_crossings(&block, &crossings); i-- > 0;) {
        cr_assert_lt(fabs(crossings[i].point.y - crossings[i].point.x / 20), 6);
        cr_assert_gt(crossings[i].outward.y, 0.99);
    }
}

Test(density, level_0_normals_leave_out_octaves_finer_than_a_voxel) {
    karst_block block = test_block(karst_box_of(-16, -8, -16, 16, 8, 16));
    test_apply(&block,
               "{'op': 'heightmap', " WIDE ", 'expr': 'x / 20 + 0.4 * fbm2(x * 0.9, z * 0.9, 3)'}");
    found *crossings;
    size_t count = list_crossings(&block, &crossings);
    cr_assert_geq(count, 33 * 33);
    for (size_t i = 0; i < count; i++)
        cr_assert_gt(crossings[i].outward.y, 0.99);
}

Test(density, cell_is_the_step_of_the_lattice) {
    for (int step = 1; step <= 256; step *= 16) {
        karst_lattice line = karst_lattice_of(karst_box_of(0, 0, 0, 0, 9 * step, 0), step);
        karst_block block = karst_block_make(line, test_arena());
        test_apply(&block, "{'op': 'heightmap', " WIDE ", 'expr': '3.5 * cell'}");
        cr_assert_eq(test_count(&block, STONE), 4);
    }
}

Test(density, branches_that_are_never_taken_are_dropped) {
    karst_error err;
    const karst_expr *expr = karst_expr_compile(
        "cave = y + 99 + noise3(x, y, z); peak = mix(0, worley2(x, z), smoothstep(50, 60, x));"
        "min(y - peak, cave)",
        &karst_scope_xyz, test_arena(), &err);
    karst_transform identity = karst_transform_identity();
    karst_expr_plan plan = karst_expr_plan_place(expr, &identity, 1, 0, test_arena());
    karst_lattice lattice = karst_lattice_of(karst_box_of(0, -9, 0, 20, 9, 20), 1);
    karst_mask inside = karst_mask_make(lattice.size, test_arena());
    karst_expr_plan_classify(&plan, &lattice, &inside, test_engine());
    for (size_t i = 0; i < plan.count; i++)
        cr_assert(!karst_step_is_noise(&plan.steps[i]));
    cr_assert(karst_mask_get(&inside, 3, 9, 3) && !karst_mask_get(&inside, 3, 10, 3));
}

Test(heightmap, is_the_density_of_y_minus_its_height_down_to_its_floor) {
    karst_block height = test_block(karst_box_of(-20, -20, -20, 20, 20, 20));
    karst_block field = test_block(karst_box_of(-20, -20, -20, 20, 20, 20));
    test_apply(&height, "{'op': 'heightmap', " WIDE ", 'seed': 4, 'floor': -3.25,"
                        "'expr': ['# hills', 'h = fbm2(x / 20, z / 20, 3);', '12 * h']}");
    test_apply(&field, "{'op': 'density', " WIDE ", 'seed': 4,"
                       "'expr': 'max(y - 12 * fbm2(x / 20, z / 20, 3), -3.25 - y)'}");
    cr_assert(karst_block_equal(&height, &field));
    cr_assert_gt(test_count(&height, STONE), 1000);
}

Test(density, the_sky_is_known_for_air_without_generating_it) {
    const struct {
        const char *generator;
        double bottom, top;
    } cases[] = {
        {"'op': 'heightmap', 'expr': '5.5 + 10 * noise2(x, z)', 'floor': -5.5", -6, 16},
        {"'op': 'density', 'expr': 'abs(y - 100) - 7.5 * sin(x)'", 92, 108},
        {"'op': 'density', 'expr': '3.5 - y'", 3, INFINITY},
        {"'op': 'heightmap', 'expr': '2 * x'", -INFINITY, INFINITY},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        const karst_definition *world = test_world("{'generator': {%s}}", cases[i].generator);
        karst_extent adds = world->generator->root->estimate.adds;
        cr_expect(adds.min.y == cases[i].bottom && adds.max.y == cases[i].top, "%s: %g to %g",
                  cases[i].generator, adds.min.y, adds.max.y);
        karst_definition_release(world);
    }
}

Test(density, refusals_point_at_their_cause) {
    karst_error err = test_refusal("{'op': 'density', " WIDE ", 'expr': 'y - nose2(x, z)'}");
    cr_assert(!strcmp(err.pointer, "/expr") && err.column == 5 && strstr(err.detail, "noise2"));
    err = test_refusal("{'op': 'heightmap', " WIDE ", 'expr': 'y'}");
    cr_assert(!strcmp(err.pointer, "/expr") && strstr(err.detail, "density"), "%s", err.detail);
    cr_assert_str_eq(test_refusal("{'op': 'heightmap', " WIDE "}").pointer, "/expr");
    cr_assert_str_eq(test_refusal("{'op': 'density', 'expr': 'y'}").pointer, "/bounds");
    err = test_refusal("{'op': 'density', " WIDE ", 'expr': 'y%20000s'}", "");
    cr_assert(strstr(err.detail, "max_expression_bytes"), "%s", err.detail);

    char costly[8000] = "y";
    for (int i = 0; i < 200; i++)
        snprintf(costly + strlen(costly), 32, "+fbm3(x+%d,y,z,16)", i);
    err = test_refusal("{'op': 'density', " WIDE ", 'expr': '%s'}", costly);
    cr_assert(strstr(err.detail, "max_chunk_cost"), "%s", err.detail);
}
