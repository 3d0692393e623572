/* The mover on slopes, steps and walls, and a long seeded walk over dug ground. */
#include "engine/collide/mover.h"
#include "engine/query/sample.h"
#include "tests/support/stage.h"

#include <criterion/criterion.h>
#include <stdlib.h>

static const karst_mover WALKER = {
    .radius = 0.4, .height = 1.8, .step_height = 0.6, .max_slope = 45};
static const double PACES[] = {0.005, 0.05, 0.3, 1.7, 12};

static karst_move move(stage *on, const karst_mover *mover, karst_vec3 feet, karst_vec3 motion) {
    karst_move moved;
    karst_error err;
    if (!karst_mover_move(mover, &on->solids, feet, motion, &moved, &err))
        cr_assert_fail("%s", err.detail);
    return moved;
}

/* Drops onto the ground at x and z, and then asks to go 12 along a heading, so much at a time. */
static karst_move walk(stage *on, double x, double heading, double pace) {
    karst_move now = move(on, &WALKER, karst_vec3_of(x, 30, 0.3), karst_vec3_of(0, -60, 0));
    int count = (int)ceil(12 / pace);
    karst_vec3 motion = karst_vec3_of(12 * cos(heading) / count, -0.01, 12 * sin(heading) / count);
    for (int i = 0; i < count; i++) {
        now = move(on, &WALKER, now.position, motion);
        if (now.ground_material == KARST_AIR)
            break;
    }
    return now;
}

static stage *floor_stage(void) {
    return stage_make(
        test_world("{'generator': {'op': 'plane', 'point': [0, 0.8, 0], 'normal': [0, 1, 0]}}"));
}

static stage *ramp_stage(double degrees) {
    stage *ramp = floor_stage();
    stage_apply(ramp, test_op("{'op': 'plane', 'point': [0.5, 0.8, 0], 'normal': [%f, 1, 0], "
                              "'bounds': {'min': [-9, -9, -30], 'max': [30, 25, 30]}}",
                              -tan(degrees * M_PI / 180)));
    return ramp;
}

Test(mover, climbs_and_descends_a_slope_up_to_its_limit) {
    for (int degrees = 5; degrees < 90; degrees += degrees == 35 ? 8 : degrees == 43 ? 5 : 10) {
        stage *ramp = ramp_stage(degrees);
        for (size_t i = 0; i < KARST_COUNT(PACES); i++) {
            karst_move up = walk(ramp, -4, 0, PACES[i]);
            cr_assert_eq(up.ground_material, STONE, "%d at %f", degrees, PACES[i]);
            if (degrees > 45) {
                cr_assert(up.position.y < 1.5 && up.hit_wall, "%d at %f", degrees, PACES[i]);
                continue;
            }
            cr_assert_float_eq(up.position.x, 8, 0.05, "%d at %f: %f", degrees, PACES[i],
                               up.position.x);
            cr_assert_float_eq(up.position.z, 0.3, 0.05);
            cr_assert_float_eq(up.ground_normal.y, cos(degrees * M_PI / 180), 0.01);
            karst_move down = walk(ramp, 8, M_PI, PACES[i]);
            cr_assert(fabs(down.position.x + 4) < 0.05 && down.ground_material == STONE);
        }
        karst_vec3 start = karst_vec3_of(0.75, 30, 0);
        double x = move(ramp, &WALKER, start, karst_vec3_of(0, -60, 0)).position.x;
        cr_assert(degrees > 45 ? x < 0.6 : x == 0.75, "it stays or slides, at %d", degrees);
        stage_free(ramp);
    }
}

/* The mesh of such a slope has facets of every shape, and none may serve as a foothold. */
Test(mover, gains_no_height_along_a_steep_slope_that_lies_askew) {
    stage *ramp = floor_stage();
    stage_apply(ramp, test_op("{'op': 'plane', 'point': [0.5, 0.8, 0], 'normal': [-1.1, 1, 0.6], "
                              "'bounds': {'min': [-20, -9, -20], 'max': [20, 25, 20]}}"));
    for (int turn = 0; turn < 24; turn++)
        cr_assert_lt(walk(ramp, -1, turn * 0.1 - 1.7, PACES[1 + turn % 3]).position.y, 1.5);
    stage_free(ramp);
}

