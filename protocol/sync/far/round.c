/* Writes a plan's chunks group by group, chooses between operations and patches, and notes what the
 * replica then has. */
#include "protocol/sync/far/round.h"

#include "protocol/sync/far/content.h"

#include <stdlib.h>

enum {
    PART_BYTES = 64 << 10,
    LISTING_BYTES = 5, /* roughly, of a chunk's key, form and size */
};

karst_far_round *karst_far_round_of_edits(karst_far_peer *peer, uint64_t rev) {
    karst_far_round *round = karst_alloc_zeroed(1, sizeof *round);
    round->plan = (karst_far_plan){peer, rev};
    return round;
}

karst_far_round *karst_far_round_of_level(karst_far_peer *peer, int lod,
                                          const karst_lod_region *region) {
    karst_far_round *round = karst_alloc_zeroed(1, sizeof *round);
    round->plan = (karst_far_plan){peer, peer->cursor, lod, *region};
    return round;
}

static void clear_draft(karst_far_draft *draft) {
    free(draft->chunks);
    karst_arena_free(&draft->arena);
    *draft = (karst_far_draft){0};
}

static void clear_group(karst_far_group *group) {
    for (size_t i = 0; i < group->count; i++) {
        karst_chunk_release(group->before[i]);
        karst_chunk_release(group->after[i]);
    }
    *group = (karst_far_group){0};
}

void karst_far_round_free(karst_far_round *round) {
    if (!round)
        return;
    clear_group(&round->group);
    clear_draft(&round->drafts[false]);
    clear_draft(&round->drafts[true]);
    karst_far_plan_free(&round->plan);
    free(round);
}

static void list_chunk(karst_far_draft *draft, karst_far_chunk chunk) {
    draft->chunks = karst_grow(draft->chunks, &draft->capacity, draft->count + 1, sizeof chunk);
    draft->chunks[draft->count++] = chunk;
    draft->size_bytes += LISTING_BYTES + chunk.bytes.size;
}

static void send_ops_of(karst_far_plan *plan, const karst_planned_chunk *chunk) {
    for (uint32_t i = 0; i < chunk->revs.count; i++)
        karst_far_plan_op(plan, chunk->revs.items[i])->is_sent = true;
}

static void list_as_ops(karst_far_round *round, karst_planned_chunk *chunk) {
    chunk->forms[false] = KARST_FAR_OPS;
    send_ops_of(&round->plan, chunk);
    list_chunk(&round->drafts[false], (karst_far_chunk){chunk->key, KARST_FAR_OPS});
}

static void write_chunk(karst_far_round *round, size_t place, bool with_ops,
                        const karst_far_memo *memo, karst_engine *engine) {
    karst_far_plan *plan = &round->plan;
    const karst_far_group *group = &round->group;
    karst_planned_chunk *chunk = karst_map_get(&plan->chunks_by_key, &group->keys[place]);
    karst_content_task task = {plan, chunk, group->before[place], group->after[place], with_ops};
    karst_buffer content = {0};
    karst_far_content(&task, memo, &content, engine);
    if (plan->lod && !chunk->needs_more &&
        karst_far_plan_share(plan, chunk) < (double)content.size) {
        list_as_ops(round, chunk);
    } else if (content.size) {
        karst_far_draft *draft = &round->drafts[with_ops];
        karst_sync_bytes bytes = {
            karst_arena_copy(&draft->arena, content.bytes + 1, content.size - 1), content.size - 1};
        chunk->forms[with_ops] = (karst_far_form)content.bytes[0];
        list_chunk(draft, (karst_far_chunk){chunk->key, chunk->forms[with_ops], bytes});
    }
    karst_buffer_free(&content);
}

static void write_group(karst_far_round *round, const karst_far_memo *memo, karst_engine *engine) {
    const karst_far_plan *plan = &round->plan;
    for (size_t i = 0; i < round->group.count && karst_engine_goes_on(engine); i++) {
        if (plan->lod || plan->tries[false])
            write_chunk(round, i, false, memo, engine);
        if (plan->tries[true])
            write_chunk(round, i, true, memo, engine);
    }
    clear_group(&round->group);
}

static void pick_group(karst_far_round *round) {
    karst_far_group *group = &round->group;
    size_t most = round->goes_singly ? 1 : KARST_FAR_GROUP;
    while (round->next < round->plan.count && group->count < most) {
        karst_planned_chunk *chunk = round->plan.chunks[round->next++];
        if (chunk->must_be_made)
            group->keys[group->count++] = chunk->key;
        else if (round->plan.lod)
            list_as_ops(round, chunk);
    }
}

