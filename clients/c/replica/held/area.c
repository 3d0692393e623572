/* The slots, and the replay of confirmed operations on them. */
#include "clients/c/replica/held/area.h"

#include "engine/base/walk.h"
#include "engine/replay/replay.h"

enum {
    MAX_PENDING_CHANGES = 512, /* each poll looks at all of them */
    MAX_JOBS = 1 << 17,
    SLOT_US = 1, /* to make one */
    DROP_US = 3, /* to free one, with its chunk */
};

karst_area karst_area_make(karst_jobs *jobs, karst_link *link) {
    return (karst_area){KARST_MAP_OF(karst_ivec3), .maker = {jobs, link}};
}

void karst_area_free(karst_area *area) {
    size_t cursor = 0;
    for (karst_held_slot *slot; (slot = karst_map_next(&area->slots, &cursor, NULL));)
        karst_track_end(&slot->track);
    karst_map_free(&area->slots);
    karst_agenda_free(&area->agenda);
    karst_maker_free(&area->maker);
    karst_index_queue_free(&area->dropped);
    karst_index_queue_free(&area->spoiled);
}

static void set_member(karst_chain *chain, karst_chain_node *node, bool was, bool is) {
    if (is && !was)
        karst_chain_append(chain, node);
    if (was && !is)
        karst_chain_remove(chain, node);
}

/* The one place that sets these flags, so that the counts and chains follow them. */
static void set_flags(karst_area *area, karst_held_slot *slot, bool is_due, bool is_unchecked,
                      bool check_is_due) {
    set_member(&area->unchecked, &slot->of_unchecked, slot->is_unchecked && !slot->is_due,
               is_unchecked && !is_due);
    set_member(&area->checkable, &slot->of_checkable, slot->check_is_due && !slot->is_due,
               check_is_due && !is_due);
    area->due_count += (uint32_t)(is_due - slot->is_due);
    area->due_check_count += (uint32_t)(check_is_due - slot->check_is_due);
    slot->is_due = is_due;
    slot->is_unchecked = is_unchecked;
    slot->check_is_due = check_is_due;
}

static void set_due(karst_area *area, karst_held_slot *slot, bool is_due) {
    set_flags(area, slot, is_due, slot->is_unchecked, slot->check_is_due);
}

void karst_area_set_check_due(karst_area *area, karst_held_slot *slot, bool is_due) {
    set_flags(area, slot, slot->is_due, slot->is_unchecked, is_due);
}

void karst_area_set_unchecked(karst_area *area, karst_held_slot *slot, bool is_unchecked) {
    set_flags(area, slot, slot->is_due, is_unchecked, slot->check_is_due);
}

karst_held_slot *karst_area_hold(karst_area *area, karst_ivec3 index) {
    karst_held_slot *slot = karst_area_find(area, index);
    if (!slot) {
        slot = karst_alloc(sizeof *slot);
        *slot = (karst_held_slot){.track = {index, .is_unseen = true}};
        karst_map_put(&area->slots, &index, slot);
        karst_chain_append(&area->all, &slot->of_all);
        karst_area_await(area, slot);
        karst_jobs_spend(area->maker.jobs, SLOT_US);
    }
    slot->holder_count++;
    return slot;
}

void karst_area_let_go(karst_area *area, karst_ivec3 index) {
    karst_held_slot *slot = karst_area_find(area, index);
    if (--slot->holder_count)
        return;
    if (!slot->track.is_unseen)
        karst_index_queue_push(&area->dropped, index);
    set_flags(area, slot, false, false, false);
    karst_chain_remove(&area->all, &slot->of_all);
    karst_map_remove(&area->slots, &index);
    karst_track_end(&slot->track);
    karst_jobs_spend(area->maker.jobs, DROP_US);
}

static karst_held_slot *next_in_chain(const karst_chain_node *node, karst_box box) {
    for (; node; node = node->next) {
        karst_held_slot *slot = KARST_ITEM(node, karst_held_slot, of_all);
        if (karst_box_has(box, karst_slot_index(slot)))
            return slot;
    }
    return NULL;
}

karst_held_slot *karst_area_next(const karst_area *area, karst_box box,
                                 const karst_held_slot *slot) {
    if (karst_box_is_empty(box))
        return NULL;
    if (karst_box_volume(box) > (double)area->all.count)
        return next_in_chain(slot ? slot->of_all.next : area->all.first, box);
    karst_ivec3 index = slot ? karst_slot_index(slot) : box.min;
    for (bool more = !slot || karst_box_step(box, &index); more;
         more = karst_box_step(box, &index)) {
        karst_held_slot *found = karst_area_find(area, index);
        if (found)
            return found;
    }
    return NULL;
}

karst_held_slot *karst_area_next_in_round(karst_area *area) {
    karst_chain_node *node = area->all.first;
    if (node) {
        karst_chain_remove(&area->all, node);
        karst_chain_append(&area->all, node);
    }
    return KARST_ITEM(node, karst_held_slot, of_all);
}

void karst_area_await(karst_area *area, karst_held_slot *slot) {
    slot->is_awaited = true;
    karst_future_replace(&slot->track.latest, NULL);
    set_due(area, slot, true);
}