Test(mover, steps_onto_a_ledge_up_to_its_step_height) {
    static const double heights[] = {0.25, 0.45, 0.58, 0.65, 0.9, 3};
    for (size_t at = 0; at < KARST_COUNT(heights); at++) {
        stage *ledge = floor_stage();
        stage_box(ledge, karst_vec3_of(20.5, 0.8 + heights[at] - 5, 0), karst_vec3_of(40, 10, 80),
                  "stone");
        bool is_low = heights[at] < WALKER.step_height;
        for (size_t i = 0; i < 2 * KARST_COUNT(PACES); i++) {
            double heading = i % 2 ? 1.1 : 0, pace = PACES[i / 2];
            karst_move on = walk(ledge, -2, heading, pace);
            cr_assert_float_eq(on.position.y, 0.8 + (is_low ? heights[at] : 0), 0.02,
                               "%f at %f: %f", heights[at], pace, on.position.y);
            cr_assert_float_eq(on.position.x, is_low ? 12 * cos(heading) - 2 : 0.1, 0.1,
                               "%f at %f: %f", heights[at], pace, on.position.x);
            cr_assert_float_eq(on.position.z, 0.3 + 12 * sin(heading), 0.1);
            karst_move off = walk(ledge, 2, M_PI - heading, pace);
            if (is_low)
                cr_assert(off.ground_material == STONE && off.position.y < 0.82);
        }
        stage_free(ledge);
    }
}

Test(mover, jumps_to_a_ceiling_and_rises_out_of_a_fill) {
    stage *room = floor_stage();
    stage_box(room, karst_vec3_of(0, 5, 0), karst_vec3_of(9, 1, 9), "stone");
    karst_move now = move(room, &WALKER, karst_vec3_of(0, 0.8, 0), karst_vec3_of(0, 1e6, 0));
    cr_assert(now.hit_ceiling && now.ground_material == KARST_AIR);
    cr_assert_float_eq(now.position.y, 4.5 - WALKER.height, 0.02);
    now = move(room, &WALKER, karst_vec3_of(20, -3, 0), karst_vec3_of(0, 0, 0));
    cr_assert(fabs(now.position.y - 0.8) < 0.02 && now.ground_material == STONE && !now.is_buried);
    cr_assert(move(room, &WALKER, karst_vec3_of(0, -90, 0), karst_vec3_of(1, 0, 0)).is_buried);
    stage_free(room);
}

/* ---- The long walk ---- */

enum {
    YARD = 24, /* from the middle to a wall */
    STEPS_A_BODY = 250,
    STEPS_A_DIG = 500,
};

typedef struct tally {
    long open, blocked, grounded;
} tally;

static karst_capsule capsule_at(const karst_mover *mover, karst_vec3 feet) {
    return (karst_capsule){karst_vec3_of(feet.x, feet.y + mover->radius, feet.z),
                           karst_vec3_of(feet.x, feet.y + mover->height - mover->radius, feet.z),
                           mover->radius};
}

/* Walls, a floor and a roof, each one sample thick, with open air behind them. */
static void fence(stage *yard, karst_vec3 middle) {
    stage_box(yard, karst_vec3_of(middle.x, middle.y - YARD - 50, middle.z),
              karst_vec3_of(200, 100, 200), "air");
    for (int side = 0; side < 6; side++) {
        karst_vec3 centre = middle, size = karst_vec3_of(2 * YARD + 1, 2 * YARD + 1, 2 * YARD + 1);
        centre.v[side / 2] += side % 2 ? YARD : -YARD;
        size.v[side / 2] = 0.4;
        stage_box(yard, centre, size, "stone");
    }
}

/* By rays and samples, which share no code with sweeps above the triangles themselves. */
static bool is_in_the_open(stage *yard, karst_capsule capsule, uint64_t *seed) {
    karst_vec3 start = *seed & 1 ? capsule.from : capsule.to;
    karst_ray ray;
    karst_error err;
    karst_ray_start(&ray, start, stage_point(seed, 1), capsule.radius - 1e-4, &err);
    karst_ray_cast(&ray, &yard->terrain, 0);
    return ray.state == KARST_RAY_MISS;
}

/* Open ground: a body that is a little wider could glide the whole way, a little above this one,
 * and the ground beneath is gentle all along. */
