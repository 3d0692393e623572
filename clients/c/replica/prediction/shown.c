/* Applying predictions to the held chunks, redoing them, and telling the game what changed. */
#include "clients/c/replica/prediction/shown.h"

#include "engine/replay/effect.h"

#include <assert.h>
#include <stdlib.h>

typedef struct shown_chunk {
    const karst_chunk *chunk;
    const karst_chunk *reported; /* as of the last event; NULL before the first */
    bool is_outdated, is_unreported;
} shown_chunk;

karst_shown karst_shown_make(karst_held *held, karst_event_list *events, karst_engine *engine) {
    return (karst_shown){held, events, engine, KARST_MAP_OF(karst_ivec3)};
}

static void free_chunk(shown_chunk *entry) {
    karst_chunk_release(entry->chunk);
    karst_chunk_release(entry->reported);
    free(entry);
}

void karst_shown_free(karst_shown *shown) {
    size_t cursor = 0;
    for (shown_chunk *entry; (entry = karst_map_next(&shown->chunks, &cursor, NULL));)
        free_chunk(entry);
    karst_map_free(&shown->chunks);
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

/* Takes over the reference. */
static void show(karst_shown *shown, shown_chunk *entry, const karst_chunk *chunk) {
    karst_chunk_release(entry->chunk);
    entry->chunk = chunk;
    if (!entry->is_unreported)
        karst_index_queue_push(&shown->unreported, chunk->key.index);
    entry->is_unreported = true;
}

static const karst_chunk *find_input(void *shown, karst_ivec3 index) {
    return karst_shown_find(shown, index);
}

static void apply(karst_shown *shown, const karst_op *op, bool only_outdated) {
    karst_engine *engine = shown->engine;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_effect effect = karst_effect_make(op, find_input, shown, &engine->scratch, engine);
    KARST_EACH_SLOT(slot, &shown->held->area, karst_chunks_touching(op->bounds, 0)) {
        shown_chunk *entry = find(shown, karst_slot_index(slot));
        if (entry && (entry->is_outdated || !only_outdated))
            show(shown, entry, karst_effect_apply(&effect, entry->chunk, engine));
    }
    karst_arena_rewind(&engine->scratch, mark);
}

static bool is_predictable_regional(const karst_shown *shown, const karst_op *op) {
    return op->kind == KARST_OP_REGIONAL && karst_area_has_inputs(&shown->held->area, op, true);
}

void karst_shown_predict(karst_shown *shown, const karst_op *op) {
    if (op->kind == KARST_OP_POINTWISE || is_predictable_regional(shown, op))
        apply(shown, op, false);
}

/* True if the chunk is shown, can be rebuilt, and was not marked already. */
static bool mark_outdated(karst_shown *shown, const karst_held_slot *slot) {
    shown_chunk *entry = find(shown, karst_slot_index(slot));
    if (!entry || entry->is_outdated || slot->is_awaited)
        return false;
    entry->is_outdated = true;
    karst_index_queue_push(&shown->outdated, karst_slot_index(slot));
    return true;
}

/* The same for every chunk that a box of voxels touches. True if any was marked. */
static bool mark_box_outdated(karst_shown *shown, karst_box voxels) {
    bool has_marked = false;
    KARST_EACH_SLOT(slot, &shown->held->area, karst_chunks_touching(voxels, 0)) {
        has_marked |= mark_outdated(shown, slot);
    }
    return has_marked;
}

void karst_shown_withdraw(karst_shown *shown, const karst_op *op) {
    mark_box_outdated(shown, op->bounds);
}

/* A chunk that was marked earlier in this poll may have become awaited since. */
static void unmark_awaited(karst_shown *shown) {
    const karst_index_queue *outdated = &shown->outdated;
    for (size_t i = outdated->taken; i < outdated->count; i++) {
        shown_chunk *entry = find(shown, outdated->items[i]);
        if (entry && karst_area_find(&shown->held->area, outdated->items[i])->is_awaited)
            entry->is_outdated = false;
    }
}

bool karst_shown_find_outdated(karst_shown *shown) {
    unmark_awaited(shown);
    for (const karst_held_slot *slot; (slot = karst_area_take_changed(&shown->held->area));) {
        karst_ivec3 index = karst_slot_index(slot);
        if (!find(shown, index))
            karst_map_put(&shown->chunks, &index, karst_alloc_zeroed(1, sizeof(shown_chunk)));
        mark_outdated(shown, slot);
    }
    return !karst_index_queue_is_empty(&shown->outdated);
}

static bool box_has_outdated(const karst_shown *shown, karst_box voxels) {
    KARST_EACH_SLOT(slot, &shown->held->area, karst_chunks_touching(voxels, 0)) {
        const shown_chunk *entry = find(shown, karst_slot_index(slot));
        if (entry && entry->is_outdated)
            return true;
    }
    return false;
}

static bool must_redo_regional(const karst_shown *shown, const karst_op *op) {
    return is_predictable_regional(shown, op) &&
           (box_has_outdated(shown, op->reads) || box_has_outdated(shown, op->source));
}

/* A regional prediction needs all its inputs as they were before it. So if one of its chunks is
 * rebuilt, all must be, and those may in turn belong to other regional predictions. */
static void widen_to_whole_regions(karst_shown *shown, const karst_op *const *ops, size_t count) {
    for (bool has_widened = true; has_widened;) {
        has_widened = false;
        for (size_t i = 0; i < count; i++) {
            if (!must_redo_regional(shown, ops[i]))
                continue;
            has_widened |= mark_box_outdated(shown, ops[i]->reads);
            has_widened |= mark_box_outdated(shown, ops[i]->source);
        }
    }
}

void karst_shown_rebuild(karst_shown *shown, const karst_op *const *ops, size_t count) {
    karst_held *held = shown->held;
    karst_index_queue *outdated = &shown->outdated;
    widen_to_whole_regions(shown, ops, count);
    for (size_t i = outdated->taken; i < outdated->count; i++) {
        shown_chunk *entry = find(shown, outdated->items[i]);
        if (!entry || !entry->is_outdated)
            continue;
        karst_held_slot *slot = karst_area_find(&held->area, outdated->items[i]);
        show(shown, entry, karst_chunk_retain(karst_held_compute(held, slot)));
    }
    for (size_t i = 0; i < count; i++) {
        if (ops[i]->kind == KARST_OP_POINTWISE || must_redo_regional(shown, ops[i]))
            apply(shown, ops[i], true);
    }
    for (karst_ivec3 index; karst_index_queue_pop(outdated, &index);) {
        shown_chunk *entry = find(shown, index);
        if (entry)
            entry->is_outdated = false;
    }
}

static void add_event(karst_shown *shown, karst_event_kind kind, karst_ivec3 index) {
    karst_event_list_add_chunk(shown->events, kind, index, shown->held->log->rev);
}

void karst_shown_drop_departed(karst_shown *shown) {
    for (karst_ivec3 index; karst_index_queue_pop(&shown->held->area.dropped, &index);) {
        shown_chunk *entry = karst_map_remove(&shown->chunks, &index);
        assert(entry && entry->reported); /* the poll that made it visible also reported it */
        add_event(shown, KARST_EVENT_CHUNK_DROPPED, index);
        free_chunk(entry);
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
