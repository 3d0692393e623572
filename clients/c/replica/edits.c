/* The replica's own edits: reading and sending them, and taking the daemon's answers. */
#include "clients/c/replica/replica.h"

#include "protocol/ops/binary.h"

#include <stdlib.h>

enum {
    MAX_WAITING_EDITS = 4096,
};

static void free_edit(karst_edit *edit) {
    for (size_t i = 0; i < edit->op_count; i++)
        karst_op_release(edit->ops[i]);
    free(edit->ops);
    karst_buffer_free(&edit->message);
}

void karst_edits_free(karst_replica *replica) {
    for (size_t i = 0; i < replica->edit_count; i++)
        free_edit(&replica->edits[i]);
    free(replica->edits);
}

/* The daemon may allow more than the default limits, and has assets that the replica lacks. So what
 * fails here only for those reasons is sent all the same, but not predicted. */
static bool prepare_prediction(karst_replica *replica, karst_op *op,
                               const karst_materials *materials, bool *is_predicted,
                               karst_error *err) {
    karst_op_context context = karst_replica_context(replica);
    context.materials = materials;
    *is_predicted = false;
    if (!karst_held_assets_has(replica, op))
        return true;
    if (!karst_op_prepare(op, &context, &replica->engine, err))
        return false;
    karst_op_limits usual = karst_op_limits_default();
    if (op->kind == KARST_OP_HISTORY || karst_box_is_empty(op->bounds))
        return true;
    *is_predicted = op->kind == KARST_OP_POINTWISE
                        ? op->cost <= usual.max_chunk_cost
                        : op->cost <= usual.max_region_cost &&
                              karst_box_volume(op->reads) <= usual.max_region_samples;
    return true;
}

/* Reads the next operation of an edit, which may add to the materials of `*definition`. */
static bool read_op(karst_replica *replica, const karst_value *value, karst_preset_source presets,
                    const karst_definition **definition, karst_edit *edit, karst_buffer *encoded,
                    karst_error *err) {
    karst_op *op = karst_op_read(value, &(*definition)->materials, presets, err);
    if (!op)
        return false;
    karst_op_encode(op, encoded);
    bool is_predicted;
    const karst_definition *after = NULL;
    if (prepare_prediction(replica, op, &(*definition)->materials, &is_predicted, err))
        after = karst_definition_after(*definition, op, err);
    if (after) {
        karst_definition_release(*definition);
        *definition = after;
        edit->ops[edit->op_count++] = is_predicted ? karst_op_retain(op) : NULL;
    }
    karst_op_release(op);
    return after != NULL;
}

static bool read_edit(karst_replica *replica, const karst_value *value, karst_preset_source presets,
                      karst_edit *edit, karst_arena *arena, karst_error *err) {
    bool is_batch = value->kind == KARST_VALUE_ARRAY;
    size_t count = is_batch ? value->count : 1;
    if (count == 0 || count > KARST_SYNC_MAX_LISTED_OPS)
        return karst_fail(err, KARST_INVALID, "an edit holds 1 to %d operations, not %zu",
                          KARST_SYNC_MAX_LISTED_OPS, count);
    karst_sync_message message = {.type = is_batch ? KARST_SYNC_BATCH : KARST_SYNC_EDIT,
                                  .ops = KARST_ZEROED(arena, karst_sync_bytes, count),
                                  .op_count = count};
    edit->ops = karst_alloc_zeroed(count, sizeof *edit->ops);
    const karst_definition *definition = karst_definition_retain(replica->definition);
    karst_buffer encoded = {0};
    for (size_t i = 0; i < count; i++) {
        encoded.size = 0;
        if (!read_op(replica, is_batch ? &value->items[i] : value, presets, &definition, edit,
                     &encoded, err))
            break;
        message.ops[i] =
            (karst_sync_bytes){karst_arena_copy(arena, encoded.bytes, encoded.size), encoded.size};
    }
    karst_buffer_free(&encoded);
    karst_definition_release(definition);
    if (edit->op_count < count)
        return is_batch && karst_fail_within(err, "/%zu", edit->op_count);

    message.op = message.ops[0];
    karst_sync_encode(&message, &edit->message);
    if (edit->message.size > KARST_SYNC_MAX_CLIENT_BYTES)
        return karst_fail(err, KARST_TOO_LARGE,
                          "the edit takes %zu bytes, and a socket carries %d; split it or POST it",
                          edit->message.size, KARST_SYNC_MAX_CLIENT_BYTES);
    return true;
}

