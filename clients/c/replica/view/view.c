/* The horizon's source in a replica, and the horizon's share of a poll. */
#include "clients/c/replica/view/view.h"

#include <stdlib.h>

/* Without workers the jobs use up a poll's time, and a step takes three turns. */
enum {
    TURNS_WITH_WORKERS = 1,
    TURNS_ALONE = 3,
    OVERDRAWN_US = 300,
    MAX_RESTS = 3,

    /* Rough costs, for the poll's time. */
    SHOWN_US = 3,
    MOVED_CHUNKS_PER_US = 3,
};

static karst_held *held_of(const karst_view_layer *view) {
    return view->prediction->shown.held;
}

/* The daemon's answer to a move is taken in one piece. So the area that a teleport leaves behind
 * goes in halves, each in a message of its own. */
static void leave_area(karst_held *held, uint64_t id, karst_box old) {
    karst_error ignored;
    old.max.x = old.min.x + (old.max.x - old.min.x) / 2;
    karst_box rest[] = {old, karst_box_none()};
    for (size_t i = 0; i < KARST_COUNT(rest); i++) {
        karst_held_set_area(held, id, rest[i], &ignored);
        karst_held_boxes_send(&held->boxes);
    }
}

static void want(void *user, const karst_lod_region regions[KARST_MAX_LOD + 1]) {
    karst_view_layer *view = user;
    karst_box world = karst_chunks_owning(karst_box_pad((karst_box){0}, KARST_MAX_COORDINATE), 0);
    view->is_refused = !karst_far_want(view->far, regions, &view->refusal);
    for (size_t i = 0; i < KARST_MAX_VIEWERS; i++) {
        karst_box box = i < regions[0].count ? regions[0].shells[i].box : karst_box_none();
        karst_box old = karst_held_boxes_find_area(&held_of(view)->boxes, KARST_OWN_AREAS + i);
        box = karst_box_intersect(box, world);
        double moved = karst_box_volume(box) + karst_box_volume(old) -
                       2 * karst_box_volume(karst_box_intersect(box, old));
        view->moving_us += (int64_t)moved / MOVED_CHUNKS_PER_US;
        if (karst_jobs_has_workers(view->horizon.supply.jobs) && !karst_box_is_empty(old) &&
            !karst_box_is_empty(box) && !karst_box_overlaps(box, old))
            leave_area(held_of(view), KARST_OWN_AREAS + i, old);
        view->is_refused |=
            !karst_held_set_area(held_of(view), KARST_OWN_AREAS + i, box, &view->refusal);
    }
}

/* Seams at the world's edge read fine chunks beyond it, which nobody holds. */
static karst_far_state state_of(void *user, karst_chunk_key key) {
    const karst_view_layer *view = user;
    if (key.lod > 0)
        return karst_far_state_of(view->far, key);
    bool is_here = karst_view_is_in_world(key)
                       ? karst_shown_find(&view->prediction->shown, key.index) != NULL
                       : view->far->log->definition != NULL;
    return is_here ? KARST_FAR_KNOWN : KARST_FAR_UNKNOWN;
}

static karst_chunk_order order(void *user, karst_chunk_key key) {
    const karst_view_layer *view = user;
    const karst_shown *shown = &view->prediction->shown;
    const karst_definition *definition = view->far->log->definition;
    if (key.lod == 0)
        return (karst_chunk_order){karst_view_is_in_world(key)
                                       ? karst_chunk_retain(karst_shown_find(shown, key.index))
                                       : karst_replay_generate(definition, key, shown->engine)};
    if (karst_view_is_sky(definition->generator, key) && !karst_far_is_touched(view->far, key))
        return (karst_chunk_order){karst_chunk_uniform(key, KARST_AIR)};
    return (karst_chunk_order){.recipe = karst_far_recipe_of(view->far, key)};
}

/* The log may replace its definition while the horizon still has this one. */
static void take_definition(karst_view_layer *view) {
    karst_view_source *source = &view->horizon.supply.source;
    const karst_definition *old = source->definition;
    source->definition = karst_definition_retain(view->far->log->definition);
    source->kinds = source->definition->kinds;
    karst_definition_release(old);
}

static void take_shown(void *user, const karst_ivec3 *indices, size_t count,
                       karst_job_priority priority) {
    karst_view_layer *view = user;
    if (view->horizon.tree.families.count == 0)
        return;
    karst_keys keys = {0};
    for (size_t i = 0; i < count; i++)
        karst_keys_add(&keys, (karst_chunk_key){indices[i]});
    karst_jobs_spend(view->horizon.supply.jobs, SHOWN_US * (int64_t)count);
    view->horizon.supply.source.is_steady = false;
    take_definition(view);
    if (priority != KARST_JOB_NEAR)
        view->horizon.fine.is_unhurried = priority != KARST_JOB_URGENT;
    karst_horizon_take_change(&view->horizon, keys.items, keys.count);
    free(keys.items);
}

void karst_view_init(karst_view_layer *view, karst_prediction *prediction, karst_far *far) {
    *view = (karst_view_layer){prediction, far};
    karst_horizon_init(&view->horizon, (karst_view_source){want, state_of, order, view},
                       far->log->jobs, prediction->events);
    karst_shown_listen(&prediction->shown, take_shown, view);
}

