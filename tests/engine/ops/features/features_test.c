/* Each feature against its equation in Dey, Doig and Gatzidis 2017, evaluated plainly. */
#include "engine/math/noise.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

#define PLACED "'rotate': [10, 40, -15], 'scale': [1, 0.8, 1.2], 'translate': [2.3, 0, -1]"

/* About the distance to the surface in voxels: below 0 inside. */
typedef double equation(karst_vec3 point, const void *data);

static karst_transform placement(bool placed) {
    return placed ? karst_transform_of(karst_vec3_of(1, 0.8, 1.2), karst_vec3_of(10, 40, -15),
                                       karst_vec3_of(2.3, 0, -1))
                  : karst_transform_identity();
}

typedef struct witness {
    equation *distance;
    const void *data;
    karst_transform transform;
    double margin; /* within which of the surface it is not to be trusted */
} witness;

static double distance_at(const witness *w, karst_vec3 world) {
    return w->distance(karst_transform_to_local(&w->transform, world), w->data);
}

/* Whether the normal is within a few degrees of the equation's gradient. */
static bool check_crossing(const witness *w, karst_vec3 point, int axis, karst_crossing crossing) {
    point.v[axis] += karst_crossing_position(crossing);
    cr_assert_lt(fabs(distance_at(w, point)), w->margin, "at %g %g %g", point.x, point.y, point.z);
    karst_vec3 gradient;
    for (int i = 0; i < 3; i++) {
        karst_vec3 before = point, after = point;
        before.v[i] -= 0.01;
        after.v[i] += 0.01;
        gradient.v[i] = distance_at(w, after) - distance_at(w, before);
    }
    karst_vec3 normal = karst_crossing_normal(crossing, axis);
    return fabs(karst_vec3_dot(karst_vec3_unit(gradient), normal)) > 0.995;
}

static void check_block(const karst_block *block, const witness *w, uint8_t inside_material) {
    karst_box box = karst_lattice_box(&block->lattice);
    int inside = 0, crossings = 0, true_normals = 0;
    for (int z = box.min.z; z < box.max.z; z++) {
        for (int y = box.min.y; y < box.max.y; y++) {
            for (int x = box.min.x; x < box.max.x; x++) {
                karst_vec3 point = karst_vec3_of(x, y, z);
                uint8_t material = test_material_at(block, x, y, z);
                double distance = distance_at(w, point);
                if (fabs(distance) > w->margin && (distance < 0) != (material == inside_material))
                    cr_assert_fail("%d %d %d is %g from the surface", x, y, z, distance);
                inside += material == inside_material;
                int axis = (x + y + z) & 3;
                if (axis == 3 || material == test_material_at(block, x + (axis == 0),
                                                              y + (axis == 1), z + (axis == 2)))
                    continue;
                crossings++;
                true_normals +=
                    check_crossing(w, point, axis, test_crossing_at(block, x, y, z, axis));
            }
        }
    }
    cr_assert_gt(inside, 500);
    cr_assert_gt(true_normals, 0.97 * crossings, "%d of %d", true_normals, crossings);
}

static void bernstein(double t, double weights[4]) {
    static const double basis[4][4] = {{1, 0, 0, 0}, {-3, 3, 0, 0}, {3, -6, 3, 0}, {-1, 3, -3, 1}};
    for (int i = 0; i < 4; i++)
        weights[i] = basis[0][i] + t * basis[1][i] + t * t * basis[2][i] + t * t * t * basis[3][i];
}

static double overhang_equation(karst_vec3 p, const void *exponent) {
    static const double control[4][4] = {
        {1, 0.6, 0.2, 0.7}, {1.2, 0.9, -0.4, 0.5}, {0.8, 0.3, 0.1, 0.9}, {0.9, 1, 0.3, 0.4}};
    double u = p.z / 24.5, v = 1 - p.y / 17.5, along[4], down[4], face = 0;
    bernstein(u, along);
    bernstein(v, down);
    for (int i = 0; i < 16; i++)
        face += along[i / 4] * control[i / 4][i % 4] * down[i % 4];
    double plateau = pow(fmax(4 * u * (1 - u), 0), *(const double *)exponent);
    double outside =
        fmax(fmax(-p.x, p.x - 15), fmax(fabs(p.y - 8.75) - 8.75, fabs(p.z - 12.25) - 12.25));
    return fmax(p.x - 15 * fmin(face, plateau), outside);
}

