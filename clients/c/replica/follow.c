/* Follows the daemon's stream: what each message does to the confirmed chunks. A message that
 * stalls for an asset changes nothing, and is taken up again when that has come. */
#include "clients/c/replica/replica.h"

#include "protocol/ops/binary.h"
#include "protocol/sync/snapshot.h"

/* NULL if the operation is beyond this build, or if it stalls the replica for an asset. */
static karst_op *decode_op(karst_replica *replica, karst_sync_bytes bytes) {
    karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
    karst_error ignored;
    karst_op *op = karst_op_decode(&reader, &ignored);
    if (!op || karst_held_assets_has(replica, op))
        return op;
    karst_held_assets_request(replica, op);
    replica->is_stalled = true;
    karst_op_release(op);
    return NULL;
}

/* The same, prepared. A history operation is beyond every replica. */
static const karst_op *load_op(karst_replica *replica, karst_sync_bytes bytes) {
    karst_op *op = decode_op(replica, bytes);
    karst_op_context context = karst_replica_context(replica);
    karst_error ignored;
    if (op && karst_op_prepare(op, &context, &replica->engine, &ignored) &&
        op->kind != KARST_OP_HISTORY)
        return op;
    karst_op_release(op);
    return NULL;
}

/* Without the generator if that is beyond this build, which `generator` being NULL then tells. */
static karst_definition *make_definition(karst_replica *replica, karst_sync_bytes bytes,
                                         karst_op *generator, karst_error *err) {
    karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
    karst_definition *definition = karst_definition_decode(&reader, err);
    if (!definition) {
        karst_op_release(generator);
        return NULL;
    }
    karst_op_release(definition->generator);
    definition->generator = generator;
    karst_op_context context = karst_replica_context(replica);
    if (karst_definition_prepare(definition, &context, &replica->engine, err))
        return definition;
    karst_definition_release(definition);
    return generator ? make_definition(replica, bytes, NULL, err) : NULL;
}

static bool follow_definition(karst_replica *replica, const karst_sync_message *message,
                              karst_error *err) {
    karst_op *generator = message->op.size ? decode_op(replica, message->op) : NULL;
    if (replica->is_stalled)
        return true;
    karst_definition *definition = make_definition(replica, message->data, generator, err);
    if (!definition)
        return false;
    if (!replica->definition || replica->definition->materials.count != definition->materials.count)
        karst_replica_emit(replica, (karst_event){.kind = KARST_EVENT_MATERIALS});
    replica->lacks_generator = message->op.size && !definition->generator;
    karst_definition_release(replica->definition);
    replica->definition = definition;
    return true;
}

static bool follow_viewing(karst_replica *replica, const karst_sync_message *message,
                           karst_error *err) {
    if (!replica->awaits_viewing || !karst_box_is_same(message->box, replica->asked_box))
        return karst_fail(err, KARST_UNREADABLE, "the daemon named a box that was not asked for");
    KARST_EACH_SLOT(slot, &replica->area, replica->area.box) {
        if (slot->reported && !karst_box_has(message->box, slot->index))
            karst_replica_emit_chunk(replica, KARST_EVENT_CHUNK_DROPPED, slot->index);
    }
    karst_area_move(&replica->area, message->box);
    replica->awaits_viewing = false;
    if (!karst_box_is_same(replica->wanted_box, replica->asked_box))
        karst_link_send_view(replica);
    return true;
}

static void follow_entry(karst_replica *replica, const karst_sync_message *message) {
    const karst_op *op = load_op(replica, message->op);
    if (replica->is_stalled)
        return;
    if (!op)
        karst_link_refetch(
            replica, message->type == KARST_SYNC_BOXED_ENTRY ? message->box : replica->area.box,
            true);
    else if (!karst_area_apply(&replica->area, op, replica->definition, &replica->engine))
        karst_link_refetch(replica, karst_chunks_touching(op->bounds, 0), true);
    karst_op_release(op);
}

static void follow_stale(karst_replica *replica, const karst_sync_message *message) {
    KARST_EACH_SLOT(slot, &replica->area, message->box) {
        karst_area_await(&replica->area, slot);
    }
}

