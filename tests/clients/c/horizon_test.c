/* The horizon's steps, with jobs finishing in any order. The rig checks that each leaves the
 * surface closed; these tests move the eye, edit, and compare what is settled with GET view's
 * selection. */
#include "tests/clients/c/horizon_rig.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

#define RADIUS 1000.0

static const karst_vec3 pole = {.v = {3, TEST_BALL_RADIUS + 30, -5}};

static karst_vec3 random_vector(uint64_t *state, double length) {
    karst_vec3 way = karst_vec3_of(test_uniform(state, -1, 1), test_uniform(state, -1, 1),
                                   test_uniform(state, -1, 1));
    return karst_vec3_scale(karst_vec3_unit(way), length);
}

static karst_vec3 on_ground(karst_vec3 point) {
    return karst_vec3_scale(karst_vec3_unit(point), TEST_BALL_RADIUS);
}

static test_horizon *start_at(uint64_t seed, karst_vec3 eye) {
    test_horizon *rig = test_horizon_new(seed);
    rig->sees_all = true;
    test_horizon_look(rig, 0, eye, RADIUS);
    return rig;
}

static bool has_surface(test_horizon *rig, karst_chunk_key key) {
    const karst_chunk *chunk = test_horizon_truth(rig, key);
    bool has = karst_chunk_has_surface(chunk, &rig->world->kinds, &test_engine()->scratch);
    karst_chunk_release(chunk);
    return has;
}

static bool may_have_faces(test_horizon *rig, const karst_view_chunk *chunk) {
    karst_chunk_key keys[KARST_SEAMS_MAX_INPUTS];
    bool may = has_surface(rig, chunk->key);
    for (size_t i = karst_seams_inputs(chunk->key, chunk->seams, keys); i > 0 && !may; i--)
        may = keys[i - 1].lod < chunk->key.lod && has_surface(rig, keys[i - 1]);
    return may;
}

static void assert_layout_is_selection(test_horizon *rig, karst_vec3 eye, double radius) {
    karst_view_options options = karst_view_defaults(eye, radius);
    karst_view view;
    cr_assert(karst_view_select(&options, &view, &(karst_error){0}));
    size_t count = 0;
    for (const karst_view_chunk *at = view.chunks; at < view.chunks + view.count; at++) {
        if (!may_have_faces(rig, at))
            continue;
        const karst_layout_chunk *listed = karst_horizon_layout(&rig->horizon, count++);
        cr_assert(listed && listed->lod == at->key.lod && listed->seams == at->seams &&
                  memcmp(listed->chunk, at->key.index.v, sizeof listed->chunk) == 0);
    }
    cr_assert(count > 0 && !karst_horizon_layout(&rig->horizon, count));
    cr_assert_eq(karst_horizon_drawn(&rig->horizon), view.count);
    free(view.chunks);
}

/* The level at which a point is drawn, or -1. */
static int level_at(const test_horizon *rig, karst_vec3 point) {
    for (int lod = 0; lod <= KARST_MAX_LOD; lod++) {
        karst_chunk_key key = {.lod = lod};
        for (int axis = 0; axis < 3; axis++)
            key.index.v[axis] = (int32_t)floor(point.v[axis] / karst_view_width(lod));
        if (karst_tree_shape(&rig->horizon.tree, key).is_drawn)
            return lod;
    }
    return -1;
}

Test(horizon, settles_on_what_a_view_selects) {
    static const double radii[] = {40, 128, RADIUS};
    for (size_t i = 0; i < KARST_COUNT(radii); i++) {
        test_horizon *rig = test_horizon_new(i);
        rig->sees_all = radii[i] == RADIUS;
        test_horizon_look(rig, 0, pole, radii[i]);
        test_horizon_settle(rig);
        assert_layout_is_selection(rig, pole, radii[i]);
        test_horizon_assert_fresh(rig, (karst_mesh_options){0});
        test_horizon_free(rig);
    }
}

Test(horizon, is_coarse_first_and_then_sharpens_nearest_first) {
    test_horizon *rig = start_at(1, pole);
    while (rig->step_count == 0)
        test_horizon_frame(rig, 20);
    cr_assert(level_at(rig, pole) == 5 && level_at(rig, karst_vec3_of(-990, 150, 0)) == 5);
    while (level_at(rig, pole) > 0)
        test_horizon_frame(rig, 20);
    karst_vec3 far = karst_vec3_of(0, -700, 0);
    int level_then = level_at(rig, far);
    test_horizon_settle(rig);
    cr_assert_lt(level_at(rig, far), level_then);
    test_horizon_free(rig);
}

