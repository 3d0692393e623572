/* Sends a replica the entries that touch what it holds, and the chunks and checksums that it
 * awaits. A chunk with a short history goes as its operations, so only the replica generates it. */
#include "clients/c/local/link.h"

#include "protocol/ops/binary.h"
#include "protocol/sync/snapshot.h"

#include <stdlib.h>

enum {
    MAX_CHUNK_OPS = 48,
    MAX_CHUNK_OP_BYTES = 256 << 10,
    MAX_SEPARATE_PARTS = 256, /* of a revert; past this, the box around them all is sent again */
    MAX_BACKLOG = 16384,      /* of entries; past this, all that is held is sent again */
    LISTING_NS = 10000,
};

static void send_step(karst_local_link *link, karst_sync_message message) {
    message.step = link->cursor - link->told;
    link->told = link->cursor;
    karst_local_link_send(link, message);
}

void karst_local_stream_tell(karst_local_link *link) {
    if (link->told < link->cursor)
        send_step(link, (karst_sync_message){KARST_SYNC_ADVANCE});
}

void karst_local_stream_define(karst_local_link *link) {
    const karst_definition *definition = link->world->log.log.definition;
    if (definition->materials.count == link->material_count)
        return;
    link->material_count = definition->materials.count;
    karst_definition bare = *definition;
    bare.generator = NULL;
    karst_buffer data = {0}, generator = {0};
    karst_definition_encode(&bare, &data);
    if (definition->generator)
        karst_op_encode(definition->generator, &generator);
    karst_local_link_send(link, (karst_sync_message){KARST_SYNC_DEFINITION,
                                                     .data = karst_sync_bytes_of(&data),
                                                     .op = karst_sync_bytes_of(&generator)});
    karst_buffer_free(&data);
    karst_buffer_free(&generator);
}

/* Entries. */

/* Its step is 0: the revision moves on only when the replica has heard of every stale chunk. */
static void send_stale_piece(void *link, karst_box indices) {
    karst_local_link_send(link, (karst_sync_message){KARST_SYNC_STALE, .box = indices});
}

static void send_stale(karst_local_link *link, karst_box indices, karst_want want) {
    karst_holding_split(&link->holding, indices, send_stale_piece, link);
    karst_holding_raise(&link->holding, indices, want);
}

static bool holds_all(karst_local_link *link, karst_box samples) {
    return karst_box_is_empty(samples) ||
           karst_holding_has_all(&link->holding, karst_chunks_owning(samples, 0));
}

static void send_entry(karst_local_link *link) {
    const karst_indexed_log *log = &link->world->log;
    uint64_t rev = ++link->cursor;
    const karst_op_facts *facts = &karst_indexed_log_entry(log, rev)->facts;
    if (karst_box_is_empty(facts->bounds))
        return;
    karst_box touched = karst_holding_clip(&link->holding, karst_chunks_touching(facts->bounds, 0));
    if (karst_box_is_empty(touched))
        return;
    size_t pieces = karst_indexed_log_piece_count(log, rev);
    if (facts->kind <= KARST_STEP_REGIONAL && holds_all(link, facts->reads) &&
        holds_all(link, facts->source)) {
        karst_reader op = karst_local_op_bytes(link->world, rev);
        send_step(link, (karst_sync_message){KARST_SYNC_ENTRY, .op = {op.next, op.left}});
    } else if (pieces > MAX_SEPARATE_PARTS) {
        send_stale(link, touched, KARST_WANT_CHEAPEST);
    } else {
        for (size_t i = 0; i < pieces; i++) {
            karst_box bounds = karst_indexed_log_piece(log, rev, i);
            if (!karst_box_is_empty(bounds))
                send_stale(link, karst_chunks_touching(bounds, 0), KARST_WANT_SNAPSHOT);
        }
    }
}

static void follow_log(karst_local_link *link) {
    uint64_t head = karst_local_rev(link->world);
    karst_local_stream_define(link);
    if (link->holding.count == 0 || head - link->cursor > MAX_BACKLOG) {
        send_stale(link, link->holding.bounds, KARST_WANT_CHEAPEST);
        link->cursor = head;
    } else {
        send_entry(link);
    }
    if (link->cursor == head) {
        karst_local_stream_tell(link);
        link->parcel_is_next = true;
    }
}

/* Parcels. Until one is sent, a chunk's `ops` are revisions. */

static void keep_bytes(karst_local_parcel *parcel, karst_sync_chunk *chunk,
                       const karst_buffer *bytes) {
    chunk->snapshot = (karst_sync_bytes){
        karst_arena_copy(&parcel->arena, bytes->bytes, bytes->size), bytes->size};
}

