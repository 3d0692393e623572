/* Reads the operations of a socket's edit, and describes one that a relay asks about. Off the loop.
 */
#include "server/services/sync/edit.h"

#include "protocol/ops/binary.h"

static bool open_message(karst_sync_edit *edit, bool *single, karst_error *err) {
    karst_sync_message *message = &edit->message;
    edit->is_garbled =
        !karst_sync_decode(edit->asked.data, KARST_SYNC_CLIENT, message, &edit->arena, err);
    if (edit->is_garbled)
        return false;
    *single = message->type == KARST_SYNC_EDIT;
    edit->is_garbled = !*single && message->type != KARST_SYNC_BATCH;
    if (edit->is_garbled)
        return karst_fail(err, KARST_UNREADABLE, "an edit must be an EDIT or a BATCH message");
    edit->count = *single ? 1 : message->op_count;
    return edit->count > 0 ||
           karst_fail(err, KARST_INVALID, "a batch needs at least one operation");
}

/* A 0.1.0 replica takes it for a fault if its batch ends at a revision below the batch's length. So
 * in a world that young, a shorter replacement is filled up with operations that do nothing. */
static bool open_replacement(karst_sync_edit *edit, bool *single, karst_error *err) {
    const karst_sync_message *asked = &edit->asked;
    edit->replacement = karst_json_parse_batch(asked->data.bytes, asked->data.size, single, err);
    edit->count = json_array_size(edit->replacement);
    uint64_t least_rev = KARST_MIN(asked->rev, KARST_SYNC_MAX_LISTED_OPS);
    for (; edit->count > 0 && edit->head + edit->count < least_rev; edit->count++)
        json_array_append_new(edit->replacement, json_pack("{sss[]}", "op", "union", "children"));
    return edit->replacement;
}

bool karst_sync_edit_open(void *user, size_t *count, bool *single, karst_error *err) {
    karst_sync_edit *edit = user;
    karst_sync_type type = edit->asked.type;
    if (karst_sync_is_relayed(type) && edit->asked.data.size > KARST_SYNC_MAX_RELAYED_BYTES)
        return karst_fail(err, KARST_TOO_LARGE, "a relayed edit takes at most %d KiB; split it",
                          KARST_SYNC_MAX_RELAYED_BYTES >> 10);
    bool ok = type == KARST_SYNC_REPLACE ? open_replacement(edit, single, err)
                                         : open_message(edit, single, err);
    *count = edit->count;
    return ok;
}

/* Each is described once and in order, though some may be read out of turn. */
static bool describe_op(karst_sync_edit *edit, size_t index, const karst_op *op,
                        const karst_materials *materials, karst_error *err) {
    if (index == edit->described_count) {
        json_t *json = karst_op_to_json(op, materials);
        karst_write_u8(&edit->json, edit->described_count++ ? ',' : '[');
        karst_json_write(json, &edit->json);
        json_decref(json);
    }
    return edit->json.size < KARST_SYNC_MAX_PROPOSAL_BYTES ||
           karst_fail(err, KARST_TOO_LARGE, "as JSON the edit takes over %d MiB; split it",
                      KARST_SYNC_MAX_PROPOSAL_BYTES >> 20);
}

karst_op *karst_sync_edit_read(void *user, size_t index, const karst_materials *materials,
                               karst_error *err) {
    karst_sync_edit *edit = user;
    if (index == 0) {
        edit->bill = (karst_bill){0};
        edit->claim_count = edit->described_count = edit->json.size = 0;
        edit->bounds = karst_box_none();
    }
    if (edit->replacement)
        return karst_op_from_json(json_array_get(edit->replacement, index), materials, err);
    const karst_sync_message *message = &edit->message;
    karst_sync_bytes bytes = message->type == KARST_SYNC_EDIT ? message->op : message->ops[index];
    karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
    karst_op *op = karst_op_decode(&reader, err);

    /* One that names a material which the world lacks cannot be described, and will not prepare. */
    if (!op || edit->asked.type != KARST_SYNC_PROPOSE ||
        op->highest_material >= (int32_t)materials->count ||
        describe_op(edit, index, op, materials, err))
        return op;
    karst_op_release(op);
    return NULL;
}

/* A game that checks only the bounds must not be taken in by an operation that changes no sample
 * itself: new materials, or a revert of what is undone already. */
static karst_box reach_of(const karst_claim *claim) {
    if (claim->kind == KARST_ENTRY_MATERIALS)
        return karst_box_pad((karst_box){0}, KARST_MAX_COORDINATE);
    return claim->targets.count ? karst_box_union(claim->bounds, claim->targets.bounds)
                                : claim->bounds;
}

bool karst_sync_edit_authorize(void *user, const karst_claim *claim, karst_error *err) {
    karst_sync_edit *edit = user;
    if (!karst_guard_claim(edit->session->request->principal, claim, &edit->bill, err))
        return false;
    if (edit->asked.type != KARST_SYNC_PROPOSE)
        return true;
    edit->bounds = karst_box_union(edit->bounds, reach_of(claim));
    edit->is_described = ++edit->claim_count == edit->count;
    return !edit->is_described || karst_fail(err, KARST_INVALID, "it is only proposed");
}