static bool can_replay(const karst_replica *replica, const karst_sync_chunk *chunk,
                       const karst_op *const *ops) {
    for (size_t i = 0; i < chunk->op_count; i++) {
        if (!ops[chunk->ops[i]] || ops[chunk->ops[i]]->kind != KARST_OP_POINTWISE)
            return false;
    }
    return !replica->lacks_generator;
}

static bool load_chunks(karst_replica *replica, const karst_sync_message *message,
                        const karst_op *const *ops, karst_error *err) {
    karst_area *area = &replica->area;
    karst_sync_chunk beyond[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_sync_message fetch = {.type = KARST_SYNC_FETCH, .snapshots_only = true, .chunks = beyond};
    for (size_t i = 0; i < message->chunk_count; i++) {
        const karst_sync_chunk *sent = &message->chunks[i];
        karst_slot *slot = karst_area_find(area, sent->index);
        if (!slot)
            return karst_fail(err, KARST_UNREADABLE, "the daemon sent a chunk outside the box");
        if (sent->snapshot.size) {
            const karst_chunk *chunk = karst_sync_snapshot_decode(
                sent->snapshot, karst_slot_key(slot), &replica->engine.scratch, err);
            if (!chunk)
                return false;
            karst_area_load(area, slot, chunk);
            area->work++;
        } else if (can_replay(replica, sent, ops)) {
            karst_area_load(area, slot, NULL);
            for (size_t k = 0; k < sent->op_count; k++)
                karst_area_queue(area, slot, ops[sent->ops[k]]);
            area->work += slot->shown != NULL;
        } else {
            karst_area_await(area, slot);
            beyond[fetch.chunk_count++].index = sent->index;
        }
    }
    if (fetch.chunk_count)
        karst_link_send(replica, &fetch);
    return true;
}

static bool follow_chunks(karst_replica *replica, const karst_sync_message *message,
                          karst_error *err) {
    const karst_op **ops =
        KARST_ARRAY(&replica->engine.scratch, const karst_op *, message->op_count);
    for (size_t i = 0; i < message->op_count; i++)
        ops[i] = load_op(replica, message->ops[i]);
    bool ok = replica->is_stalled || load_chunks(replica, message, ops, err);
    for (size_t i = 0; i < message->op_count; i++)
        karst_op_release(ops[i]);
    return ok;
}

static bool follow(karst_replica *replica, const karst_sync_message *message, karst_error *err) {
    if (!replica->definition && message->type != KARST_SYNC_DEFINITION)
        return karst_fail(err, KARST_UNREADABLE, "the daemon must send the definition first");
    switch (message->type) {
    case KARST_SYNC_DEFINITION:
        return follow_definition(replica, message, err);
    case KARST_SYNC_VIEWING:
        return follow_viewing(replica, message, err);
    case KARST_SYNC_ENTRY:
    case KARST_SYNC_BOXED_ENTRY:
        follow_entry(replica, message);
        return true;
    case KARST_SYNC_STALE:
        follow_stale(replica, message);
        return true;
    case KARST_SYNC_HEARTBEAT:
        karst_check_heartbeat(replica);
        return true;
    case KARST_SYNC_CHUNKS:
        return follow_chunks(replica, message, err);
    case KARST_SYNC_CHECKSUMS:
        karst_check_compare(replica, message);
        return true;
    case KARST_SYNC_ACCEPTED:
    case KARST_SYNC_REFUSED:
        return karst_edits_answer(replica, message, err);
    default:
        return true;
    }
}

void karst_follow_next(karst_replica *replica) {
    karst_arena *scratch = &replica->engine.scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_sync_message message;
    karst_error err;
    if (!karst_sync_decode(karst_sync_queue_peek(&replica->inbox), KARST_SYNC_SERVER, &message,
                           scratch, &err) ||
        !follow(replica, &message, &err)) {
        karst_link_fail(replica, &err);
        karst_sync_queue_free(&replica->inbox);
    } else if (!replica->is_stalled) {
        replica->progress.rev += message.step;
        karst_sync_queue_pop(&replica->inbox);
    }
    karst_arena_rewind(scratch, mark);
}
