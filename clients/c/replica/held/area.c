/* The slots of a box, and the replay of confirmed operations on them. */
#include "clients/c/replica/held/area.h"

#include "engine/base/walk.h"
#include "engine/replay/effect.h"

#include <assert.h>
#include <stdlib.h>

karst_area karst_area_make(void) {
    return (karst_area){.box = karst_box_none()};
}

void karst_area_free(karst_area *area) {
    for (size_t i = 0; i < area->count; i++)
        karst_lazy_chunk_reset(&area->slots[i].confirmed, NULL);
    free(area->slots);
    karst_index_queue_free(&area->arrivals);
    karst_index_queue_free(&area->changed);
    karst_index_queue_free(&area->dropped);
}

karst_held_slot *karst_area_find(const karst_area *area, karst_ivec3 index) {
    return karst_box_has(area->box, index) ? &area->slots[karst_box_place(area->box, index)] : NULL;
}

karst_held_slot *karst_area_next(const karst_area *area, karst_box box,
                                 const karst_held_slot *slot) {
    box = karst_box_intersect(box, area->box);
    if (!slot)
        return karst_box_is_empty(box) ? NULL : karst_area_find(area, box.min);
    karst_ivec3 index = karst_slot_index(slot);
    return karst_box_step(box, &index) ? karst_area_find(area, index) : NULL;
}

void karst_area_move(karst_area *area, karst_box box) {
    karst_area old = *area;
    area->box = box;
    area->count = (size_t)karst_box_volume(box);
    area->slots = karst_alloc_zeroed(area->count, sizeof(karst_held_slot));
    area->awaited_count = area->arrival_count = area->due_check_count = 0;
    karst_ivec3 index = box.min;
    for (size_t i = 0; i < area->count; i++, karst_box_step(box, &index)) {
        const karst_held_slot *kept = karst_area_find(&old, index);
        karst_held_slot *slot = &area->slots[i];
        *slot = kept ? *kept : (karst_held_slot){.confirmed.key.index = index, .is_awaited = true};
        area->awaited_count += slot->is_awaited;
        area->arrival_count += !slot->is_awaited && !slot->is_visible;
        area->due_check_count += slot->check_is_due;
    }
    KARST_EACH_SLOT(slot, &old, old.box) {
        if (karst_box_has(box, karst_slot_index(slot)))
            continue;
        if (slot->is_visible)
            karst_index_queue_push(&area->dropped, karst_slot_index(slot));
        karst_lazy_chunk_reset(&slot->confirmed, NULL);
    }
    free(old.slots);
}

void karst_area_set_check_due(karst_area *area, karst_held_slot *slot, bool is_due) {
    area->due_check_count += (uint32_t)(is_due - slot->check_is_due);
    slot->check_is_due = is_due;
}

static void mark_changed(karst_area *area, karst_held_slot *slot) {
    if (!slot->is_visible || slot->is_changed)
        return;
    slot->is_changed = true;
    karst_index_queue_push(&area->changed, karst_slot_index(slot));
}

karst_held_slot *karst_area_take_changed(karst_area *area) {
    for (karst_ivec3 index; karst_index_queue_pop(&area->changed, &index);) {
        karst_held_slot *slot = karst_area_find(area, index);
        if (slot && slot->is_changed) {
            slot->is_changed = false;
            return slot;
        }
    }
    return NULL;
}

void karst_area_await(karst_area *area, karst_held_slot *slot) {
    if (slot->is_awaited)
        return;
    area->awaited_count++;
    area->arrival_count -= !slot->is_visible;
    slot->is_awaited = true;
    slot->is_changed = false;
    karst_lazy_chunk_reset(&slot->confirmed, NULL);
}

static void replace_chunk(karst_area *area, karst_held_slot *slot, const karst_chunk *chunk) {
    karst_lazy_chunk_reset(&slot->confirmed, chunk);
    slot->is_unchecked = true;
    mark_changed(area, slot);
}

