/* View selection, against plain checks of every pair of chunks. */
#include "engine/lod/view.h"

#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

static karst_view select_view(karst_view_options options) {
    karst_view view;
    karst_error err;
    cr_assert(karst_view_select(&options, &view, &err), "%s", err.detail);
    return view;
}

static const karst_view_chunk *holder_of(const karst_view *view, karst_vec3 point) {
    karst_ivec3 sample = karst_ivec3_of(floor(point.x), floor(point.y), floor(point.z));
    const karst_view_chunk *holder = NULL;
    for (size_t i = 0; i < view->count; i++) {
        if (!karst_box_has(karst_chunk_owned_box(view->chunks[i].key), sample))
            continue;
        cr_assert_null(holder, "two chunks overlap");
        holder = &view->chunks[i];
    }
    return holder;
}

/* Probes just outside each side, edge and corner of a chunk. */
static void assert_seams_name_neighbours(const karst_view *view, const karst_view_chunk *chunk) {
    static const int level_steps[] = {
        [KARST_LEVEL_SAME] = 0, [KARST_LEVEL_FINER] = -1, [KARST_LEVEL_COARSER] = 1};
    karst_neighbour_level levels[KARST_NEIGHBOURHOOD];
    karst_seams_unpack(chunk->seams, levels);
    double width = KARST_CHUNK_SIZE << chunk->key.lod;
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD; digit++) {
        karst_vec3 probe;
        for (int axis = 0; axis < 3; axis++)
            probe.v[axis] = (chunk->key.index.v[axis] + 0.5) * width +
                            karst_neighbour_offset(digit).v[axis] * (width / 2 + 1);
        const karst_view_chunk *beside = holder_of(view, probe);
        if (beside)
            cr_assert_eq(beside->key.lod - chunk->key.lod, level_steps[levels[digit]]);
    }
}

Test(view, covers_the_radius_once_nearest_first_with_neighbours_a_level_apart) {
    uint64_t state = 1;
    for (int trial = 0; trial < 4; trial++) {
        double far = trial == 3 ? 7900000 : 1000;
        karst_vec3 eye = karst_vec3_of(test_uniform(&state, -far, far), trial * 32, -far);
        karst_view view = select_view(karst_view_defaults(eye, 700));
        cr_assert_eq(view.chunks[0].key.lod, 0);
        cr_assert_eq(view.chunks[0].seams, 0);
        for (size_t i = 1; i < view.count; i++) {
            const karst_view_chunk *chunk = &view.chunks[i];
            cr_assert(chunk[-1].distance <= chunk->distance && chunk->distance <= 700 &&
                      karst_seams_check(chunk->key, chunk->seams, &(karst_error){0}));
            if (i % 37 == 0)
                assert_seams_name_neighbours(&view, chunk);
        }
        for (int probe = 0; probe < 200; probe++) {
            karst_vec3 way = karst_vec3_of(test_uniform(&state, -1, 1), test_uniform(&state, -1, 1),
                                           test_uniform(&state, -1, 1));
            double distance = probe % 2 ? 699.9 : test_uniform(&state, 0, 700);
            cr_assert(holder_of(&view, karst_vec3_along(eye, karst_vec3_unit(way), distance)));
        }
        free(view.chunks);
    }
}

/* Ground that stays within 100 of y = 0. */
static bool is_off_the_ground(void *context, karst_chunk_key key) {
    (void)context;
    karst_box box = karst_chunk_box(key);
    return box.min.y > 100 || box.max.y < -100;
}

Test(view, leaves_out_what_is_empty_and_changes_nothing_else) {
    karst_view_options options = karst_view_defaults(karst_vec3_of(10, 40, -70), 4096);
    karst_view all = select_view(options);
    options.is_empty = is_off_the_ground;
    karst_view ground = select_view(options);
    cr_assert_lt(ground.count, 2000);
    size_t next = 0;
    for (size_t i = 0; i < all.count; i++) {
        if (is_off_the_ground(NULL, all.chunks[i].key))
            continue;
        cr_assert_lt(next, ground.count);
        cr_assert_arr_eq(&all.chunks[i], &ground.chunks[next], sizeof(karst_view_chunk));
        next++;
    }
    cr_assert_eq(next, ground.count);
    free(all.chunks);
    free(ground.chunks);
}

Test(view, with_one_level_there_are_no_seams) {
    karst_view_options options = karst_view_defaults(karst_vec3_of(16, 16, 16), 200);
    options.max_lod = 0;
    karst_view view = select_view(options);
    cr_assert_gt(view.count, 4 * M_PI / 3 * pow(200.0 / KARST_CHUNK_SIZE, 3));
    for (size_t i = 0; i < view.count; i++)
        cr_assert(view.chunks[i].key.lod == 0 && view.chunks[i].seams == 0);
    free(view.chunks);
}

Test(view, the_widest_reaches_the_coarsest_level_and_stops_at_the_end_of_the_world) {
    karst_vec3 eye = karst_vec3_of(KARST_MAX_COORDINATE, 0, 0);
    karst_view view = select_view(karst_view_defaults(eye, KARST_VIEW_MAX_RADIUS));
    cr_assert_eq(view.chunks[view.count - 1].key.lod, KARST_MAX_LOD);
    for (size_t i = 0; i < view.count; i++)
        cr_assert_leq(karst_chunk_owned_box(view.chunks[i].key).min.x, KARST_MAX_COORDINATE);
    free(view.chunks);
}

static void assert_refused(karst_view_options options, const char *cause) {
    karst_view view;
    karst_error err;
    cr_assert_not(karst_view_select(&options, &view, &err));
    cr_assert(err.status == KARST_INVALID && strstr(err.detail, cause), "%s", err.detail);
    cr_assert(view.count == 0 && !view.chunks);
}

static bool is_finest(void *context, karst_chunk_key key) {
    (void)context;
    return key.lod == 0;
}

Test(view, bad_options_and_huge_views_are_refused) {
    karst_vec3 origin = {0};
    assert_refused(karst_view_defaults(karst_vec3_of(0, NAN, 0), 10), "the eye's y");
    assert_refused(karst_view_defaults(karst_vec3_of(0, 0, 9e6), 10), "the eye's z");
    assert_refused(karst_view_defaults(origin, -1), "radius");
    assert_refused(karst_view_defaults(origin, INFINITY), "radius");
    karst_view_options options = karst_view_defaults(origin, KARST_VIEW_MAX_RADIUS);
    options.detail = 1;
    assert_refused(options, "detail is 1");
    options.detail = KARST_VIEW_DETAIL;
    options.max_lod = KARST_MAX_LOD + 1;
    assert_refused(options, "max_lod is 9");
    options.max_lod = 0;
    options.max_chunks = 1000;
    assert_refused(options, "lists more than 1000");
    options.is_empty = is_finest;
    assert_refused(options, "looks at more than");
}
