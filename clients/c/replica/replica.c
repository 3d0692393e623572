/* A replica's life, its box, and the poll that turns received messages into events. */
#include "clients/c/replica/replica.h"

#include "engine/base/text.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    DEFAULT_CHECKS_PER_HEARTBEAT = 2,
};

static void copy_text(char *to, size_t size, const char *from) {
    snprintf(to, size, "%s", from ? from : "");
    karst_utf8_repair(to);
}

void karst_problem_from_sync(karst_problem *problem, const karst_sync_problem *sent) {
    if (!problem)
        return;
    *problem = (karst_problem){(int32_t)sent->status, (int32_t)sent->line, (int32_t)sent->column};
    copy_text(problem->detail, sizeof problem->detail, sent->detail);
    copy_text(problem->pointer, sizeof problem->pointer, sent->pointer);
}

void karst_problem_from_error(karst_problem *problem, const karst_error *err) {
    karst_sync_problem sent = karst_sync_problem_of(err);
    karst_problem_from_sync(problem, &sent);
}

static const karst_chunk *find_shown(void *user, karst_chunk_key key) {
    const karst_slot *slot = key.lod == 0 ? karst_area_find(user, key.index) : NULL;
    return slot ? slot->shown : NULL;
}

karst_replica *karst_replica_make(const char *author, karst_hash id) {
    karst_replica *replica = karst_alloc(sizeof *replica);
    *replica = (karst_replica){
        .engine = karst_engine_make(),
        .id = id,
        .assets = KARST_MAP_OF(karst_hash),
        .area = karst_area_make(),
        .wanted_box = karst_box_none(),
        .max_chunks = KARST_SYNC_MAX_BOX_CHUNKS,
        .next_edit = 1,
        .checks_per_heartbeat = DEFAULT_CHECKS_PER_HEARTBEAT,
        .terrain = {.find_chunk = find_shown, .user = &replica->area},
        .lent_chunks = KARST_MAP_OF(karst_chunk_key),
    };
    copy_text(replica->author, sizeof replica->author, author);
    return replica;
}

static void drop_events(karst_replica *replica) {
    for (size_t i = 0; i < replica->event_count; i++)
        free((void *)replica->events[i].problem);
    replica->event_count = 0;
}

void karst_replica_free(karst_replica *replica) {
    if (!replica)
        return;
    drop_events(replica);
    free(replica->events);
    karst_lent_forget(replica);
    karst_arena_free(&replica->mesh_arena);
    karst_terrain_close(&replica->terrain);
    karst_edits_free(replica);
    karst_area_free(&replica->area);
    karst_definition_release(replica->definition);
    karst_held_assets_free(replica);
    karst_sync_queue_free(&replica->inbox);
    karst_sync_queue_free(&replica->outbox);
    karst_engine_free(&replica->engine);
    free(replica);
}

static bool check_box(karst_box box, uint64_t max_chunks, karst_error *err) {
    karst_box world = karst_box_pad((karst_box){0}, KARST_MAX_COORDINATE);
    if (karst_box_is_empty(box))
        return karst_fail(err, KARST_INVALID, "the box's min is above its max; swap them");
    if (!karst_box_contains(world, box))
        return karst_fail(err, KARST_INVALID, "the box must lie within %d voxels of the origin",
                          KARST_MAX_COORDINATE);
    double chunks = karst_box_volume(karst_chunks_owning(box, 0));
    if (chunks > (double)max_chunks)
        return karst_fail(err, KARST_INVALID,
                          "the box has %.0f chunks; max_sync_chunks allows at most %llu", chunks,
                          (unsigned long long)max_chunks);
    return true;
}

