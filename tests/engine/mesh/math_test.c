/* The shared integer arithmetic, against whole-number division and plain geometry. */
#include "engine/mesh/cubes.h"
#include "engine/mesh/lanes.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

/* Stands in for a GPU whose guesses are out by as much as the arithmetic allows. */
static int guess_error;
#define rough_quotient(dividend, divisor) ((dividend) / (divisor) + guess_error)
#define rough_root(value) all_lanes((int32_t)sqrt((value)[0]) + guess_error)

#include "engine/mesh/math/cell.h"

/* The table is derived from the loops of each cell, and not by these bit operations. */
Test(mesh_math, the_tangled_cells_are_those_of_the_table) {
    for (int corners = 0; corners < KARST_CUBE_CASES; corners++)
        cr_assert_eq(tangled(all_lanes(corners))[0] != 0, karst_is_tangled(corners), "%d", corners);
}

Test(mesh_math, quotients_and_roots_are_exact_however_the_guess_errs) {
    uint64_t state = 1;
    size_t wrong = 0;
    for (int trial = 0; trial < 30000; trial++) {
        guess_error = trial % 3 - 1;
        int32_t whole = test_between(&state, 1, 32767), divisor = test_between(&state, 2, 32767);
        for (int32_t less = 0; less <= 1; less++) {
            wrong += root(all_lanes(whole * whole - less))[0] != whole - less;
            wrong +=
                quotient(all_lanes(whole * divisor - less), all_lanes(divisor))[0] != whole - less;
        }
    }
    cr_assert_eq(wrong, 0);
}

/* The solid behind two planes through one point. */
typedef struct ridge {
    karst_vec3 point, normals[2];
} ridge;

static double height_over(const ridge *solid, int side, karst_vec3 point) {
    return karst_vec3_dot(solid->normals[side], karst_vec3_sub(point, solid->point));
}

static double height(const ridge *solid, karst_vec3 point) {
    return fmax(height_over(solid, 0, point), height_over(solid, 1, point));
}

static karst_vec3 corner_point(int corner) {
    return karst_vec3_of(corner & 1, corner >> 1 & 1, corner >> 2);
}

/* The plane on a crossed edge, found by bisection. Sets a bit for the side that it lies on. */
static int32_t plane_on(const ridge *solid, int edge, int *sides) {
    int axis = EDGE_AXIS(edge);
    karst_vec3 point = corner_point(EDGE_LOWER_CORNER(edge));
    bool lower_is_solid = height(solid, point) <= 0;
    point.v[axis] = 0.5;
    for (int halving = 2; halving < 16; halving++)
        point.v[axis] += ldexp((height(solid, point) <= 0) == lower_is_solid ? 1 : -1, -halving);
    int side = height_over(solid, 1, point) > height_over(solid, 0, point);
    *sides |= 1 << side;
    karst_vec3 normal =
        karst_vec3_scale(solid->normals[side], (lower_is_solid ? 1 : -1) * NORMAL_LENGTH);
    uint32_t steps = KARST_CLAMP(lround(point.v[axis] * GRID), 1, GRID - 1);
    return (int32_t)(steps | (uint32_t)lround(normal.v[axis]) << GRID_BITS |
                     (uint32_t)(uint8_t)lround(normal.v[NEXT_AXIS(axis)]) << 16 |
                     (uint32_t)lround(normal.v[LAST_AXIS(axis)]) << 24);
}

/* False unless the cell's edges meet both sides. */
static bool sample_ridge(const ridge *solid, cell *here) {
    int corners = 0, sides = 0;
    for (int corner = 0; corner < 8; corner++)
        corners |= (height(solid, corner_point(corner)) <= 0) << corner;
    *here = (cell){.corners = all_lanes(corners)};
    for (int edge = 0; edge < CELL_EDGES; edge++) {
        int lower = EDGE_LOWER_CORNER(edge);
        if ((corners >> lower ^ corners >> (lower | 1 << EDGE_AXIS(edge))) & 1)
            here->planes[edge] = all_lanes(plane_on(solid, edge, &sides));
    }
    return sides == 3;
}

static ridge random_ridge(uint64_t *state, double degrees) {
    karst_vec3 point, first, other;
    for (int axis = 0; axis < 3; axis++) {
        point.v[axis] = test_uniform(state, 0.05, 0.95);
        first.v[axis] = test_uniform(state, -1, 1);
        other.v[axis] = test_uniform(state, -1, 1);
    }
    first = karst_vec3_unit(first);
    karst_vec3 square = karst_vec3_unit(karst_vec3_cross(first, other));
    double angle = degrees * M_PI / 180;
    return (ridge){
        point, {first, karst_vec3_along(karst_vec3_scale(first, cos(angle)), square, sin(angle))}};
}

Test(mesh_math, a_vertex_lands_on_a_ridge_at_any_attitude_and_splits_past_40_degrees) {
    static const double angles[] = {20, 35, 45, 60, 90, 120};
    uint64_t state = 2;
    for (size_t i = 0; i < KARST_COUNT(angles); i++) {
        double worst = 0, sum = 0;
        int met = 0, wrong_splits = 0;
        while (met < 500) {
            ridge solid = random_ridge(&state, angles[i]);
            cell here;
            if (!sample_ridge(&solid, &here))
                continue;
            triple steps = cell_point(here, true);
            karst_vec3 vertex = karst_vec3_scale(
                karst_vec3_of(steps.v[0][0], steps.v[1][0], steps.v[2][0]), 1.0 / GRID);
            double miss =
                fmax(fabs(height_over(&solid, 0, vertex)), fabs(height_over(&solid, 1, vertex)));
            worst = fmax(worst, miss);
            sum += miss;
            wrong_splits +=
                creased_shading(here, all_lanes(ALL_EDGES)).count[0] != 1 + (angles[i] > 40);
            met++;
        }
        /* A shallow ridge fixes the vertex weakly, and is meant to move it less. */
        cr_assert_lt(worst, angles[i] > 40 ? 0.08 : 0.15, "%g degrees", angles[i]);
        cr_assert_lt(sum / met, angles[i] > 40 ? 0.01 : 0.04, "%g degrees", angles[i]);
        cr_assert_eq(wrong_splits, 0, "%g degrees", angles[i]);
    }
}