void karst_area_load(karst_area *area, karst_held_slot *slot, const karst_chunk *chunk) {
    karst_area_await(area, slot);
    area->awaited_count--;
    slot->is_awaited = false;
    replace_chunk(area, slot, chunk);
    if (!slot->is_visible) {
        area->arrival_count++;
        karst_index_queue_push(&area->arrivals, karst_slot_index(slot));
    }

    /* Decoding a snapshot is work done. So is generating a visible chunk: see karst_area_queue. */
    area->work += chunk || slot->is_visible;
}

void karst_area_queue(karst_area *area, karst_held_slot *slot, const karst_op *op) {
    assert(!slot->is_awaited);
    karst_lazy_chunk_queue(&slot->confirmed, op);
    mark_changed(area, slot);

    /* A visible chunk is computed before this poll ends, so its work counts against the budget now.
     * That of any other counts when it is done. */
    area->work += slot->is_visible;
}

const karst_chunk *karst_area_compute(karst_area *area, karst_held_slot *slot,
                                      const karst_definition *definition, karst_engine *engine) {
    assert(!slot->is_awaited);
    karst_lazy_chunk *lazy = &slot->confirmed;
    slot->is_unchecked |= !lazy->base || lazy->queue_count;
    area->work += !lazy->base + (slot->is_visible ? 0 : lazy->queue_count);
    return karst_lazy_chunk_compute(lazy, definition, engine);
}

bool karst_area_reveal_next(karst_area *area, const karst_definition *definition,
                            karst_engine *engine) {
    for (karst_ivec3 index; karst_index_queue_pop(&area->arrivals, &index);) {
        karst_held_slot *slot = karst_area_find(area, index);
        if (!slot || slot->is_visible || slot->is_awaited)
            continue;
        karst_area_compute(area, slot, definition, engine);
        area->arrival_count--;
        slot->is_visible = true;
        mark_changed(area, slot);
        return true;
    }
    return false;
}

bool karst_area_has_inputs(const karst_area *area, const karst_op *op, bool must_be_visible) {
    const karst_box boxes[] = {op->reads, op->source};
    for (size_t i = 0; i < KARST_COUNT(boxes); i++) {
        karst_box inputs = karst_chunks_owning(boxes[i], 0);
        if (!karst_box_contains(area->box, inputs))
            return false;
        KARST_EACH_SLOT(slot, area, inputs) {
            if (slot->is_awaited || (must_be_visible && !slot->is_visible))
                return false;
        }
    }
    return true;
}

typedef struct input_source {
    karst_area *area;
    const karst_definition *definition;
    karst_engine *engine;
} input_source;

static const karst_chunk *find_input(void *user, karst_ivec3 index) {
    const input_source *from = user;
    return karst_area_compute(from->area, karst_area_find(from->area, index), from->definition,
                              from->engine);
}

static void apply_regional(karst_area *area, const karst_op *op, const karst_definition *definition,
                           karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    input_source inputs = {area, definition, engine};
    karst_effect effect = karst_effect_make(op, find_input, &inputs, &engine->scratch, engine);
    KARST_EACH_SLOT(slot, area, karst_chunks_touching(op->bounds, 0)) {
        if (slot->is_awaited)
            continue;
        const karst_chunk *before = karst_area_compute(area, slot, definition, engine);
        replace_chunk(area, slot, karst_effect_apply(&effect, before, engine));
        area->work++;
    }
    karst_arena_rewind(&engine->scratch, mark);
}

bool karst_area_apply(karst_area *area, const karst_op *op, const karst_definition *definition,
                      karst_engine *engine) {
    if (karst_box_is_empty(op->bounds))
        return true;
    if (op->kind == KARST_OP_REGIONAL) {
        if (!karst_area_has_inputs(area, op, false))
            return false;
        apply_regional(area, op, definition, engine);
        return true;
    }
    KARST_EACH_SLOT(slot, area, karst_chunks_touching(op->bounds, 0)) {
        if (!slot->is_awaited)
            karst_area_queue(area, slot, op);
    }
    return true;
}