void karst_view_free(karst_view_layer *view) {
    karst_horizon_free(&view->horizon);
    karst_definition_release(view->horizon.supply.source.definition);
}

static bool check_viewer(const karst_view_layer *view, const karst_viewer *viewer,
                         karst_error *err) {
    karst_view_options options = karst_view_defaults(viewer->eye, viewer->radius);
    options.detail = viewer->detail;
    if (viewer->number >= KARST_MAX_VIEWERS)
        return karst_fail(err, KARST_INVALID, "viewers are numbered from 0 to %d",
                          KARST_MAX_VIEWERS - 1);
    if (!karst_view_check(&options, err))
        return false;
    double chunks = karst_viewer_most_fine_chunks(viewer);
    return chunks <= (double)held_of(view)->boxes.max_chunks ||
           karst_fail(err, KARST_INVALID,
                      "detail %g holds up to %.0f chunks, and max_sync_chunks allows %llu; lower "
                      "detail",
                      viewer->detail, chunks, (unsigned long long)held_of(view)->boxes.max_chunks);
}

static void take_far_changes(karst_view_layer *view) {
    for (karst_far_change change; karst_far_take_change(view->far, &change);) {
        karst_keys keys = {0};
        for (size_t i = 0; i < change.count; i++) {
            if (!(change.whole_levels >> change.keys[i].lod & 1))
                karst_keys_add(&keys, change.keys[i]);
        }
        if (change.whole_levels)
            karst_horizon_list_levels(&view->horizon, change.whole_levels & ~1u, &keys);
        karst_horizon_take_change(&view->horizon, keys.items, keys.count);
        free(keys.items);
        free(change.keys);
    }
}

bool karst_view_place(karst_view_layer *view, karst_viewer viewer, karst_error *err) {
    if (!check_viewer(view, &viewer, err))
        return false;
    karst_horizon_place(&view->horizon, viewer);
    if (view->is_refused)
        want(view, view->horizon.supply.regions);
    if (view->is_refused)
        *err = view->refusal;
    return !view->is_refused;
}

/* The daemon says nothing of entries that miss the coarse chunks, so it has to be asked. */
void karst_view_catch_up(karst_view_layer *view) {
    uint64_t rev = view->far->log->rev;
    if (view->horizon.sight.count == 0 || rev <= KARST_MAX(view->far->rev, view->asked_rev))
        return;
    view->asked_rev = rev;
    karst_far_catch_up(view->far);
}

static bool is_steady(const karst_view_layer *view) {
    const karst_held *held = held_of(view);
    return held->log->jobs->all.count == 0 && held->link->state == KARST_LINK_UP &&
           karst_sync_queue_size_bytes(&held->link->inbox) == 0 &&
           view->prediction->edit_count == 0 && !karst_shown_has_work(&view->prediction->shown) &&
           karst_held_boxes_due_count(&held->boxes, &held->area) == 0 &&
           karst_far_is_settled(view->far);
}

void karst_view_begin_poll(karst_view_layer *view) {
    bool has_workers = karst_jobs_has_workers(view->far->log->jobs);
    karst_horizon_begin_poll(&view->horizon);
    view->turns = has_workers ? TURNS_WITH_WORKERS : TURNS_ALONE;
    view->rests = view->has_rested ? view->rests + 1 : 0;
    view->least_us =
        has_workers && view->rests < MAX_RESTS ? view->moving_us - OVERDRAWN_US : INT64_MIN;
    view->has_rested = false;
    view->moving_us = 0;
}

/* A frame that has done much else, as in a teleport, leaves out the horizon's turn. */
static bool takes_turn(karst_view_layer *view) {
    const karst_jobs *jobs = view->horizon.supply.jobs;
    if (view->turns <= 0)
        return karst_jobs_has_time(jobs);
    view->has_rested = jobs->left_us < view->least_us;
    return !view->has_rested;
}

void karst_view_update(karst_view_layer *view) {
    karst_horizon *horizon = &view->horizon;
    karst_view_source *source = &horizon->supply.source;
    if (!view->far->log->definition)
        return;
    bool was_steady = source->is_steady;
    take_definition(view);
    source->is_steady = horizon->sight.count > 0 && is_steady(view);
    take_far_changes(view);
    if (view->far_serial != view->far->serial || (source->is_steady && !was_steady))
        karst_horizon_wake(horizon);
    view->far_serial = view->far->serial;

    karst_horizon_advance_digs(horizon);
    for (; karst_horizon_has_work(horizon) && takes_turn(view); view->turns--)
        karst_horizon_advance(horizon);
}

void karst_view_add_progress(const karst_view_layer *view, karst_progress *progress) {
    size_t due = karst_horizon_due(&view->horizon);
    progress->chunks += (uint32_t)(karst_horizon_drawn(&view->horizon) + due);
    progress->chunks_due += (uint32_t)due;
    progress->has_work |= view->far->log->definition && karst_horizon_has_work(&view->horizon);
}
