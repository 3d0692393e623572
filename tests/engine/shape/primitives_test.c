/* Each primitive against its own formula. */
#include "tests/support/random_ops.h"

#include <criterion/criterion.h>

/* Not distances everywhere, but zero on the surface and of unit slope across it. */
typedef double formula(karst_vec3 p);

static double sphere(karst_vec3 p) {
    return hypot(hypot(p.x - 1, p.y - 2), p.z - 3) - 9;
}

static double box(karst_vec3 p) {
    return fmax(fmax(fabs(p.x) - 7, fabs(p.y - 1) - 4.5), fabs(p.z) - 9.25);
}

static double capsule(karst_vec3 p) {
    return hypot(hypot(p.x, p.z), fmax(fabs(p.y) - 6, 0)) - 5;
}

static double cylinder(karst_vec3 p) {
    return fmax(hypot(p.y, p.z) - 6, fabs(p.x) - 8);
}

static double cone(karst_vec3 p) {
    return fmax((hypot(p.x, p.z) * 16 + (p.y - 10) * 12) / 20, -6 - p.y);
}

static double torus(karst_vec3 p) {
    return hypot(hypot(p.x, p.z) - 9, p.y - 1) - 3;
}

static double path(karst_vec3 p) {
    return fmin(hypot(hypot(p.y, p.z), fmax(fabs(p.x + 5) - 5, 0)),
                hypot(hypot(p.x, p.y), fmax(fabs(p.z - 5) - 5, 0))) -
           3;
}

static const struct {
    const char *json;
    formula *value;
    double volume;
} shapes[] = {
    {"'op':'sphere','center':[1,2,3],'radius':9", sphere, 4 * M_PI * 9 * 9 * 9 / 3},
    {"'op':'box','min':[-7,-3.5,-9.25],'max':[7,5.5,9.25]", box, 14 * 9 * 18.5},
    {"'op':'capsule','from':[0,-6,0],'to':[0,6,0],'radius':5", capsule,
     M_PI * 25 * (12 + 20.0 / 3)},
    {"'op':'cylinder','from':[8,0,0],'to':[-8,0,0],'radius':6", cylinder, M_PI * 36 * 16},
    {"'op':'cone','from':[0,-6,0],'to':[0,10,0],'radius':12", cone, M_PI * 144 * 16 / 3},
    {"'op':'torus','center':[0,1,0],'radius':9,'tube_radius':3", torus, 2 * M_PI *M_PI * 81},
    /* Two capsules, less the three quarters of a ball and the quarter bicylinder that they share.
     */
    {"'op':'path','points':[[-10,0,0],[0,0,0],[0,0,10]],'radius':3", path,
     2 * M_PI * 9 * 14 - M_PI * 27 - 36},
};

static karst_vec3 slope_of(formula *value, const karst_transform *placement, karst_vec3 point,
                           double lean) {
    karst_vec3 slope;
    for (int axis = 0; axis < 3; axis++) {
        karst_vec3 moved = point;
        moved.v[axis] += lean;
        slope.v[axis] = (value(karst_transform_to_local(placement, moved)) -
                         value(karst_transform_to_local(placement, point))) /
                        lean;
    }
    return karst_vec3_unit(slope);
}

/* Returns whether the crossing's normal was checked, which it is not beside a crease. */
static bool check_crossing(formula *value, const karst_transform *placement, karst_vec3 point,
                           int axis, karst_crossing crossing, bool starts_inside) {
    point.v[axis] += karst_crossing_position(crossing);
    double miss = value(karst_transform_to_local(placement, point));
    if (fabs(miss) > 1e-3)
        cr_assert_fail("%g off the surface at %g,%g,%g", miss, point.x, point.y, point.z);
    karst_vec3 outward = slope_of(value, placement, point, 0.01);
    if (karst_vec3_dot(outward, slope_of(value, placement, point, -0.01)) < 0.9999)
        return false;
    double agreement = karst_vec3_dot(karst_crossing_normal(crossing, axis), outward);
    if (agreement * (starts_inside ? 1 : -1) < 0.9999)
        cr_assert_fail("normal %g at %g,%g,%g along %d", agreement, point.x, point.y, point.z,
                       axis);
    return true;
}

static void check_block(const karst_block *block, formula *value,
                        const karst_transform *placement) {
    const karst_lattice *lattice = &block->lattice;
    int normals = 0;
    int side = lattice->size.x;
    for (int i = 0; i < side * side * (side - 1); i++) {
        karst_vec3 point = karst_vec3_from(
            karst_lattice_point(lattice, i % side, i / side % side, i / side / side));
        bool inside = block->materials[i] != KARST_AIR;
        if (inside != (value(karst_transform_to_local(placement, point)) <= 1e-9))
            cr_assert_fail("sample %g,%g,%g", point.x, point.y, point.z);
        for (int axis = 0; axis < 3; axis++) {
            if (block->materials[i] != block->materials[i + karst_lattice_stride(lattice, axis)])
                normals += check_crossing(value, placement, point, axis, block->crossings[axis][i],
                                          inside);
        }
    }
    cr_assert_gt(normals, 300);
}

