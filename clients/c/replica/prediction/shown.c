/* Applying predictions to the held chunks, redoing them, and telling the game what changed. */
#include "clients/c/replica/prediction/shown.h"

#include "engine/replay/replay.h"

#include <assert.h>
#include <stdlib.h>

enum {
    CORNER_CHUNKS = 8, /* the most that a small edit touches */
    STAMP_US = 40,
    DROP_US = 1,
};

typedef struct shown_chunk {
    karst_track track;           /* `latest` has every prediction; NULL until the first rebuild */
    const karst_chunk *chunk;    /* on show, or NULL */
    const karst_chunk *reported; /* as of the last event; NULL before the first */
    bool is_outdated, is_unreported;
} shown_chunk;

karst_shown karst_shown_make(karst_held *held, karst_event_list *events, karst_engine *engine) {
    return (karst_shown){held, events, engine, {held}, KARST_MAP_OF(karst_ivec3)};
}

static void free_chunk(shown_chunk *entry) {
    karst_chunk_release(entry->chunk);
    karst_chunk_release(entry->reported);
    karst_track_end(&entry->track);
}

void karst_shown_free(karst_shown *shown) {
    size_t cursor = 0;
    for (shown_chunk *entry; (entry = karst_map_next(&shown->chunks, &cursor, NULL));)
        free_chunk(entry);
    karst_map_free(&shown->chunks);
    karst_agenda_free(&shown->agenda);
    karst_standing_free(&shown->standing);
    karst_index_queue_free(&shown->outdated);
    karst_index_queue_free(&shown->unreported);
}

static shown_chunk *find(const karst_shown *shown, karst_ivec3 index) {
    return karst_map_get(&shown->chunks, &index);
}

const karst_chunk *karst_shown_find(const karst_shown *shown, karst_ivec3 index) {
    const shown_chunk *entry = find(shown, index);
    return entry ? entry->chunk : NULL;
}

/* ---- Putting chunks on show -------------------------------------------------------------------
 */

void karst_shown_listen(karst_shown *shown, karst_group_listener *listener, void *user) {
    assert(shown->listener_count < KARST_SHOWN_MAX_LISTENERS);
    shown->listeners[shown->listener_count].call = listener;
    shown->listeners[shown->listener_count++].user = user;
}

static void tell(karst_shown *shown, const karst_ivec3 *indices, size_t count,
                 karst_job_priority priority) {
    for (size_t i = 0; count && i < shown->listener_count; i++)
        shown->listeners[i].call(shown->listeners[i].user, indices, count, priority);
}

/* Takes over the reference. True if the chunk differs from the one that was on show. */
static bool show(karst_shown *shown, shown_chunk *entry, const karst_chunk *chunk) {
    bool differs =
        !entry->chunk || (chunk != entry->chunk && !karst_chunk_equal(chunk, entry->chunk));
    shown->missing_count -= !entry->chunk;
    karst_chunk_release(entry->chunk);
    entry->chunk = chunk;
    if (!entry->is_unreported)
        karst_index_queue_push(&shown->unreported, entry->track.index);
    entry->is_unreported = true;
    return differs;
}

static void show_change(void *user, const karst_change *change) {
    karst_shown *shown = user;
    karst_arena *scratch = &shown->engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_ivec3 *indices = KARST_ARRAY(scratch, karst_ivec3, change->count);
    size_t count = 0;
    for (size_t i = 0; i < change->count; i++) {
        const karst_change_part *part = &change->parts[i];
        if (show(shown, (shown_chunk *)part->track, karst_chunk_retain(part->future->chunk)))
            indices[count++] = part->track->index;
    }
    if (change->serial == shown->rebuild)
        shown->rebuild = 0;
    tell(shown, indices, count, change->priority);
    karst_arena_rewind(scratch, mark);
}

static void publish(karst_shown *shown) {
    karst_agenda_publish(&shown->agenda, show_change, shown);
}

/* ---- Applying a prediction --------------------------------------------------------------------
 */

static karst_jobs *jobs_of(const karst_shown *shown) {
    return shown->held->log->jobs;
}

