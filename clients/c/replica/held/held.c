/* Asking the daemon for chunks, and what its messages do to them. */
#include "clients/c/replica/held/held.h"

#include "protocol/sync/snapshot.h"

karst_held karst_held_make(karst_link *link, karst_replica_log *log, karst_engine *engine) {
    return (karst_held){link, log, engine, .boxes = karst_held_boxes_make(link),
                        .area = karst_area_make(log->jobs, link)};
}

void karst_held_free(karst_held *held) {
    karst_held_boxes_free(&held->boxes);
    karst_area_free(&held->area);
}

static karst_box everywhere(void) {
    return karst_box_pad((karst_box){0}, KARST_MAX_COORDINATE);
}

/* Asks for the chunks of a box whose `is_awaited` is as given, and leaves them all awaited. */
static void fetch(karst_held *held, karst_box indices, bool is_awaited, bool snapshots_only) {
    karst_sync_chunk chunks[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_sync_message message = {
        .type = KARST_SYNC_FETCH, .snapshots_only = snapshots_only, .chunks = chunks};
    KARST_EACH_SLOT(slot, &held->area, indices) {
        if (slot->is_awaited != is_awaited)
            continue;
        karst_area_await(&held->area, slot);
        chunks[message.chunk_count++].index = karst_slot_index(slot);
        if (message.chunk_count == KARST_COUNT(chunks)) {
            karst_link_send(held->link, &message);
            message.chunk_count = 0;
        }
    }
    if (message.chunk_count)
        karst_link_send(held->link, &message);
}

void karst_held_refetch(karst_held *held, karst_box indices) {
    fetch(held, indices, false, true);
}

void karst_held_reconnect(karst_held *held) {
    karst_held_boxes_reconnect(&held->boxes);
    fetch(held, everywhere(), true, held->log->lacks_generator);
}

void karst_held_take_welcome(karst_held *held, const karst_sync_message *message) {
    held->boxes.max_chunks = KARST_MIN(message->max_chunks, KARST_SYNC_MAX_BOX_CHUNKS);
}

void karst_held_take_entry(karst_held *held, const karst_sync_message *message,
                           karst_application known) {
    const karst_op *op =
        known.op ? karst_op_retain(known.op) : karst_replica_log_load_op(held->log, message->op);
    known.op = op;
    if (held->log->is_waiting)
        return;
    if (!op)
        karst_held_refetch(held,
                           message->type == KARST_SYNC_BOXED_ENTRY ? message->box : everywhere());
    else if (!karst_area_apply(&held->area, known, held->log->rev))
        karst_held_refetch(held, karst_chunks_touching(op->bounds, 0));
    karst_op_release(op);
}

void karst_held_take_stale(karst_held *held, const karst_sync_message *message) {
    KARST_EACH_SLOT(slot, &held->area, message->box) {
        karst_area_await(&held->area, slot);
    }
}

static bool can_replay(const karst_held *held, const karst_sync_chunk *chunk,
                       const karst_op *const *ops) {
    for (size_t i = 0; i < chunk->op_count; i++) {
        if (!ops[chunk->ops[i]] || ops[chunk->ops[i]]->kind != KARST_OP_POINTWISE)
            return false;
    }
    return !held->log->lacks_generator;
}

/* NULL for a chunk that came as operations which this build cannot run. */
static karst_future *start_chunk(karst_held *held, const karst_sync_chunk *sent,
                                 const karst_op *const *ops) {
    karst_maker *maker = &held->area.maker;
    if (sent->snapshot.size)
        return karst_maker_decode(maker, sent->index, sent->snapshot);
    if (!can_replay(held, sent, ops))
        return NULL;
    const karst_op **own = KARST_ARRAY(&held->engine->scratch, const karst_op *, sent->op_count);
    for (size_t i = 0; i < sent->op_count; i++)
        own[i] = ops[sent->ops[i]];
    return karst_maker_generate(maker, sent->index, held->log->definition, own, sent->op_count);
}

static bool load_chunks(karst_held *held, const karst_sync_message *message,
                        const karst_op *const *ops, karst_error *err) {
    karst_area *area = &held->area;
    for (size_t i = 0; i < message->chunk_count; i++) {
        if (!karst_area_find(area, message->chunks[i].index))
            return karst_fail(err, KARST_UNREADABLE, "the daemon sent a chunk outside the box");
    }
    karst_held_slot *slots[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_future *futures[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_sync_chunk unusable[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_sync_message again = {
        .type = KARST_SYNC_FETCH, .snapshots_only = true, .chunks = unusable};
    size_t count = 0;
    for (size_t i = 0; i < message->chunk_count; i++) {
        const karst_sync_chunk *sent = &message->chunks[i];
        futures[count] = start_chunk(held, sent, ops);
        if (futures[count])
            slots[count++] = karst_area_find(area, sent->index);
        else
            unusable[again.chunk_count++].index = sent->index;
    }
    karst_area_load(area, slots, futures, count, held->log->rev);
    for (size_t i = 0; i < again.chunk_count; i++)
        karst_area_await(area, karst_area_find(area, unusable[i].index));
    if (again.chunk_count)
        karst_link_send(held->link, &again);
    return true;
}

bool karst_held_take_chunks(karst_held *held, const karst_sync_message *message, karst_error *err) {
    karst_arena *scratch = &held->engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    const karst_op **ops = KARST_ARRAY(scratch, const karst_op *, message->op_count);
    karst_replica_log_load_ops(held->log, message, ops);
    bool ok = held->log->is_waiting || load_chunks(held, message, ops, err);
    for (size_t i = 0; i < message->op_count; i++)
        karst_op_release(ops[i]);
    karst_arena_rewind(scratch, mark);
    return ok;
}

void karst_held_publish(karst_held *held, karst_group_listener *listener, void *user) {
    karst_area_publish(&held->area, listener, user);
    for (karst_ivec3 index; karst_index_queue_pop(&held->area.spoiled, &index);)
        karst_held_refetch(held, (karst_box){index, index});
}

uint64_t karst_held_rev(const karst_held *held) {
    const karst_change *pending = karst_agenda_first(&held->area.agenda);
    return pending ? pending->rev : held->log->rev;
}