/* A round that compares is small, and sends nothing until it has chosen. */
static void send_part(karst_far_round *round) {
    karst_far_draft *draft = &round->drafts[round->plan.tries[true]];
    if (draft->size_bytes < PART_BYTES || (round->plan.tries[false] && round->plan.tries[true]))
        return;
    karst_far_encode(&(karst_far_message){KARST_SYNC_HORIZON_PART, .chunks = draft->chunks,
                                          .chunk_count = draft->count},
                     &round->plan.peer->out);
    clear_draft(draft);
    round->has_sent_part = true;
}

static bool are_ops_smaller(const karst_far_round *round) {
    const karst_far_plan *plan = &round->plan;
    if (!plan->tries[false] || !plan->tries[true])
        return plan->tries[true];
    double bytes = (double)round->drafts[true].size_bytes;
    for (size_t i = 0; i < plan->count; i++)
        bytes += karst_far_plan_share(plan, plan->chunks[i]);
    return bytes <= (double)round->drafts[false].size_bytes;
}

static void note_chunk(karst_far_plan *plan, const karst_planned_chunk *chunk, bool with_ops) {
    karst_far_form form = chunk->forms[with_ops];
    bool adds_ops = form == KARST_FAR_OPS || (with_ops && form == KARST_FAR_CHANGE);
    bool is_complete = adds_ops && (plan->lod || karst_far_plan_is_complete(plan, chunk));
    karst_far_record *record = karst_far_peer_record(plan->peer, chunk->key);
    karst_far_revs *remembered = &record->remembered;
    record->is_complete = is_complete;
    if (form != KARST_FAR_CHANGE || (with_ops && plan->forgets && chunk->revs.count))
        remembered->count = remembered->cost_us = 0;
    for (uint32_t i = 0; adds_ops && i < chunk->revs.count; i++)
        karst_far_revs_add(remembered, chunk->revs.items[i]);
    remembered->cost_us += adds_ops ? chunk->revs.cost_us : 0;
}

static int compare_revs(const void *a, const void *b) {
    uint64_t first = (*(const karst_planned_op *const *)a)->rev;
    uint64_t second = (*(const karst_planned_op *const *)b)->rev;
    return (first > second) - (first < second);
}

static void list_sent_ops(const karst_far_plan *plan, karst_far_message *message,
                          karst_arena *arena) {
    const karst_planned_op **sent =
        KARST_ARRAY(arena, const karst_planned_op *, plan->ops_by_rev.count);
    size_t cursor = 0;
    for (karst_planned_op *loaded; (loaded = karst_map_next(&plan->ops_by_rev, &cursor, NULL));)
        if (loaded->is_sent)
            sent[message->op_count++] = loaded;
    qsort(sent, message->op_count, sizeof *sent, compare_revs);
    message->ops = KARST_ARRAY(arena, karst_far_sent_op, message->op_count);
    for (size_t i = 0; i < message->op_count; i++)
        message->ops[i] =
            (karst_far_sent_op){sent[i]->op->bounds, karst_sync_bytes_of(&sent[i]->bytes)};
}

static void finish(karst_far_round *round) {
    karst_far_plan *plan = &round->plan;
    bool with_ops = are_ops_smaller(round);
    karst_far_draft *draft = &round->drafts[with_ops];
    karst_far_message message = {KARST_SYNC_HORIZON_EDITS, .forgets = plan->forgets,
                                 .chunks = draft->chunks, .chunk_count = draft->count};
    if (plan->lod) {
        message.type = KARST_SYNC_HORIZON_LEVEL;
        message.levels = 1u << plan->lod;
        message.regions[plan->lod] = plan->region;
        karst_far_peer_move(plan->peer, plan->lod, &plan->region);
    }
    for (size_t i = 0; i < plan->count; i++) {
        if (with_ops)
            send_ops_of(plan, plan->chunks[i]);
        if (plan->chunks[i]->is_touched)
            note_chunk(plan, plan->chunks[i], with_ops);
    }
    list_sent_ops(plan, &message, &draft->arena);
    plan->peer->cursor = plan->rev;
    if (plan->lod || message.op_count || message.chunk_count || round->has_sent_part)
        karst_far_peer_tell(plan->peer, &message);
    round->is_finished = true;
}

bool karst_far_round_step(karst_far_round *round, const karst_far_source *source,
                          const karst_far_memo *memo, karst_engine *engine, karst_error *err) {
    if (!round->is_planned && !karst_far_plan_make(&round->plan, source, engine, err))
        return false;
    round->is_planned = true;
    write_group(round, memo, engine);
    if (!karst_engine_check(engine, err))
        return false;
    pick_group(round);
    if (round->group.count)
        send_part(round);
    else
        finish(round);
    return true;
}