/* The tracks that a prediction is applied to, from the scratch; none for a regional one that lacks
 * inputs. Those of a rebuild are the outdated ones. */
static karst_track **reach(karst_shown *shown, const karst_op *op, bool is_rebuild, size_t *count) {
    karst_arena *scratch = &shown->engine->scratch;
    bool is_regional = op->kind == KARST_OP_REGIONAL;
    size_t slot_count;
    karst_held_slot **slots =
        karst_area_reached(&shown->held->area, op, !is_regional, &slot_count, scratch);
    karst_track **tracks = KARST_ARRAY(scratch, karst_track *, slots ? slot_count : 0);
    *count = 0;
    for (size_t i = 0; slots && i < slot_count; i++) {
        shown_chunk *entry = find(shown, karst_slot_index(slots[i]));
        if (entry && entry->track.latest && (entry->is_outdated || !is_rebuild) &&
            !(is_regional && slots[i]->is_due))
            tracks[(*count)++] = &entry->track;
    }
    if (is_regional && *count != slot_count)
        *count = 0;
    return tracks;
}

static void apply(karst_shown *shown, const karst_standing_op *own, karst_track *const *tracks,
                  size_t count, bool is_hurried) {
    karst_application application = {
        own->op, own->mark, .is_hurried = is_hurried || !karst_jobs_has_workers(jobs_of(shown))};
    karst_maker_apply(&shown->held->area.maker, application, tracks, count);
}

/* A dig whose chunks wait for slower work is also done on the chunks as they are on show. The tie
 * keeps that work from being shown before the dig has been done on top of it. */
static void overtake(karst_shown *shown, const karst_op *op, karst_track *const *tracks,
                     size_t count) {
    karst_ivec3 *indices = KARST_ARRAY(&shown->engine->scratch, karst_ivec3, count);
    size_t changed = 0;
    for (size_t i = 0; i < count; i++) {
        shown_chunk *entry = (shown_chunk *)tracks[i];
        if (entry->chunk &&
            show(shown, entry, karst_replay_pointwise(entry->chunk, &op, 1, shown->engine)))
            indices[changed++] = entry->track.index;
    }
    karst_jobs_spend(jobs_of(shown), (int64_t)count * STAMP_US);
    karst_agenda_tie(&shown->agenda);
    tell(shown, indices, changed, KARST_JOB_URGENT);
}

void karst_shown_predict(karst_shown *shown, const karst_op *op) {
    const karst_standing_op *own = karst_standing_add(&shown->standing, op);
    karst_arena_mark mark = karst_arena_save(&shown->engine->scratch);
    size_t count = 0;
    karst_track **tracks = own->op ? reach(shown, op, false, &count) : NULL;
    if (count) {
        karst_job_priority priority = KARST_MIN(karst_maker_priority(op, count), KARST_JOB_EDIT);
        bool is_now = op->kind == KARST_OP_POINTWISE && priority == KARST_JOB_URGENT &&
                      karst_jobs_has_time(jobs_of(shown));
        apply(shown, own, tracks, count, is_now);
        uint64_t serial = karst_agenda_add(&shown->agenda, tracks, count, priority)->serial;
        publish(shown);
        if (is_now && karst_agenda_is_pending(&shown->agenda, serial))
            overtake(shown, op, tracks, count);
    }
    karst_arena_rewind(&shown->engine->scratch, mark);
}

/* ---- Rebuilding -------------------------------------------------------------------------------
 */

/* True if the chunk has an entry, can be rebuilt, and was not marked already. */
static bool mark_outdated(karst_shown *shown, const karst_held_slot *slot) {
    shown_chunk *entry = find(shown, karst_slot_index(slot));
    if (!entry || entry->is_outdated || slot->is_due)
        return false;
    entry->is_outdated = true;
    karst_index_queue_push(&shown->outdated, karst_slot_index(slot));
    return true;
}

/* The same for every chunk in a box of indices. True if any was marked. */
static bool mark_box_outdated(karst_shown *shown, karst_box indices) {
    bool has_marked = false;
    KARST_EACH_SLOT(slot, &shown->held->area, indices) {
        has_marked |= mark_outdated(shown, slot);
    }
    return has_marked;
}