static bool is_open_ground(stage *yard, const karst_mover *mover, karst_vec3 feet,
                           karst_vec3 across) {
    double length = karst_vec3_length(across), lift = mover->step_height / 2;
    karst_capsule wide = capsule_at(mover, karst_vec3_of(feet.x, feet.y + lift + 0.05, feet.z));
    wide.radius += 0.05;
    wide.to.y += mover->step_height;
    if (length > 3 || stage_sweep(yard, wide, across, length).state != KARST_RAY_MISS)
        return false;
    for (int i = 0; i <= 8; i++) {
        karst_capsule above = capsule_at(mover, karst_vec3_along(feet, across, i / 8.0));
        karst_touch ground =
            stage_sweep(yard, karst_capsule_moved(above, karst_vec3_of(0, 1, 0), lift),
                        karst_vec3_of(0, -1, 0), 2 * lift + 0.1);
        if (ground.state != KARST_RAY_HIT || ground.normal.y < 0.87)
            return false;
    }
    return true;
}

static karst_vec3 take_step(stage *yard, karst_vec3 middle, const karst_mover *mover,
                            karst_vec3 feet, double heading, uint64_t *seed, tally *seen) {
    double speed = pow(10, test_between(seed, 0, 49) ? test_uniform(seed, -3, 0.5)
                                                     : test_uniform(seed, 0.5, 6));
    double fall = test_between(seed, 0, 9) ? speed * test_uniform(seed, 0, 2) + 0.05 : -speed;
    karst_vec3 across = karst_vec3_of(speed * cos(heading), 0, speed * sin(heading));
    karst_move now = move(yard, mover, feet, karst_vec3_of(across.x, -fall, across.z));
    karst_vec3 gone = karst_vec3_sub(now.position, feet), at = karst_vec3_sub(now.position, middle);
    karst_capsule capsule = capsule_at(mover, now.position);
    uint8_t material;
    if (fabs(at.x) > YARD || fabs(at.y) > YARD || fabs(at.z) > YARD || now.is_buried ||
        !is_in_the_open(yard, capsule, seed) ||
        !karst_capsule_test(&yard->solids, &capsule, &material) || material != KARST_AIR)
        cr_assert_fail("it went into or through a solid, at %f %f %f", at.x, at.y, at.z);
    double progress = karst_vec3_dot(gone, across) / (speed * speed);
    if (fall > 0 && (progress < 0.9 || *seed % 16 == 0) &&
        is_open_ground(yard, mover, feet, across)) {
        seen->open++;
        if (progress < 0.9)
            cr_assert_fail("it went %f of %f, at %f %f %f", progress, speed, at.x, at.y, at.z);
    }
    seen->blocked += now.hit_wall;
    seen->grounded += now.ground_material != KARST_AIR;
    return now.position;
}

static void roam(karst_vec3 middle, long steps, uint64_t seed, tally *seen) {
    stage *yard = stage_dug(middle, YARD - 4, 150, seed);
    fence(yard, middle);
    karst_mover mover;
    karst_vec3 feet;
    double heading = 0;
    for (long step = 0; step < steps; step++) {
        karst_vec3 spot = karst_vec3_add(middle, stage_point(&seed, YARD - 6));
        if (step % STEPS_A_DIG == 0)
            stage_apply(yard, test_op("{'op': 'sphere', 'center': [%f, %f, %f], 'radius': 2.2, "
                                      "'material': 'air'}",
                                      spot.x, middle.y + (spot.y - middle.y) / 4 - 3, spot.z));
        if (step % STEPS_A_BODY == 0) {
            double radius = test_uniform(&seed, 0.15, 1.2);
            mover =
                (karst_mover){radius, radius * test_uniform(&seed, 2, 6),
                              radius * test_uniform(&seed, 0.2, 2), test_uniform(&seed, 40, 60)};
            feet = karst_vec3_of(spot.x, middle.y + 10, spot.z);
            feet = move(yard, &mover, feet, karst_vec3_of(0, -30, 0)).position;
        }
        heading += test_between(&seed, 0, 19) ? 0 : test_uniform(&seed, -3, 3);
        feet = take_step(yard, middle, &mover, feet, heading, &seed, seen);
    }
    stage_free(yard);
}

/* The yards lie across chunk borders on every axis, and every other one at the world's edge. */
Test(mover, never_tunnels_or_sticks) {
    const char *wanted = getenv("KARST_TEST_MOVER_STEPS");
    long steps = wanted ? atol(wanted) : 20000, each = KARST_MIN(steps / 2, 50000);
    tally seen = {0};
    for (long yard = 0; yard * each < steps; yard++) {
        double far = yard % 2 ? 7999872 : 0;
        roam(karst_vec3_of(far, -far, -far), each, (uint64_t)yard, &seen);
    }
    cr_assert(seen.open > steps / 200 && seen.blocked > steps / 20 && seen.grounded > steps / 3,
              "%ld open, %ld blocked, %ld grounded", seen.open, seen.blocked, seen.grounded);
}