bool karst_replica_set_box(karst_replica *replica, const int32_t min[3], const int32_t max[3],
                           karst_problem *problem) {
    karst_box box = karst_box_of(min[0], min[1], min[2], max[0], max[1], max[2]);
    karst_error err;
    if (!check_box(box, replica->max_chunks, &err)) {
        karst_problem_from_error(problem, &err);
        return false;
    }
    replica->wanted_box = karst_chunks_owning(box, 0);
    if (!replica->awaits_viewing && !karst_box_is_same(replica->wanted_box, replica->area.box))
        karst_link_send_view(replica);
    return true;
}

void karst_replica_emit(karst_replica *replica, karst_event event) {
    replica->events = karst_grow(replica->events, &replica->event_capacity,
                                 replica->event_count + 1, sizeof event);
    replica->events[replica->event_count++] = event;
}

void karst_replica_emit_chunk(karst_replica *replica, karst_event_kind kind, karst_ivec3 index) {
    karst_replica_emit(replica, (karst_event){.kind = kind,
                                              .chunk = {index.x, index.y, index.z},
                                              .rev = replica->progress.rev});
}

static bool can_follow(const karst_replica *replica) {
    return karst_sync_queue_size_bytes(&replica->inbox) && !replica->is_stalled;
}

/* False if there is none to show. */
static bool show_arrival(karst_replica *replica) {
    karst_area *area = &replica->area;
    karst_slot *slot = karst_area_take_arrival(area);
    if (!slot)
        return false;
    const karst_chunk *chunk = karst_area_settle(area, slot, replica->definition, &replica->engine);
    karst_area_show(area, slot, karst_chunk_retain(chunk));
    karst_area_soil(area, slot);
    return true;
}

/* A prediction that is confirmed as it stood gives no second event. */
static void report_changes(karst_replica *replica) {
    karst_area *area = &replica->area;
    KARST_EACH_SLOT(slot, area, area->changed) {
        if (slot->shown == slot->reported)
            continue;
        if (!slot->reported || !karst_chunk_equal(slot->shown, slot->reported))
            karst_replica_emit_chunk(replica, KARST_EVENT_CHUNK_CHANGED, slot->index);
        karst_chunk_release(slot->reported);
        slot->reported = karst_chunk_retain(slot->shown);
    }
    area->changed = karst_box_none();
}

size_t karst_replica_poll(karst_replica *replica, uint32_t budget) {
    karst_area *area = &replica->area;
    uint64_t end = budget ? area->work + budget : UINT64_MAX;
    drop_events(replica);
    while (can_follow(replica) && area->work < end)
        karst_follow_next(replica);

    /* One is made even past the budget, so that a busy stream cannot keep a join from ending. */
    while (show_arrival(replica) && area->work < end)
        continue;
    karst_edits_retire(replica);
    karst_predict_rebase(replica);
    report_changes(replica);
    karst_check_continue(replica);
    if (karst_sync_queue_size_bytes(&replica->inbox) == 0)
        karst_held_assets_trim(replica);
    return replica->event_count;
}

const karst_event *karst_replica_event(const karst_replica *replica, size_t index) {
    return index < replica->event_count ? &replica->events[index] : NULL;
}

const karst_progress *karst_replica_progress(karst_replica *replica) {
    const karst_area *area = &replica->area;
    karst_progress *progress = &replica->progress;
    bool is_up = progress->link == KARST_LINK_UP;
    progress->chunks = (uint32_t)area->count;
    progress->chunks_due = area->awaited_count + area->unshown_count;
    progress->checks_due = replica->checks_all ? progress->chunks : area->due_checks;
    progress->edits_due = (uint32_t)replica->edit_count;
    progress->has_work =
        can_follow(replica) || area->unshown_count || !karst_box_is_empty(area->changed);
    progress->is_settled = is_up && !replica->awaits_viewing && !replica->awaits_checksums &&
                           !replica->checks_all && !replica->is_stalled && !progress->has_work &&
                           !progress->chunks_due && !progress->checks_due && !progress->edits_due;
    progress->world = replica->world;
    progress->problem = !is_up && replica->problem.status ? &replica->problem : NULL;
    return progress;
}