/* Each frame the eye moves by `speed`, and may jump. Edits fall near it and across every level. */
static void wander(uint64_t seed, double speed, int jump_frames, int frames) {
    uint64_t state = seed;
    karst_vec3 eye = karst_vec3_scale(pole, 1.5), way = random_vector(&state, speed);
    test_horizon *rig = start_at(seed, eye);
    for (int frame = 1; frame <= frames; frame++) {
        eye = karst_vec3_add(eye, way);
        if (karst_vec3_length(eye) > 300 || frame % 40 == 0)
            way = karst_vec3_scale(
                karst_vec3_unit(karst_vec3_sub(random_vector(&state, TEST_BALL_RADIUS), eye)),
                speed);
        if (frame % jump_frames == 0)
            eye = random_vector(&state, test_uniform(&state, 100, 300));
        test_horizon_look(rig, 0, eye, RADIUS);
        if (frame % 3 == 0) {
            karst_vec3 near = karst_vec3_add(eye, random_vector(&state, frame % 200));
            test_horizon_edit(rig, on_ground(near), test_uniform(&state, 2, frame % 7 ? 6 : 20),
                              frame % 2, frame % 5 == 0);
        }
        test_horizon_frame(rig, test_between(&state, 0, 60));
    }
    cr_assert_gt(rig->step_count, (size_t)frames / 10);
    test_horizon_settle(rig);
    cr_assert_eq(level_at(rig, eye), 0);
    test_horizon_assert_fresh(rig, (karst_mesh_options){0});
    test_horizon_free(rig);
}

Test(horizon, stays_closed_on_a_walk_with_edits) {
    wander(1, 0.7, INT32_MAX, 240);
}

Test(horizon, stays_closed_in_flight_with_edits) {
    wander(2, 6, INT32_MAX, 200);
}

Test(horizon, stays_closed_through_teleports_with_edits) {
    wander(3, 1, 45, 200);
}

Test(horizon, a_wavering_eye_changes_no_level) {
    karst_vec3 eye = karst_vec3_of(0, 128, 64); /* where many chunks are just in or out of reach */
    test_horizon *rig = start_at(1, eye);
    uint64_t state = 1;
    for (int corner = 0; corner < 8; corner++) {
        karst_vec3 offset = karst_vec3_of(corner & 1, corner >> 1 & 1, corner >> 2);
        test_horizon_look(rig, 0, karst_vec3_along(karst_vec3_of(-3, 125, 61), offset, 6), RADIUS);
        test_horizon_settle(rig);
    }
    size_t steps = rig->step_count;
    for (int frame = 0; frame < 100; frame++) {
        test_horizon_look(rig, 0, karst_vec3_add(eye, random_vector(&state, 3)), RADIUS);
        test_horizon_frame(rig, 100);
    }
    cr_assert_eq(rig->step_count, steps);
    test_horizon_free(rig);
}

Test(horizon, a_dig_shows_in_the_next_frame_while_the_rest_loads) {
    karst_vec3 corner = karst_vec3_of(0, TEST_BALL_RADIUS, 0); /* of four chunks */
    test_horizon *rig = start_at(1, corner);
    for (int side = 0; side < 4; side++) {
        while (level_at(rig, karst_vec3_of(-(side & 1), corner.y, -(side >> 1))) != 0)
            test_horizon_frame(rig, 10);
    }
    for (int dig = 0; dig < 12; dig++) {
        test_horizon_frame(rig, 10);
        cr_assert_gt(rig->horizon.plan.due, 0);
        test_horizon_edit(rig, karst_vec3_of(0, TEST_BALL_RADIUS - dig / 2.0, 0), 3, true, false);
        test_horizon_urgent_frame(rig);
        for (int side = 0; side < 4; side++) {
            karst_chunk_key key = {karst_ivec3_of(-(side & 1), 2, -(side >> 1))};
            const karst_chunk *dug = test_horizon_truth(rig, key);
            cr_assert(karst_chunk_equal(karst_horizon_chunk(&rig->horizon, key), dug), "%d", dig);
            karst_chunk_release(dug);
        }
        cr_assert_gt(rig->events.count, 0);
    }
    test_horizon_free(rig);
}

