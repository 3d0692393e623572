/* Reads an edit, encodes it for the daemon, and decides which of its operations to predict. */
#include "clients/c/replica/prediction/own_edit.h"

#include "clients/c/replica/log/preparation.h"
#include "clients/c/replica/prediction/standing.h"
#include "protocol/ops/binary.h"

#include <stdlib.h>

void karst_own_edit_free(karst_own_edit *edit) {
    for (size_t i = 0; i < edit->op_count; i++)
        karst_op_release(edit->ops[i]);
    free(edit->ops);
    karst_buffer_free(&edit->message);
}

/* The daemon may allow more than the default limits, and has assets that the replica lacks. So what
 * fails here only for those reasons is sent all the same, but not predicted. With workers a
 * costly operation is left for a job to prepare, and so for the daemon to find fault with. */
static bool prepare_prediction(karst_replica_log *log, karst_op *op, size_t size,
                               const karst_definition *definition, bool *is_predicted,
                               karst_error *err) {
    karst_op_context context = karst_replica_log_context(log, definition);
    *is_predicted = false;
    if (!karst_fetched_assets_suffice(&log->assets, op))
        return true;
    if (karst_jobs_has_workers(log->jobs) && op->root->type->kind != KARST_NODE_HISTORY &&
        !karst_preparation_is_brief(op, size)) {
        *is_predicted = true;
        return true;
    }
    if (!karst_op_prepare(op, &context, log->engine, err))
        return false;
    *is_predicted = karst_standing_is_predictable(op);
    return true;
}

/* Reads the next operation of an edit, which may add to the materials of `*definition`. */
static bool read_op(karst_replica_log *log, const karst_value *value, karst_preset_source presets,
                    const karst_definition **definition, karst_own_edit *edit,
                    karst_buffer *encoded, karst_error *err) {
    karst_op *op = karst_op_read(value, &(*definition)->materials, presets, err);
    if (!op)
        return false;
    karst_op_encode(op, encoded);
    bool is_predicted;
    const karst_definition *after = NULL;
    if (prepare_prediction(log, op, encoded->size, *definition, &is_predicted, err))
        after = karst_definition_after(*definition, op, err);
    if (after) {
        karst_definition_release(*definition);
        *definition = after;
        /* Glass or a liquid that the world does not have yet would be meshed as ground, and stay so
         * once the prediction proved right. */
        is_predicted &= memcmp(&after->kinds, &log->definition->kinds, sizeof after->kinds) == 0;
        edit->ops[edit->op_count++] = is_predicted ? karst_op_retain(op) : NULL;
    }
    karst_op_release(op);
    return after != NULL;
}

static bool check_size(const karst_own_edit *edit, karst_error *err) {
    if (edit->message.size > KARST_SYNC_MAX_CLIENT_BYTES)
        return karst_fail(err, KARST_TOO_LARGE,
                          "the edit takes %zu bytes, and a socket carries %d; split it or POST it",
                          edit->message.size, KARST_SYNC_MAX_CLIENT_BYTES);
    return true;
}

static bool read_ops(karst_replica_log *log, const karst_value *value, karst_preset_source presets,
                     karst_own_edit *edit, karst_arena *arena, karst_error *err) {
    bool is_batch = value->kind == KARST_VALUE_ARRAY;
    size_t count = is_batch ? value->count : 1;
    if (count == 0 || count > KARST_SYNC_MAX_LISTED_OPS)
        return karst_fail(err, KARST_INVALID, "an edit holds 1 to %d operations, not %zu",
                          KARST_SYNC_MAX_LISTED_OPS, count);
    karst_sync_message message = {.type = is_batch ? KARST_SYNC_BATCH : KARST_SYNC_EDIT,
                                  .ops = KARST_ZEROED(arena, karst_sync_bytes, count),
                                  .op_count = count};
    edit->ops = karst_alloc_zeroed(count, sizeof *edit->ops);
    const karst_definition *definition = karst_definition_retain(log->definition);
    karst_buffer encoded = {0};
    for (size_t i = 0; i < count; i++) {
        encoded.size = 0;
        if (!read_op(log, is_batch ? &value->items[i] : value, presets, &definition, edit, &encoded,
                     err))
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
    return check_size(edit, err);
}

bool karst_own_edit_read(karst_own_edit *edit, const karst_value *value,
                         karst_preset_source presets, karst_replica_log *log, karst_error *err) {
    if (!log->definition)
        return karst_fail(err, KARST_BUSY, "the world is not joined yet; wait for its materials");
    karst_arena arena = {0};
    bool ok = read_ops(log, value, presets, edit, &arena, err);
    karst_arena_free(&arena);
    return ok;
}

bool karst_own_edit_ask_for_report(karst_own_edit *edit, karst_error *err) {
    karst_buffer plain = edit->message;
    edit->message = (karst_buffer){0};
    karst_sync_encode(
        &(karst_sync_message){.type = KARST_SYNC_REPORT, .data = karst_sync_bytes_of(&plain)},
        &edit->message);
    karst_buffer_free(&plain);
    return check_size(edit, err);
}

void karst_own_edit_show(const karst_own_edit *edit, karst_shown *shown) {
    for (size_t i = 0; i < edit->op_count; i++) {
        if (edit->ops[i])
            karst_shown_predict(shown, edit->ops[i]);
    }
}

void karst_own_edit_withdraw(karst_own_edit *edit, size_t count, karst_shown *shown) {
    for (size_t i = 0; i < count; i++) {
        if (edit->ops[i])
            karst_shown_withdraw(shown, edit->ops[i]);
        karst_op_release(edit->ops[i]);
        edit->ops[i] = NULL;
    }
}