static bool box_has_outdated(const karst_shown *shown, karst_box indices) {
    KARST_EACH_SLOT(slot, &shown->held->area, indices) {
        const shown_chunk *entry = find(shown, karst_slot_index(slot));
        if (entry && entry->is_outdated)
            return true;
    }
    return false;
}

/* Marks the chunks to which an operation gives new futures. */
static bool mark_reach_outdated(karst_shown *shown, const karst_op *op) {
    if (op->kind != KARST_OP_REGIONAL)
        return mark_box_outdated(shown, karst_chunks_touching(op->bounds, 0));
    bool has_marked = mark_box_outdated(shown, karst_chunks_owning(op->reads, 0));
    return mark_box_outdated(shown, karst_chunks_owning(op->source, 0)) || has_marked;
}

static void take_outdating(void *shown, const karst_op *op) {
    mark_reach_outdated(shown, op);
}

/* A regional prediction needs all its inputs as they were before it. So if one of its chunks is
 * rebuilt, all must be, and those may in turn belong to other regional predictions. */
static void widen_to_whole_regions(karst_shown *shown) {
    for (bool has_widened = true; has_widened;) {
        has_widened = false;
        KARST_EACH_STANDING(own, &shown->standing) {
            const karst_op *op = own->op;
            if (op && op->kind == KARST_OP_REGIONAL &&
                (box_has_outdated(shown, karst_chunks_owning(op->reads, 0)) ||
                 box_has_outdated(shown, karst_chunks_owning(op->source, 0))))
                has_widened |= mark_reach_outdated(shown, op);
        }
    }
}

/* Takes the outdated chunks back to the held ones. Lists their tracks, and in `before` the futures
 * that they had. A chunk that was marked may have gone, or become due, since. */
static size_t restart_outdated(karst_shown *shown, karst_track **tracks, karst_future **before) {
    size_t count = 0;
    for (karst_ivec3 index; karst_index_queue_pop(&shown->outdated, &index);) {
        shown_chunk *entry = find(shown, index);
        if (!entry || !entry->is_outdated)
            continue;
        entry->is_outdated = false; /* in case it is listed twice */
        const karst_held_slot *slot = karst_area_find(&shown->held->area, index);
        if (slot->is_due)
            continue;
        tracks[count] = &entry->track;
        before[count++] = entry->track.latest;
        entry->track.latest = karst_future_retain(slot->track.current);
    }
    for (size_t i = 0; i < count; i++)
        ((shown_chunk *)tracks[i])->is_outdated = true;
    return count;
}

static void apply_standing(karst_shown *shown) {
    karst_arena *scratch = &shown->engine->scratch;
    KARST_EACH_STANDING(own, &shown->standing) {
        karst_arena_mark mark = karst_arena_save(scratch);
        size_t count = 0;
        karst_track **tracks = own->op ? reach(shown, own->op, true, &count) : NULL;
        if (count)
            apply(shown, own, tracks, count, false);
        karst_arena_rewind(scratch, mark);
    }
}

static void rebuild(karst_shown *shown) {
    karst_arena *scratch = &shown->engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    widen_to_whole_regions(shown);
    karst_track **tracks = KARST_ARRAY(scratch, karst_track *, shown->outdated.count);
    karst_future **before = KARST_ARRAY(scratch, karst_future *, shown->outdated.count);
    size_t count = restart_outdated(shown, tracks, before), changed = 0;
    apply_standing(shown);
    for (size_t i = 0; i < count; i++) {
        karst_future *latest = tracks[i]->latest;
        ((shown_chunk *)tracks[i])->is_outdated = false;
        if (!latest->sequel.is_confirmed) /* then it is of a prediction that came to nothing */
            karst_future_replace(&latest->sequel.future, NULL);
        if (latest != before[i])
            tracks[changed++] = tracks[i];
        karst_future_release(before[i]);
    }
    karst_job_priority priority = changed <= CORNER_CHUNKS ? KARST_JOB_URGENT : KARST_JOB_EDIT;
    if (changed)
        shown->rebuild = karst_agenda_add(&shown->agenda, tracks, changed, priority)->serial;
    karst_arena_rewind(scratch, mark);
}

