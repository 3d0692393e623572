/* Tools that are used again and again on one spot: chip, and brushes with a round rim. */
#include "engine/density/surface.h"
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>

#define AROUND karst_box_of(-15, -15, -15, 15, 15, 15)

/* Where a ray straight down meets the surface, taking that to be bilinear between four columns. */
static double landing(const karst_block *block, double x, double z) {
    int column = (int)floor(x), row = (int)floor(z);
    double height = 0;
    for (int i = 0; i < 4; i++)
        height += (i & 1 ? x - column : 1 - x + column) * (i & 2 ? z - row : 1 - z + row) *
                  test_height(block, column + (i & 1), row + i / 2);
    return height;
}

Test(chip, takes_a_sample_wherever_on_the_surface_it_falls) {
    for (uint64_t seed = 0; seed < 40; seed++) {
        uint64_t state = seed;
        karst_block block = test_rubble(karst_box_of(-13, -13, -13, 13, 13, 13), seed);
        karst_ivec3 cell;
        int solid_corners;
        do {
            cell = karst_ivec3_of(test_between(&state, -7, 7), test_between(&state, -7, 7),
                                  test_between(&state, -7, 7));
            solid_corners = 0;
            TEST_EACH_POINT(at, ((karst_box){cell, karst_ivec3_add(cell, karst_ivec3_of(1, 1, 1))}))
            solid_corners += test_material_at(&block, at.x, at.y, at.z) != KARST_AIR;
        } while (solid_corners % 8 == 0);
        karst_vec3 point = karst_vec3_from(cell);
        for (int axis = 0; axis < 3; axis++)
            point.v[axis] += test_uniform(&state, 0, 1);
        size_t air = test_count(&block, KARST_AIR);
        test_apply_checked(&block, test_op("{'op': 'chip', 'center': [%f, %f, %f], 'radius': %f}",
                                           point.x, point.y, point.z, 0.5 + 0.01 * (double)seed));
        size_t taken = test_count(&block, KARST_AIR) - air;
        cr_assert(taken >= 1 && taken <= 6, "seed %d took %zu", (int)seed, taken);
    }
}

Test(chip, digs_a_shaft_where_a_sphere_sticks) {
    for (int i = 0; i < 6; i++) {
        karst_block block = test_ground(AROUND, "dirt", "10.5");
        const char *op = i % 2 ? "'chip'" : "'sphere', 'material': 'air'";
        double radius = 0.5 + 0.15 * (i >> 1);
        for (int dig = 0; dig < 15; dig++)
            test_apply(&block, "{'op': %s, 'center': [0.5, %f, 0.5], 'radius': %f}", op,
                       landing(&block, 0.5, 0.5), radius);
        double depth = 10.5 - landing(&block, 0.5, 0.5);
        cr_expect(i % 2 ? depth > 10 : depth == 0, "%s of %g: %g deep", op, radius, depth);
    }
}

Test(chip, is_a_sphere_where_that_works_and_spares_what_only_leaves_out) {
    karst_block chipped = test_ground(AROUND, "dirt", "0.5"), dug = test_clone(&chipped);
    test_apply(&chipped, "{'op': 'chip', 'center': [0.3, 0.5, 0.1], 'radius': 2.5}");
    test_apply(&dug,
               "{'op': 'sphere', 'center': [0.3, 0.5, 0.1], 'radius': 2.5, 'material': 'air'}");
    test_apply(&chipped, "{'op': 'chip', 'center': [9, 0.5, 9], 'radius': 1, 'only': ['sand']}");
    test_apply(&chipped, "{'op': 'chip', 'center': [9, 2.5, 9], 'radius': 1}");
    cr_assert(karst_block_equal(&chipped, &dug));
}

/* How far the crossings between two heights stray from a ball about `center`: in voxels, and as the
 * least cosine between a normal and the radius. */
typedef struct roundness {
    double nearest, furthest, squareness;
} roundness;