/* False if the chunk has to be made. */
static bool describe(karst_local_link *link, karst_sync_chunk *chunk) {
    karst_local_world *world = link->world;
    karst_state_walk walk =
        karst_states_walk(&world->states, chunk->index, link->cursor, link->cursor);
    uint32_t revs[MAX_CHUNK_OPS];
    size_t count = 0, bytes = 0;
    world->states.work_ns += LISTING_NS;
    bool more = karst_state_walk_back(&walk);
    const karst_snapshot *kept = karst_snapshots_find(&world->snapshots, &walk.name);
    if (kept && !kept->chunk && link->parcel.want == KARST_WANT_CHEAPEST) {
        keep_bytes(&link->parcel, chunk, &kept->bytes);
        return true;
    }
    for (; more; more = karst_state_walk_back(&walk)) {
        bytes += karst_local_op_bytes(world, walk.name.rev).left;
        if (count == MAX_CHUNK_OPS || bytes > MAX_CHUNK_OP_BYTES ||
            karst_indexed_log_entry(walk.log, walk.name.rev)->facts.kind != KARST_STEP_POINTWISE)
            return false;
        revs[MAX_CHUNK_OPS - ++count] = walk.name.rev;
    }
    if (link->parcel.want == KARST_WANT_SNAPSHOT)
        return false;
    chunk->op_count = count;
    chunk->ops =
        karst_arena_copy(&link->parcel.arena, revs + MAX_CHUNK_OPS - count, count * sizeof *revs);
    return true;
}

static void fill_next(karst_local_link *link) {
    karst_local_parcel *parcel = &link->parcel;
    karst_states *states = &link->world->states;
    karst_sync_chunk *sent = &parcel->chunks[parcel->done];
    *sent = (karst_sync_chunk){parcel->keys[parcel->done].index};
    if (parcel->type == KARST_SYNC_CHUNKS && parcel->making.count == 0 && describe(link, sent)) {
        parcel->done++;
        return;
    }
    const karst_chunk *chunk =
        karst_states_step(states, &parcel->making, sent->index, link->cursor, link->cursor);
    if (!chunk)
        return;
    if (parcel->type == KARST_SYNC_CHUNKS) {
        karst_buffer bytes = {0};
        karst_sync_snapshot_encode(chunk, &bytes, &states->engine->scratch);
        keep_bytes(parcel, sent, &bytes);
        karst_buffer_free(&bytes);
    } else {
        sent->checksum = karst_sync_snapshot_checksum(chunk);
    }
    states->work_ns += karst_chunk_is_uniform(chunk) ? 0 : KARST_CHUNK_WORK_NS;
    karst_chunk_release(chunk);
    parcel->done++;
}

/* Lists each operation once, and turns the chunks' revisions into places in that list. */
static void list_ops(karst_local_link *link, karst_sync_message *message) {
    karst_revs revs = {0};
    for (size_t i = 0; i < message->chunk_count; i++)
        for (size_t k = 0; k < message->chunks[i].op_count; k++)
            karst_revs_add(&revs, message->chunks[i].ops[k]);
    karst_revs_sort(&revs);
    message->ops = KARST_ARRAY(&link->parcel.arena, karst_sync_bytes, revs.count);
    for (size_t i = 0; i < revs.count; i++) {
        if (message->op_count > 0 && revs.items[i] == revs.items[message->op_count - 1])
            continue;
        karst_reader op = karst_local_op_bytes(link->world, revs.items[i]);
        revs.items[message->op_count] = revs.items[i];
        message->ops[message->op_count++] = (karst_sync_bytes){op.next, op.left};
    }
    revs.count = message->op_count;
    for (size_t i = 0; i < message->chunk_count; i++)
        for (size_t k = 0; k < message->chunks[i].op_count; k++)
            message->chunks[i].ops[k] =
                (uint32_t)karst_revs_through(&revs, message->chunks[i].ops[k]) - 1;
    free(revs.items);
}

void karst_local_stream_free(karst_local_link *link) {
    karst_local_parcel *parcel = &link->parcel;
    karst_arena_free(&parcel->arena);
    karst_making_free(&parcel->making);
    parcel->type = 0;
    parcel->count = parcel->done = 0;
}

static void send_parcel(karst_local_link *link) {
    karst_local_parcel *parcel = &link->parcel;
    karst_sync_message message = {parcel->type, .chunks = parcel->chunks,
                                  .chunk_count = parcel->count};
    list_ops(link, &message);
    karst_local_stream_define(link);
    karst_local_stream_tell(link);
    karst_local_link_send(link, message);
    karst_local_stream_free(link);
}

/* A CHECK is answered only once the stream has caught up. */
static bool begin_parcel(karst_local_link *link) {
    karst_local_parcel *parcel = &link->parcel;
    if (link->holding.want_count > 0) {
        parcel->type = KARST_SYNC_CHUNKS;
        parcel->count = karst_holding_take(&link->holding, parcel->keys, &parcel->want);
    } else if (link->has_check && link->cursor == karst_local_rev(link->world)) {
        parcel->type = KARST_SYNC_CHECKSUMS;
        link->has_check = false;
        for (size_t i = 0; i < link->check_count; i++)
            if (karst_holding_has_all(&link->holding,
                                      (karst_box){link->checks[i], link->checks[i]}))
                parcel->keys[parcel->count++] = (karst_chunk_key){link->checks[i]};
    }
    return parcel->type != 0;
}

/* Entries and chunks take turns, so that neither a busy world nor a long join starves the other. */
bool karst_local_stream_step(karst_local_link *link) {
    karst_local_parcel *parcel = &link->parcel;
    if (!link->is_streaming)
        return false;
    if (parcel->type) {
        (parcel->done < parcel->count ? fill_next : send_parcel)(link);
        return true;
    }
    bool is_behind = link->cursor < karst_local_rev(link->world);
    bool has_turn = link->parcel_is_next || !is_behind;
    link->parcel_is_next = false;
    if (has_turn && begin_parcel(link))
        return true;
    if (is_behind)
        follow_log(link);
    return is_behind;
}
