/* Sweeps, overlaps and nearest points against formulas, and whatever is kept in memory. */
#include "engine/collide/overlap.h"
#include "tests/support/stage.h"

#include <criterion/criterion.h>

static const double CLOSE = 0.05;
static const karst_vec3 PLACES[] = {{.v = {0.3, 0.2, -0.4}},
                                    {.v = {7999900.3, -7999900.8, 7999903.6}}};

static karst_capsule random_capsule(uint64_t *seed, karst_vec3 from, bool is_ball) {
    karst_vec3 to = is_ball ? from : karst_vec3_add(from, stage_point(seed, 2));
    return (karst_capsule){from, to, test_uniform(seed, 0.05, 3)};
}

static double apart(karst_vec3 a, karst_vec3 b) {
    return karst_vec3_length(karst_vec3_sub(a, b));
}

/* The gap between a capsule and the plane through a point. */
static double plane_gap(karst_capsule capsule, karst_vec3 point, karst_vec3 normal) {
    return fmin(karst_vec3_dot(karst_vec3_sub(capsule.from, point), normal),
                karst_vec3_dot(karst_vec3_sub(capsule.to, point), normal)) -
           capsule.radius;
}

static void check_plane(stage *plane, karst_vec3 point, karst_vec3 normal, uint64_t *seed) {
    karst_capsule capsule =
        random_capsule(seed, karst_vec3_add(point, stage_point(seed, 9)), *seed % 3 == 0);
    double gap = plane_gap(capsule, point, normal);
    karst_vec3 way = karst_vec3_unit(karst_vec3_along(stage_point(seed, 0.5), normal, -1));
    karst_touch hit = stage_sweep(plane, capsule, way, 100), push = stage_overlap(plane, capsule);
    if (gap > CLOSE) {
        double closing = -karst_vec3_dot(way, normal);
        cr_assert(hit.state == KARST_RAY_HIT && push.state == KARST_RAY_MISS);
        cr_assert_float_eq(hit.distance, gap / closing, CLOSE);
        cr_assert(apart(hit.normal, normal) < CLOSE && hit.material == STONE);
        cr_assert_float_eq(karst_vec3_dot(karst_vec3_sub(hit.position, point), normal), 0, CLOSE);
        cr_assert_eq(stage_sweep(plane, capsule, way, hit.distance - 0.01).state, KARST_RAY_MISS);

        karst_capsule stopped = karst_capsule_moved(capsule, way, hit.distance);
        cr_assert_eq(stage_sweep(plane, stopped, normal, 9).state, KARST_RAY_MISS);
    } else if (gap < -CLOSE) {
        cr_assert(hit.state == KARST_RAY_INSIDE && hit.distance == 0 && hit.material == STONE);
        cr_assert(push.state == KARST_RAY_HIT && push.material == STONE);
        cr_assert_float_eq(push.distance, -gap, CLOSE, "%f for %f", push.distance, -gap);
        cr_assert_lt(apart(push.normal, normal), CLOSE);
    }
    double height = karst_vec3_dot(karst_vec3_sub(capsule.from, point), normal);
    karst_touch near = stage_nearest(plane, capsule.from, 20);
    cr_assert_float_eq(near.distance, fabs(height), CLOSE);
    if (fabs(height) > CLOSE)
        cr_assert(near.state == (height > 0 ? KARST_RAY_HIT : KARST_RAY_INSIDE) &&
                  apart(near.normal, normal) < 2 * CLOSE);
}

Test(shapes, agree_with_the_formulas_for_a_plane) {
    uint64_t seed = 1;
    for (int i = 0; i < 6; i++) {
        karst_vec3 point = PLACES[i % 2];
        karst_vec3 normal = i < 2 ? karst_vec3_of(0, 1, 0) : karst_vec3_unit(stage_point(&seed, 1));
        stage *plane = stage_make(test_world(
            "{'generator': {'op': 'plane', 'point': [%f, %f, %f], 'normal': [%.9f, %.9f, %.9f]}}",
            point.x, point.y, point.z, normal.x, normal.y, normal.z));
        plane->is_slow = true;
        for (int turn = 0; turn < 60; turn++)
            check_plane(plane, point, normal, &seed);
        stage_free(plane);
    }
}

static double ball_gap(karst_capsule capsule, karst_vec3 centre, double radius) {
    double least = INFINITY;
    for (int i = 0; i <= 400; i++) {
        karst_vec3 axis = karst_vec3_sub(capsule.to, capsule.from);
        least = fmin(least, apart(karst_vec3_along(capsule.from, axis, i / 400.0), centre));
    }
    return least - radius - capsule.radius;
}