static roundness roundness_of(const karst_block *block, karst_vec3 center, double low, double high,
                              double reach) {
    roundness found = {INFINITY, 0, 1};
    karst_mask solid = karst_surface_solid(block, &block->lattice, test_engine());
    size_t count;
    const karst_edge *edges = karst_surface_edges(&solid, &count, test_engine());
    for (const karst_edge *edge = edges; edge < edges + count; edge++) {
        karst_ivec3 start = karst_lattice_point(&block->lattice, edge->x, edge->y, edge->z);
        karst_crossing crossing = test_crossing_at(block, start.x, start.y, start.z, edge->axis);
        karst_vec3 point = karst_vec3_sub(karst_vec3_from(start), center);
        point.v[edge->axis] += karst_crossing_position(crossing);
        double distance = karst_vec3_length(point);
        if (point.y < low || point.y > high || distance > reach)
            continue;
        double cosine =
            karst_vec3_dot(karst_crossing_normal(crossing, edge->axis), point) / distance;
        found = (roundness){fmin(found.nearest, distance), fmax(found.furthest, distance),
                            fmin(found.squareness, fabs(cosine))};
    }
    cr_assert_gt(found.furthest, 0);
    return found;
}

static void hold(karst_block *block, const karst_op *op, int dabs) {
    for (int i = 0; i < dabs; i++)
        karst_op_apply(op, block, NULL, test_engine());
    test_apply_checked(block, op);
}

Test(round_rim, a_held_grow_ends_as_a_ball) {
    const double strengths[] = {0.2, 1, -1, 4};
    for (size_t i = 0; i < KARST_COUNT(strengths); i++) {
        karst_block block = test_ground(AROUND, "dirt", "0.5");
        hold(&block,
             test_op("{'op': 'grow', 'center': [0.3, 0.5, 0.2], 'radius': 10, 'strength': %f, "
                     "'rim': 'round'}",
                     strengths[i]),
             300);
        double low = strengths[i] > 0 ? 3 : -12;
        roundness dome = roundness_of(&block, karst_vec3_of(0.3, 0.5, 0.2), low, low + 9, 99);
        cr_expect(dome.furthest - dome.nearest < 0.1 && dome.squareness > 0.99,
                  "strength %g: from %g to %g, %g", strengths[i], dome.nearest, dome.furthest,
                  dome.squareness);
    }
}

Test(round_rim, a_held_flatten_ends_level_within_a_round_bank) {
    for (int i = 0; i < 2; i++) {
        karst_block block =
            test_ground(karst_box_of(-20, -20, -20, 20, 20, 20), "dirt", i ? "-30" : "30");
        hold(&block,
             test_op("{'op': 'flatten', 'center': [0.3, 0.5, 0.2], 'radius': 14, 'strength': 1, "
                     "'rim': 'round'}"),
             150);
        double low = i ? -14 : 4;
        roundness bank = roundness_of(&block, karst_vec3_of(0.3, 0.5, 0.2), low, low + 10, 15);
        cr_expect(bank.furthest - bank.nearest < 0.1 && bank.squareness > 0.99, "from %g to %g, %g",
                  bank.nearest, bank.furthest, bank.squareness);
        for (int x = -6; x <= 6; x++)
            cr_assert_float_eq(karst_crossing_position(test_crossing_at(&block, x, 0, 2, 1)), 0.5,
                               0.002);
    }
}

Test(round_rim, one_dab_is_the_same_away_from_the_rim) {
    karst_block fading = test_ground(karst_box_pad(AROUND, 3), "dirt", "0.5"),
                round = test_clone(&fading);
    test_apply(&fading, "{'op': 'grow', 'center': [0, 0, 0], 'radius': 12, 'strength': 3}");
    test_apply(&round,
               "{'op': 'grow', 'center': [0, 0, 0], 'radius': 12, 'strength': 3, 'rim': 'round'}");
    for (int x = -8; x <= 8; x++)
        cr_assert_float_eq(test_height(&round, x, 1), test_height(&fading, x, 1), 0.002);
}