Test(primitives, samples_crossings_and_normals_follow_the_formula) {
    static const karst_vec3 placements[][3] = {
        {{.v = {1, 1, 1}}},
        {{.v = {1, 1, 1}}, {.v = {90, 180, 0}}, {.v = {2, 0.5, -1}}},
        {{.v = {1.3, 0.9, -1.1}}, {.v = {20, 50, -70}}, {.v = {0.3, -0.2, 0.6}}},
    };
    for (size_t i = 0; i < KARST_COUNT(shapes) * KARST_COUNT(placements); i++) {
        const karst_vec3 *at = placements[i / KARST_COUNT(shapes)];
        karst_block block = test_block(karst_box_of(-22, -22, -22, 22, 22, 22));
        test_apply(&block, "{%s,'scale':[%g,%g,%g],'rotate':[%g,%g,%g],'translate':[%g,%g,%g]}",
                   shapes[i % KARST_COUNT(shapes)].json, at[0].x, at[0].y, at[0].z, at[1].x,
                   at[1].y, at[1].z, at[2].x, at[2].y, at[2].z);
        karst_transform placement = karst_transform_of(at[0], at[1], at[2]);
        check_block(&block, shapes[i % KARST_COUNT(shapes)].value, &placement);
    }
}

Test(primitives, have_their_volume) {
    for (size_t i = 0; i < KARST_COUNT(shapes); i++) {
        karst_block block = test_block(karst_box_of(-36, -36, -36, 36, 36, 36));
        test_apply(&block, "{%s,'scale':2,'rotate':[20,50,-70]}", shapes[i].json);
        cr_assert_float_eq(test_volume(&block) / (8 * shapes[i].volume), 1, 0.004, "%s",
                           shapes[i].json);
    }
}

Test(primitives, are_closed_whatever_the_scale) {
    karst_block block = test_block(karst_box_of(-2, -2, -2, 52, 9, 9));
    test_apply(&block, "{'op':'box','min':[0,0,0],'max':[1,1,1],'scale':[49,3,7]}");
    cr_assert_eq(test_count(&block, STONE), 50 * 4 * 8);
    cr_assert_eq(test_crossing_at(&block, 49, 3, 7, 0), karst_crossing_pack(1, 0, 0));
    cr_assert_eq(test_crossing_at(&block, 0, -1, 0, 1), karst_crossing_pack(4095, 0, 0));
}

Test(primitives, have_the_same_bits_at_the_coordinate_limit) {
    enum {
        FAR = KARST_MAX_COORDINATE - 40
    };
    for (uint64_t seed = 0; seed < 40; seed++) {
        uint64_t state = seed;
        karst_buffer json = {0};
        random_tree(&state, 8, &json);
        karst_block near = test_block(karst_box_of(-20, -20, -20, 20, 20, 20));
        karst_block far =
            test_block(karst_box_of(FAR - 20, -FAR - 20, FAR - 20, FAR + 20, 20 - FAR, FAR + 20));
        test_apply(&near, "%s", json.bytes);
        test_apply(&far, "{'op':'concat','translate':[%d,%d,%d],'children':[%s]}", FAR, -FAR, FAR,
                   json.bytes);
        cr_assert_arr_eq(near.materials, far.materials, karst_lattice_count(&near.lattice), "%s",
                         json.bytes);
        cr_assert_float_eq(test_volume(&near), test_volume(&far), 1e-2);
        karst_buffer_free(&json);
    }
    karst_block near = test_block(karst_box_of(-9, -9, -9, 9, 9, 9));
    karst_block far =
        test_block(karst_box_of(FAR - 9, FAR - 9, -FAR - 9, FAR + 9, FAR + 9, 9 - FAR));
    test_apply(&near, "{'op':'sphere','center':[0.25,0.5,0],'radius':7.3}");
    test_apply(&far, "{'op':'sphere','center':[%d.25,%d.5,%d],'radius':7.3}", FAR, FAR, -FAR);
    cr_assert(karst_block_equal(&near, &far));
}

Test(primitives, stay_within_their_extents_however_flat_or_stretched) {
    static const char *const solids[] = {
        "{'op':'cone','from':[0,0,0],'to':[0,-1e-8,0],'radius':5}",
        "{'op':'box','min':[-5e-5,0,-5],'max':[5e-5,0,5],'scale':[1e5,1e-5,1]}",
    };
    for (size_t i = 0; i < KARST_COUNT(solids); i++) {
        karst_block block = test_block(karst_box_of(-9, -2, -2, 9, 2, 2));
        test_apply(&block, "%s", solids[i]);
        cr_assert_eq(test_material_at(&block, 4, 0, 0), STONE, "%s", solids[i]);
        cr_assert_eq(test_material_at(&block, 6, 0, 0), KARST_AIR, "%s", solids[i]);
    }
}