Test(features, overhang_follows_equation_1) {
    static const double exponents[] = {0, 0.5, 1, 2.5};
    for (size_t i = 0; i < 2 * KARST_COUNT(exponents); i++) {
        karst_block block = test_block(karst_box_of(-3, -9, -14, 38, 20, 28));
        test_apply(&block,
                   "{'op': 'overhang', 'size': [15, 17.5, 24.5], 'exponent': %g, %s, 'control':"
                   "[[1,0.6,0.2,0.7], [1.2,0.9,-0.4,0.5], [0.8,0.3,0.1,0.9], [0.9,1,0.3,0.4]]}",
                   exponents[i / 2], i % 2 ? PLACED : "'translate': [0.3, 0.2, 0.1]");
        witness w = {overhang_equation, &exponents[i / 2], placement(i % 2), 0.1};
        if (i % 2 == 0)
            w.transform.origin = karst_vec3_of(0.3, 0.2, 0.1);
        check_block(&block, &w, STONE);
    }
}

enum {
    BALLS = 400
};

typedef struct balls {
    karst_vec3 centers[BALLS];
    double radii[BALLS];
} balls;

static double balls_equation(karst_vec3 point, const void *data) {
    const balls *all = data;
    double least = 3;
    for (int i = 0; i < BALLS; i++) {
        double distance = karst_vec3_length(karst_vec3_sub(point, all->centers[i])) - all->radii[i];
        least = KARST_MIN(least, distance);
        i += distance > 8 ? 12 : 0; /* the next few are out of reach as well */
    }
    return least;
}

Test(features, arch_follows_equation_2) {
    static const karst_vec3 points[4] = {
        {.v = {-14, 0, 0}}, {.v = {-12, 22, 4}}, {.v = {9, 19, -5}}, {.v = {13, -1, 2}}};
    static balls sweep;
    for (int i = 0; i < BALLS; i++) {
        double t = i / (BALLS - 1.0), weights[4];
        bernstein(t, weights);
        for (int k = 0; k < 4; k++)
            sweep.centers[i] = karst_vec3_along(sweep.centers[i], points[k], weights[k]);
        sweep.radii[i] = 2.5 + 2.5 * 1.2 * (1 - pow(fmin(t / 0.4, 1), 0.8)) +
                         2.5 * 0.5 * (1 - pow(fmin((1 - t) / 0.4, 1), 2));
    }
    for (int placed = 0; placed < 2; placed++) {
        karst_block block = test_block(karst_box_of(-21, -9, -17, 21, 20, 17));
        test_apply(&block,
                   "{'op': 'arch', 'points': [[-14,0,0], [-12,22,4], [9,19,-5], [13,-1,2]], %s,"
                   "'radius': 2.5, 'taper': 1.2, 'taper_exponent': 0.8, 'taper_length': 0.4,"
                   "'end_taper': 0.5, 'end_taper_exponent': 2}",
                   placed ? PLACED : "'seed': 0");
        check_block(&block, &(witness){balls_equation, &sweep, placement(placed), 0.05}, STONE);
    }
}

static karst_block rock(karst_box box) {
    karst_block block = test_block(box);
    memset(block.materials, STONE, karst_lattice_count(&block.lattice));
    return block;
}

Test(features, cave_follows_equation_3) {
    enum {
        STEPS = 40,
        BETWEEN = BALLS / STEPS
    };
    static balls track;
    karst_vec3 place = karst_vec3_of(-15, 4, 0.5);
    for (int step = 0; step < STEPS; step++) {
        karst_vec3 curl = karst_curl_noise(1, karst_vec3_scale(place, 0.04));
        curl = karst_vec3_scale(curl, 0.3 * fmin(1, 2 / karst_vec3_length(curl)));
        karst_vec3 move = karst_vec3_add(karst_vec3_of(0.8, -0.2, 0.1), curl);
        for (int i = 0; i < BETWEEN; i++) {
            double share = i / (BETWEEN - 1.0);
            track.centers[step * BETWEEN + i] = karst_vec3_along(place, move, share);
            track.radii[step * BETWEEN + i] = 4.5 - (step + share) * 0.06;
        }
        place = karst_vec3_add(place, move);
    }
    for (int placed = 0; placed < 2; placed++) {
        karst_block block = rock(karst_box_of(-21, -16, -18, 24, 12, 18));
        test_apply(&block,
                   "{'op': 'cave', 'start': [-15, 4, 0.5], 'direction': [0.8, 0, 0.1], %s,"
                   "'radius': 4.5, 'steps': 40, 'decay': 0.06, 'gravity': 0.2, 'noise': 0.3}",
                   placed ? PLACED : "'seed': 0");
        check_block(&block, &(witness){balls_equation, &track, placement(placed), 0.02}, KARST_AIR);
    }
}