uint64_t karst_edits_submit(karst_replica *replica, const karst_value *value,
                            karst_preset_source presets, karst_error *err) {
    if (!replica->definition)
        return karst_fail(err, KARST_BUSY, "the world is not joined yet; wait for its materials");
    if (replica->edit_count >= MAX_WAITING_EDITS)
        return karst_fail(err, KARST_BUSY,
                          "%d edits are waiting for the daemon; let it answer first",
                          MAX_WAITING_EDITS);
    karst_edit edit = {.number = replica->next_edit};
    karst_arena arena = {0};
    bool is_read = read_edit(replica, value, presets, &edit, &arena, err);
    karst_arena_free(&arena);
    if (!is_read) {
        free_edit(&edit);
        return 0;
    }
    replica->edits =
        karst_grow(replica->edits, &replica->edit_capacity, replica->edit_count + 1, sizeof edit);
    replica->edits[replica->edit_count++] = edit;
    if (karst_link_is_open(replica))
        karst_sync_queue_push(&replica->outbox, karst_sync_bytes_of(&edit.message));
    for (size_t i = 0; i < edit.op_count; i++) {
        if (edit.ops[i])
            karst_predict_op(replica, edit.ops[i]);
    }
    return replica->next_edit++;
}

static void withdraw_prediction(karst_replica *replica, const karst_op **op) {
    if (!*op)
        return;
    KARST_EACH_SLOT(slot, &replica->area, karst_chunks_touching((*op)->bounds, 0)) {
        karst_area_soil(&replica->area, slot);
    }
    karst_op_release(*op);
    *op = NULL;
}

static void remove_edits(karst_replica *replica, karst_edit *first, size_t count) {
    for (size_t i = 0; i < count; i++)
        free_edit(&first[i]);
    replica->edit_count -= count;
    memmove(first, first + count,
            (replica->edit_count - (size_t)(first - replica->edits)) * sizeof *first);
}

bool karst_edits_answer(karst_replica *replica, const karst_sync_message *message,
                        karst_error *err) {
    size_t at = 0;
    while (at < replica->edit_count && replica->edits[at].rev)
        at++;
    bool is_accepted = message->type == KARST_SYNC_ACCEPTED;
    if (at == replica->edit_count || replica->edits[at].number != message->number ||
        (is_accepted && message->rev < replica->edits[at].op_count))
        return karst_fail(err, KARST_UNREADABLE, "the daemon answered edit %llu out of turn",
                          (unsigned long long)message->number);
    karst_edit *edit = &replica->edits[at];
    karst_event event = {.kind = KARST_EVENT_EDIT_ACCEPTED, .edit = edit->number};
    if (is_accepted) {
        event.rev = edit->rev = message->rev;
    } else {
        karst_problem *problem = karst_alloc(sizeof *problem);
        karst_problem_from_sync(problem, &message->problem);
        event.kind = KARST_EVENT_EDIT_REFUSED;
        event.problem = problem;
        for (size_t i = 0; i < edit->op_count; i++)
            withdraw_prediction(replica, &edit->ops[i]);
        remove_edits(replica, edit, 1);
    }
    karst_replica_emit(replica, event);
    return true;
}

void karst_edits_retire(karst_replica *replica) {
    size_t done = 0;
    for (; done < replica->edit_count && replica->edits[done].rev; done++) {
        karst_edit *edit = &replica->edits[done];
        uint64_t first = edit->rev + 1 - edit->op_count;
        for (size_t i = 0; i < edit->op_count && first + i <= replica->progress.rev; i++)
            withdraw_prediction(replica, &edit->ops[i]);
        if (edit->rev > replica->progress.rev)
            break;
    }
    if (done)
        remove_edits(replica, replica->edits, done);
}
