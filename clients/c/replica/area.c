/* Slots for the chunks of a box, with their operations applied lazily. */
#include "clients/c/replica/area.h"

#include <stdlib.h>

karst_area karst_area_make(void) {
    karst_box none = karst_box_none();
    return (karst_area){.box = none, .dirty = none, .changed = none};
}

static void clear_queue(karst_slot *slot) {
    for (size_t i = 0; i < slot->queue_count; i++)
        karst_op_release(slot->queue[i]);
    free(slot->queue);
    slot->queue = NULL;
    slot->queue_count = slot->queue_capacity = 0;
}

static void free_slot(karst_slot *slot) {
    clear_queue(slot);
    karst_chunk_release(slot->confirmed);
    karst_chunk_release(slot->shown);
    karst_chunk_release(slot->reported);
}

void karst_area_free(karst_area *area) {
    for (size_t i = 0; i < area->count; i++)
        free_slot(&area->slots[i]);
    free(area->slots);
    karst_buffer_free(&area->arrivals);
}

karst_slot *karst_area_find(const karst_area *area, karst_ivec3 index) {
    return karst_box_has(area->box, index) ? &area->slots[karst_box_place(area->box, index)] : NULL;
}

karst_slot *karst_area_next(const karst_area *area, karst_box box, const karst_slot *slot) {
    box = karst_box_intersect(box, area->box);
    if (!slot)
        return karst_box_is_empty(box) ? NULL : karst_area_find(area, box.min);
    karst_ivec3 index = slot->index;
    return karst_box_step(box, &index) ? karst_area_find(area, index) : NULL;
}

void karst_area_move(karst_area *area, karst_box box) {
    karst_area old = *area;
    area->box = box;
    area->count = (size_t)karst_box_volume(box);
    area->slots = karst_alloc_zeroed(area->count, sizeof(karst_slot));
    area->awaited_count = area->unshown_count = area->due_checks = 0;
    karst_ivec3 index = box.min;
    for (size_t i = 0; i < area->count; i++, karst_box_step(box, &index)) {
        const karst_slot *kept = karst_area_find(&old, index);
        karst_slot *slot = &area->slots[i];
        *slot = kept ? *kept : (karst_slot){.index = index, .is_awaited = true};
        area->awaited_count += slot->is_awaited;
        area->unshown_count += !slot->is_awaited && !slot->shown;
        area->due_checks += slot->check_is_due;
    }
    for (size_t i = 0; i < old.count; i++) {
        if (!karst_box_has(box, old.slots[i].index))
            free_slot(&old.slots[i]);
    }
    free(old.slots);
}

void karst_area_await(karst_area *area, karst_slot *slot) {
    if (slot->is_awaited)
        return;
    area->awaited_count++;
    area->unshown_count -= !slot->shown;
    slot->is_awaited = true;
    slot->is_dirty = false;
    clear_queue(slot);
}

void karst_area_set_check(karst_area *area, karst_slot *slot, bool is_due) {
    area->due_checks += (uint32_t)(is_due - slot->check_is_due);
    slot->check_is_due = is_due;
}

void karst_area_soil(karst_area *area, karst_slot *slot) {
    if (!slot->shown || slot->is_awaited)
        return;
    slot->is_dirty = true;
    area->dirty = karst_box_union(area->dirty, (karst_box){slot->index, slot->index});
}

static void set_confirmed(karst_slot *slot, const karst_chunk *chunk) {
    karst_chunk_release(slot->confirmed);
    slot->confirmed = chunk;
    slot->is_unchecked = true;
}

void karst_area_load(karst_area *area, karst_slot *slot, const karst_chunk *chunk) {
    karst_area_await(area, slot);
    area->awaited_count--;
    slot->is_awaited = false;
    set_confirmed(slot, chunk);
    karst_area_soil(area, slot);
    if (!slot->shown) {
        area->unshown_count++;
        karst_write_bytes(&area->arrivals, &slot->index, sizeof slot->index);
    }
}

karst_slot *karst_area_take_arrival(karst_area *area) {
    while (area->arrivals_taken < area->arrivals.size) {
        karst_ivec3 index;
        memcpy(&index, area->arrivals.bytes + area->arrivals_taken, sizeof index);
        area->arrivals_taken += sizeof index;
        karst_slot *slot = karst_area_find(area, index);
        if (slot && !slot->shown && !slot->is_awaited)
            return slot;
    }
    area->arrivals.size = area->arrivals_taken = 0;
    return NULL;
}

void karst_area_show(karst_area *area, karst_slot *slot, const karst_chunk *chunk) {
    area->unshown_count -= !slot->shown;
    karst_chunk_release(slot->shown);
    slot->shown = chunk;
    area->changed = karst_box_union(area->changed, (karst_box){slot->index, slot->index});
}

void karst_area_queue(karst_area *area, karst_slot *slot, const karst_op *op) {
    slot->queue =
        karst_grow(slot->queue, &slot->queue_capacity, slot->queue_count + 1, sizeof *slot->queue);
    slot->queue[slot->queue_count++] = karst_op_retain(op);
    karst_area_soil(area, slot);

    /* A shown chunk is settled within this poll, so its work counts now; any other's, when done. */
    area->work += slot->shown != NULL;
}

const karst_chunk *karst_area_settle(karst_area *area, karst_slot *slot,
                                     const karst_definition *definition, karst_engine *engine) {
    if (!slot->confirmed) {
        set_confirmed(slot, karst_replay_generate(definition, karst_slot_key(slot), engine));
        area->work++;
    }
    if (slot->queue_count) {
        set_confirmed(
            slot, karst_replay_pointwise(slot->confirmed, slot->queue, slot->queue_count, engine));
        area->work += slot->shown ? 0 : slot->queue_count;
        clear_queue(slot);
    }
    return slot->confirmed;
}

bool karst_area_has_inputs(const karst_area *area, const karst_op *op, bool shown) {
    const karst_box boxes[] = {op->reads, op->source};
    for (size_t i = 0; i < KARST_COUNT(boxes); i++) {
        if (karst_box_is_empty(boxes[i]))
            continue;
        karst_box inputs = karst_chunks_owning(boxes[i], 0);
        if (!karst_box_contains(area->box, inputs))
            return false;
        KARST_EACH_SLOT(slot, area, inputs) {
            if (slot->is_awaited || (shown && !slot->shown))
                return false;
        }
    }
    return true;
}

static void apply_regional(karst_area *area, const karst_op *op, const karst_definition *definition,
                           karst_engine *engine) {
    karst_arena *scratch = &engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    size_t count;
    const karst_chunk_key *keys = karst_replay_inputs(op, &count, scratch);
    const karst_chunk **inputs = KARST_ARRAY(scratch, const karst_chunk *, count);
    for (size_t i = 0; i < count; i++)
        inputs[i] =
            karst_area_settle(area, karst_area_find(area, keys[i].index), definition, engine);
    karst_block block = karst_replay_regional(op, inputs, count, scratch, engine);
    KARST_EACH_SLOT(slot, area, karst_chunks_touching(op->bounds, 0)) {
        if (slot->is_awaited)
            continue;
        const karst_chunk *before = karst_area_settle(area, slot, definition, engine);
        set_confirmed(slot, karst_chunk_overlay(before, &block, scratch));
        karst_area_soil(area, slot);
        area->work++;
    }
    karst_arena_rewind(scratch, mark);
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