Test(shapes, agree_with_the_formulas_for_a_sphere) {
    uint64_t seed = 2;
    for (int i = 0; i < 2; i++) {
        karst_vec3 centre = PLACES[i];
        stage *ball = stage_make(
            test_world("{'generator': {'op': 'sphere', 'center': [%f, %f, %f], 'radius': 10}}",
                       centre.x, centre.y, centre.z));
        for (int turn = 0; turn < 200; turn++) {
            karst_vec3 out = karst_vec3_unit(stage_point(&seed, 1));
            double far = test_uniform(&seed, 6, 24);
            karst_capsule capsule =
                random_capsule(&seed, karst_vec3_along(centre, out, far), turn % 3 == 0);
            double gap = ball_gap(capsule, centre, 10);
            cr_assert_float_eq(stage_nearest(ball, capsule.from, 30).distance, fabs(far - 10),
                               CLOSE);
            if (gap < -CLOSE) {
                karst_touch push = stage_overlap(ball, capsule);
                cr_assert_float_eq(push.distance, -gap, CLOSE, "%f for %f", push.distance, -gap);
                gap =
                    ball_gap(karst_capsule_moved(capsule, push.normal, push.distance), centre, 10);
            } else if (gap > CLOSE) {
                karst_vec3 way = karst_vec3_unit(karst_vec3_sub(stage_point(&seed, 0.2), out));
                karst_touch hit = stage_sweep(ball, capsule, way, 50);
                cr_assert_eq(hit.state, KARST_RAY_HIT);
                gap = ball_gap(karst_capsule_moved(capsule, way, hit.distance), centre, 10);
            }
            cr_assert_float_eq(gap, 0, CLOSE);
        }
        stage_free(ball);
    }
}

Test(shapes, a_ball_in_a_corner_is_pushed_out_of_both_sides) {
    stage *room = stage_make(
        test_world("{'generator': {'op': 'plane', 'point': [0, 0.5, 0], 'normal': [0, 1, 0]}}"));
    stage_box(room, karst_vec3_of(-9.5, 0, 0), karst_vec3_of(20, 40, 40), "stone");
    karst_vec3 centre = karst_vec3_of(1.2, 1.1, 0.3);
    karst_touch push = stage_overlap(room, (karst_capsule){centre, centre, 1});
    cr_assert_float_eq(push.distance, 0.5, 0.01);
    cr_assert_lt(apart(push.normal, karst_vec3_of(0.6, 0.8, 0)), 0.02);

    centre = karst_vec3_of(0, -100, 0);
    push = stage_overlap(room, (karst_capsule){centre, centre, 1});
    cr_assert(push.state == KARST_RAY_INSIDE && push.distance == KARST_MAX_PUSH);
    stage_free(room);
}

Test(shapes, a_push_frees_a_capsule_anywhere_in_dug_ground) {
    stage *ground = stage_dug(PLACES[0], 12, 120, 3);
    uint64_t seed = 3;
    int pushes = 0;
    for (int turn = 0; turn < 150; turn++) {
        karst_capsule capsule = random_capsule(&seed, stage_point(&seed, 8), turn % 3 == 0);
        capsule.radius /= 2;
        karst_touch push = stage_overlap(ground, capsule);
        cr_assert_neq(push.state, KARST_RAY_INSIDE);
        pushes += push.state == KARST_RAY_HIT;
        capsule = karst_capsule_moved(capsule, push.normal, push.distance);
        cr_assert_eq(stage_overlap(ground, capsule).state, KARST_RAY_MISS, "turn %d", turn);
    }
    cr_assert_gt(pushes, 60);
    stage_free(ground);
}

static bool is_same(karst_touch a, karst_touch b) {
    return a.state == b.state && a.material == b.material && a.distance == b.distance &&
           apart(a.position, b.position) == 0 && apart(a.normal, b.normal) == 0;
}

/* One side keeps its bricks through every dig. The other keeps none, and skips air. */
Test(shapes, no_answer_depends_on_what_is_kept_or_skipped) {
    stage *keeping = stage_dug(PLACES[0], 10, 30, 4), *fresh = stage_dug(PLACES[0], 10, 30, 4);
    fresh->solids.max_bytes = 0;
    fresh->is_slow = true;
    fresh->air = karst_box_of(-9999, 20, -9999, 9999, 9999, 9999);
    uint64_t seed = 4;
    for (int turn = 0; turn < 400; turn++) {
        karst_vec3 at = stage_point(&seed, 5), way = stage_point(&seed, 0.01);
        for (int side = 0; side < 2 && turn % 8 == 0; side++)
            stage_apply(side ? keeping : fresh,
                        test_op("{'op': 'sphere', 'center': [%f, %f, %f], 'radius': 1.5, "
                                "'material': '%s'}",
                                at.x, at.y, at.z, turn % 16 ? "air" : "dirt"));
        karst_capsule capsule = random_capsule(&seed, karst_vec3_of(at.x, 300, at.z), false);
        way.y = -1;
        karst_touch hit = stage_sweep(keeping, capsule, way, 400);
        cr_assert(hit.state == KARST_RAY_HIT &&
                  is_same(hit, stage_sweep(fresh, capsule, way, 400)));
        cr_assert(is_same(stage_nearest(keeping, at, 9), stage_nearest(fresh, at, 9)));
    }
    stage_free(keeping);
    stage_free(fresh);
}

Test(shapes, memory_stays_within_its_limit) {
    stage *ground = stage_dug(PLACES[0], 10, 0, 5);
    ground->solids.max_bytes = 200000;
    size_t most = 0;
    for (int x = 0; x < 2000; x++) {
        karst_vec3 above = karst_vec3_of(x, 9, 5);
        stage_sweep(ground, (karst_capsule){above, above, 1}, karst_vec3_of(0, -1, 0), 20);
        most = KARST_MAX(most, ground->solids.size_bytes);
    }
    cr_assert(most > 150000 && most < 250000, "%zu", most);
    stage_free(ground);
}