Test(features, a_still_cave_is_a_capsule_and_ends_when_its_radius_does) {
    karst_box box = karst_box_of(-6, -6, -6, 40, 6, 6);
    karst_block cave = rock(box), capsule = rock(box), spent = rock(box);
    test_apply(&cave,
               "{'op': 'cave', 'radius': 4, 'steps': 20, 'decay': 0, 'gravity': 0, 'noise': 0}");
    test_apply(&capsule, "{'op': 'capsule', 'from': [0,0,0], 'to': [20,0,0], 'radius': 4,"
                         "'material': 'air'}");
    cr_assert_eq(test_count(&cave, KARST_AIR), test_count(&capsule, KARST_AIR));
    cr_assert_float_eq(test_volume(&cave), test_volume(&capsule), 0.1);
    test_apply(&spent, "{'op': 'cave', 'radius': 4, 'decay': 0.25, 'gravity': 0, 'noise': 0}");
    cr_assert(test_material_at(&spent, 15, 0, 0) == KARST_AIR &&
              test_material_at(&spent, 17, 0, 0));
}

Test(features, a_cave_digs_unless_it_names_a_material) {
    karst_box box = karst_box_of(-6, -6, -6, 6, 6, 6);
    karst_block dug = rock(box), cut = rock(box), vein = rock(box);
    test_apply(&dug, "{'op': 'concat', 'material': 'sand', 'children': [{'op': 'cave'}]}");
    test_apply(&cut, "{'op': 'difference', 'children': [{'op': 'cave'}]}");
    test_apply(&vein, "{'op': 'cave', 'material': 'sand'}");
    cr_assert(test_count(&dug, KARST_AIR) > 400 && karst_block_equal(&dug, &cut));
    cr_assert_eq(test_count(&vein, SAND), test_count(&dug, KARST_AIR));
}

Test(features, chunks_and_far_placements_get_the_bits_of_one_block_at_the_origin) {
    static const char *const names[] = {"overhang", "arch", "cave"};
    for (size_t i = 0; i < KARST_COUNT(names); i++) {
        const char *name = names[i];
        for (int step = 1; step <= 2; step++) {
            karst_block whole = karst_block_make(
                karst_lattice_of(karst_box_of(-8, -8, -8, 30, 30, 30), step), test_arena());
            karst_lattice part =
                karst_lattice_clip(&whole.lattice, karst_box_of(2, -4, 0, 20, 24, 12), 0);
            test_apply(&whole, "{'op': '%s', 'material': 'dirt', 'rotate': [0, 10, 0]}", name);
            karst_block expected = karst_block_extract(&whole, part, test_arena());
            part.origin.x += 7999000;
            karst_block far = karst_block_make(part, test_arena());
            test_apply(&far,
                       "{'op': '%s', 'material': 'dirt', 'rotate': [0, 10, 0],"
                       "'translate': [7999000, 0, 0]}",
                       name);
            far.lattice = expected.lattice;
            cr_assert(test_count(&far, DIRT) > 10 && karst_block_equal(&far, &expected), "%s",
                      name);
        }
    }
}

Test(features, malformed_controls_are_refused) {
    cr_assert_str_eq(test_refusal("{'op': 'arch', 'points': [[0,0,0]]}").pointer, "/points");
    cr_assert_str_eq(test_refusal("{'op': 'overhang', 'control': [[1,1,1,1], [1,1,1], [1,1,1,1],"
                                  "[1,1,1,1]]}")
                         .pointer,
                     "/control/1");
    cr_assert_str_eq(test_refusal("{'op': 'cave', 'steps': 1000000}").pointer, "/steps");
}