static karst_track **tracks_of(karst_held_slot *const *slots, size_t count, karst_arena *arena) {
    karst_track **tracks = KARST_ARRAY(arena, karst_track *, count);
    for (size_t i = 0; i < count; i++)
        tracks[i] = &slots[i]->track;
    return tracks;
}

static karst_arena *scratch_of(const karst_area *area) {
    return &area->maker.jobs->engine->scratch;
}

void karst_area_load(karst_area *area, karst_held_slot *const *slots, karst_future *const *futures,
                     size_t count, uint64_t rev) {
    karst_arena *scratch = scratch_of(area);
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_track **tracks = KARST_ARRAY(scratch, karst_track *, count);
    size_t track_count = 0;
    for (size_t i = 0; i < count; i++) {
        karst_held_slot *slot = slots[i];
        if (slot->load_turn != slot->track.added + 1) /* or else it is listed twice */
            tracks[track_count++] = &slot->track;
        slot->load_turn = slot->track.added + 1;
        slot->is_awaited = false;
        karst_future_replace(&slot->track.latest, futures[i]);
        set_flags(area, slot, true, true, slot->check_is_due);
    }
    karst_agenda_add(&area->agenda, tracks, track_count, KARST_JOB_NEAR)->rev = rev;
    karst_arena_rewind(scratch, mark);
}

static karst_held_slot **find_inputs(const karst_area *area, const karst_op *op, bool takes_awaited,
                                     size_t *count, karst_arena *arena) {
    const karst_chunk_key *keys = karst_replay_inputs(op, count, arena);
    karst_held_slot **slots = KARST_ARRAY(arena, karst_held_slot *, *count);
    for (size_t i = 0; i < *count; i++) {
        slots[i] = karst_area_find(area, keys[i].index);
        if (!slots[i] || (slots[i]->is_awaited && !takes_awaited))
            return NULL;
    }
    return slots;
}

karst_held_slot **karst_area_reached(const karst_area *area, const karst_op *op, bool takes_awaited,
                                     size_t *count, karst_arena *arena) {
    if (op->kind == KARST_OP_REGIONAL && !karst_box_is_empty(op->bounds))
        return find_inputs(area, op, takes_awaited, count, arena);
    karst_box box = karst_chunks_touching(op->bounds, 0);
    size_t most = (size_t)KARST_MIN(karst_box_volume(box), (double)area->all.count);
    karst_held_slot **slots = KARST_ARRAY(arena, karst_held_slot *, most);
    *count = 0;
    KARST_EACH_SLOT(slot, area, box) {
        if (takes_awaited || !slot->is_awaited)
            slots[(*count)++] = slot;
    }
    return slots;
}

bool karst_area_apply(karst_area *area, karst_application application, uint64_t rev) {
    karst_arena *scratch = scratch_of(area);
    karst_arena_mark mark = karst_arena_save(scratch);
    size_t count;
    karst_held_slot **slots = karst_area_reached(area, application.op, false, &count, scratch);
    if (slots && count) {
        karst_track **tracks = tracks_of(slots, count, scratch);
        karst_job_priority priority = karst_maker_priority(application.op, count);
        karst_maker_apply(&area->maker, application, tracks, count);
        karst_agenda_add(&area->agenda, tracks, count, KARST_MIN(priority, KARST_JOB_EDIT))->rev =
            rev;
        for (size_t i = 0; i < count; i++)
            karst_area_set_unchecked(area, slots[i], true);
    }
    karst_arena_rewind(scratch, mark);
    return slots != NULL;
}

/* Works out whether a slot is due, after its `current` has changed or become ready. */
static void review(karst_area *area, karst_held_slot *slot) {
    karst_track *track = &slot->track;
    if (slot->is_awaited || (int32_t)(track->published - slot->load_turn) < 0 ||
        !karst_future_is_ready(track->current))
        return;
    set_due(area, slot, track->current->is_spoiled);
    if (slot->is_due)
        karst_index_queue_push(&area->spoiled, track->index);
    else
        track->is_unseen = false;
}

typedef struct publication {
    karst_area *area;
    karst_group_listener *listener;
    void *user;
} publication;

static void tell_of_change(void *user, const karst_change *change) {
    const publication *to = user;
    karst_arena *scratch = scratch_of(to->area);
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_ivec3 *indices = KARST_ARRAY(scratch, karst_ivec3, change->count);
    size_t count = 0;
    for (size_t i = 0; i < change->count; i++) {
        karst_held_slot *slot = (karst_held_slot *)change->parts[i].track;
        review(to->area, slot);
        if (!slot->is_due)
            indices[count++] = karst_slot_index(slot);
    }
    if (count)
        to->listener(to->user, indices, count, change->priority);
    karst_arena_rewind(scratch, mark);
}

void karst_area_publish(karst_area *area, karst_group_listener *listener, void *user) {
    karst_agenda_publish(&area->agenda, tell_of_change, &(publication){area, listener, user});
    for (karst_ivec3 index; karst_index_queue_pop(&area->maker.made, &index);) {
        karst_held_slot *slot = karst_area_find(area, index);
        if (!slot || !slot->track.is_unseen)
            continue;
        review(area, slot);
        if (!slot->is_due)
            listener(user, &index, 1, KARST_JOB_NEAR);
    }
}

bool karst_area_is_busy(const karst_area *area) {
    return area->agenda.pending.count >= MAX_PENDING_CHANGES || area->maker.job_count >= MAX_JOBS;
}
