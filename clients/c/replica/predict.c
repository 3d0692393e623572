/* Prediction: each shown chunk is the confirmed one with the replica's own edits applied on top. */
#include "clients/c/replica/replica.h"

static void predict_regional(karst_replica *replica, const karst_op *op, bool only_dirty) {
    karst_area *area = &replica->area;
    karst_arena *scratch = &replica->engine.scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    size_t count;
    const karst_chunk_key *keys = karst_replay_inputs(op, &count, scratch);
    const karst_chunk **inputs = KARST_ARRAY(scratch, const karst_chunk *, count);
    for (size_t i = 0; i < count; i++)
        inputs[i] = karst_area_find(area, keys[i].index)->shown;
    karst_block block = karst_replay_regional(op, inputs, count, scratch, &replica->engine);
    KARST_EACH_SLOT(slot, area, karst_chunks_touching(op->bounds, 0)) {
        if (only_dirty ? slot->is_dirty : slot->shown != NULL)
            karst_area_show(area, slot, karst_chunk_overlay(slot->shown, &block, scratch));
    }
    karst_arena_rewind(scratch, mark);
}

/* Counts the slots that a regional operation reads or writes, by whether they are dirty. */
static size_t visit_region(karst_area *area, const karst_op *op, bool soil) {
    const karst_box boxes[] = {op->reads, op->source};
    size_t dirty = 0;
    for (size_t i = 0; i < KARST_COUNT(boxes); i++) {
        if (karst_box_is_empty(boxes[i]))
            continue;
        KARST_EACH_SLOT(slot, area, karst_chunks_touching(boxes[i], 0)) {
            if (soil)
                karst_area_soil(area, slot);
            dirty += slot->is_dirty;
        }
    }
    return dirty;
}

static bool is_predictable_region(const karst_area *area, const karst_op *op) {
    return op && op->kind == KARST_OP_REGIONAL && karst_area_has_inputs(area, op, true);
}

/* A regional prediction is redone whole or not at all, so dirt spreads through each that it meets.
 */
static void spread_dirt(karst_replica *replica) {
    karst_area *area = &replica->area;
    for (bool has_spread = true; has_spread;) {
        has_spread = false;
        for (size_t i = 0; i < replica->edit_count; i++) {
            for (size_t k = 0; k < replica->edits[i].op_count; k++) {
                const karst_op *op = replica->edits[i].ops[k];
                size_t dirty = is_predictable_region(area, op) ? visit_region(area, op, false) : 0;
                has_spread |= dirty && visit_region(area, op, true) > dirty;
            }
        }
    }
}

static void predict(karst_replica *replica, const karst_op *op, bool only_dirty) {
    karst_area *area = &replica->area;
    if (op->kind == KARST_OP_REGIONAL) {
        if (is_predictable_region(area, op) && (!only_dirty || visit_region(area, op, false)))
            predict_regional(replica, op, only_dirty);
        return;
    }
    KARST_EACH_SLOT(slot, area, karst_chunks_touching(op->bounds, 0)) {
        if (only_dirty ? slot->is_dirty : slot->shown != NULL)
            karst_area_show(area, slot,
                            karst_replay_pointwise(slot->shown, &op, 1, &replica->engine));
    }
}

void karst_predict_op(karst_replica *replica, const karst_op *op) {
    predict(replica, op, false);
}

void karst_predict_rebase(karst_replica *replica) {
    karst_area *area = &replica->area;
    if (karst_box_is_empty(area->dirty))
        return;
    spread_dirt(replica);
    KARST_EACH_SLOT(slot, area, area->dirty) {
        if (!slot->is_dirty)
            continue;
        const karst_chunk *confirmed =
            karst_area_settle(area, slot, replica->definition, &replica->engine);
        karst_area_show(area, slot, karst_chunk_retain(confirmed));
    }
    for (size_t i = 0; i < replica->edit_count; i++) {
        for (size_t k = 0; k < replica->edits[i].op_count; k++) {
            if (replica->edits[i].ops[k])
                predict(replica, replica->edits[i].ops[k], true);
        }
    }
    KARST_EACH_SLOT(slot, area, area->dirty) {
        slot->is_dirty = false;
    }
    area->dirty = karst_box_none();
}