Test(horizon, a_stroke_that_never_pauses_holds_up_neither_its_meshes_nor_the_layout) {
    test_horizon *rig = start_at(1, pole);
    karst_vec3 border = karst_vec3_of(64, 28, 0); /* on an edge of chunks of two levels */
    for (int frame = 0; rig->horizon.plan.due > 0 || frame < 10; frame++) {
        test_horizon_edit(rig, karst_vec3_along(border, pole, frame * 1e-3), 5, frame % 2, false);
        test_horizon_frame(rig, 60);
    }
    cr_assert_eq(level_at(rig, border), 0);
    test_horizon_free(rig);
}

Test(horizon, a_flight_too_fast_to_follow_keeps_its_ground_and_piles_up_nothing) {
    test_horizon *rig = test_horizon_new(1);
    karst_vec3 eye = karst_vec3_of(-20000, 100, 0);
    size_t most_families = 0, most_jobs = 0, bare_frames = 0;
    for (; eye.x < 0; eye.x += 100) {
        test_horizon_look(rig, 0, eye, 4096);
        test_horizon_frame(rig, 8);
        most_families = KARST_MAX(most_families, rig->horizon.tree.families.count);
        most_jobs = KARST_MAX(most_jobs, rig->jobs.all.count);
        bare_frames += level_at(rig, karst_vec3_of(eye.x + 2000, 100, 0)) < 0;
    }
    cr_assert(most_families < 1500 && most_jobs < 500 && bare_frames < 10, "%zu, %zu, %zu",
              most_families, most_jobs, bare_frames);
    test_horizon_settle(rig);
    cr_assert(rig->rim == 0 && level_at(rig, eye) == 0);
    test_horizon_free(rig);
}

Test(horizon, viewers_share_one_surface_and_the_last_takes_all_with_it) {
    karst_vec3 opposite = karst_vec3_scale(pole, -2);
    test_horizon *rig = start_at(1, pole);
    test_horizon_look(rig, 5, opposite, 20);
    test_horizon_settle(rig);
    cr_assert(level_at(rig, pole) == 0 && level_at(rig, opposite) == 0);
    test_horizon_assert_fresh(rig, (karst_mesh_options){0});

    karst_horizon_remove(&rig->horizon, 5);
    test_horizon_settle(rig);
    cr_assert_gt(level_at(rig, opposite), 0);

    rig->sees_all = false;
    karst_horizon_remove(&rig->horizon, 0);
    test_horizon_settle(rig);
    cr_assert(rig->meshes.count == 0 && rig->horizon.tree.families.count == 0);
    test_horizon_free(rig);
}

Test(horizon, follows_a_new_radius_and_new_options) {
    test_horizon *rig = start_at(1, karst_vec3_of(0, 700, 0));
    test_horizon_settle(rig);
    rig->sees_all = false;
    test_horizon_look(rig, 0, pole, 60);
    test_horizon_settle(rig);
    cr_assert(level_at(rig, pole) == 0 && level_at(rig, karst_vec3_scale(pole, -1)) < 0);
    test_horizon_look(rig, 0, pole, RADIUS);
    test_horizon_settle(rig);

    rig->sees_all = true;
    size_t steps = rig->step_count;
    karst_mesh_options nets = {KARST_MESH_NETS, .face_materials = true};
    karst_horizon_set_options(&rig->horizon, nets);
    test_horizon_settle(rig);
    cr_assert_eq(rig->step_count, steps + 1);
    test_horizon_assert_fresh(rig, nets);
    test_horizon_free(rig);
}

Test(horizon, chunks_that_will_never_agree_are_drawn_once_nothing_more_is_coming) {
    test_horizon *rig = start_at(1, pole);
    test_horizon_settle(rig);
    size_t steps = rig->step_count;
    test_horizon_edit(rig, karst_vec3_of(0, TEST_BALL_RADIUS, 0), 4, true, true);
    for (int frame = 0; frame < 5; frame++)
        test_horizon_urgent_frame(rig);
    cr_assert(rig->step_count == steps && karst_horizon_due(&rig->horizon) > 0);
    cr_assert_not(karst_horizon_has_work(&rig->horizon));

    rig->sees_all = false;
    rig->horizon.supply.source.is_steady = true;
    karst_horizon_wake(&rig->horizon);
    for (int frame = 0; frame < 2; frame++)
        test_horizon_urgent_frame(rig);
    cr_assert(karst_horizon_due(&rig->horizon) == 0 && rig->rim != 0);
    test_horizon_free(rig);
}