/* ---- Following the held chunks ----------------------------------------------------------------
 */

static shown_chunk *find_or_add(karst_shown *shown, karst_ivec3 index) {
    shown_chunk *entry = find(shown, index);
    if (!entry) {
        entry = karst_alloc(sizeof *entry);
        *entry = (shown_chunk){.track.index = index};
        karst_map_put(&shown->chunks, &index, entry);
        shown->missing_count++;
    }
    return entry;
}

/* Chunks that no prediction reaches need no rebuild, and so never wait for one. */
static void take_held(void *user, const karst_ivec3 *indices, size_t count,
                      karst_job_priority priority) {
    karst_shown *shown = user;
    karst_arena *scratch = &shown->engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_track **tracks = KARST_ARRAY(scratch, karst_track *, count);
    bool is_plain = true;
    for (size_t i = 0; i < count; i++) {
        shown_chunk *entry = find_or_add(shown, indices[i]);
        tracks[i] = &entry->track;
        is_plain = is_plain && !entry->is_outdated &&
                   !karst_standing_reaches(&shown->standing, indices[i]);
    }
    for (size_t i = 0; i < count; i++) {
        const karst_held_slot *slot = karst_area_find(&shown->held->area, indices[i]);
        if (is_plain)
            karst_future_replace(&tracks[i]->latest, karst_future_retain(slot->track.current));
        else
            mark_outdated(shown, slot);
    }
    if (is_plain)
        karst_agenda_add(&shown->agenda, tracks, count, priority);
    karst_arena_rewind(scratch, mark);
}

static void add_event(karst_shown *shown, karst_event_kind kind, karst_ivec3 index) {
    karst_event_list_add_chunk(shown->events, kind, index, karst_held_rev(shown->held));
}

void karst_shown_drop_departed(karst_shown *shown) {
    karst_index_queue *dropped = &shown->held->area.dropped;
    karst_arena *scratch = &shown->engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_ivec3 *gone = KARST_ARRAY(scratch, karst_ivec3, dropped->count);
    size_t count = 0;
    for (karst_ivec3 index; karst_index_queue_pop(dropped, &index);) {
        shown_chunk *entry = karst_map_remove(&shown->chunks, &index);
        if (entry->chunk)
            gone[count++] = index;
        else
            shown->missing_count--;
        if (entry->reported)
            add_event(shown, KARST_EVENT_CHUNK_DROPPED, index);
        free_chunk(entry);
    }
    karst_jobs_spend(jobs_of(shown), (int64_t)count * DROP_US);
    tell(shown, gone, count, KARST_JOB_NEAR);
    karst_arena_rewind(scratch, mark);
}

static bool can_rebuild(const karst_shown *shown) {
    return !shown->rebuild && !karst_index_queue_is_empty(&shown->outdated);
}

void karst_shown_update(karst_shown *shown) {
    karst_shown_drop_departed(shown);
    karst_held_publish(shown->held, take_held, shown);
    karst_standing_review(&shown->standing, take_outdating, shown);
    publish(shown);
    if (can_rebuild(shown)) {
        rebuild(shown);
        publish(shown);
    }
}

void karst_shown_report(karst_shown *shown) {
    karst_index_queue_sort(&shown->unreported);
    for (karst_ivec3 index; karst_index_queue_pop(&shown->unreported, &index);) {
        shown_chunk *entry = find(shown, index);
        if (!entry)
            continue;
        entry->is_unreported = false;
        if (entry->chunk == entry->reported)
            continue;
        if (!entry->reported || !karst_chunk_equal(entry->chunk, entry->reported))
            add_event(shown, KARST_EVENT_CHUNK_CHANGED, index);
        karst_chunk_release(entry->reported);
        entry->reported = karst_chunk_retain(entry->chunk);
    }
}

bool karst_shown_has_work(const karst_shown *shown) {
    const karst_area *area = &shown->held->area;
    return !karst_index_queue_is_empty(&shown->unreported) || shown->standing.outdating_count ||
           can_rebuild(shown) || !karst_index_queue_is_empty(&area->dropped) ||
           !karst_index_queue_is_empty(&area->maker.made);
}
