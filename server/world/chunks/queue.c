/* A revert lists what it toggles, and touches every chunk that those operations touch. So the
 * entries that reach a chunk are enough to tell which of them are in force. */
#include "server/world/chunks/queue.h"

#include <stdlib.h>

bool karst_chunk_state_reaches(const karst_chunk_state *state, karst_log_point target,
                               karst_log_point *base) {
    *base = state->point;
    if (karst_log_point_is_readable(state->point)) {
        uint64_t until = state->until;
        base->rev = base->era = KARST_MIN(until, target.rev);
    }
    return state->point.rev <= target.rev;
}

/* Flips `undone` for the hits that the revert toggles, unless that is NULL. */
static uint64_t oldest_part(const karst_entry *revert, const karst_search *search,
                            const karst_index_hits *hits, bool *undone) {
    uint64_t oldest = UINT64_MAX;
    for (size_t i = 0; i < revert->part_count; i++) {
        const karst_revert_part *part = &revert->parts[i];
        if (!karst_search_meets(search, part->bounds))
            continue;
        oldest = KARST_MIN(oldest, part->rev);
        const karst_index_hit *hit =
            undone && part->toggled ? karst_index_hits_find(hits, part->rev) : NULL;
        if (hit)
            undone[hit - hits->items] ^= true;
    }
    return oldest;
}

static void note_revert(karst_queue *queue, karst_revert_reach reach, karst_log_point base,
                        karst_log_point target) {
    if (reach.oldest <= base.rev && (reach.rev <= base.era) != (reach.rev <= target.era))
        queue->blocking_revert = reach;
    if (reach.rev > target.era || reach.oldest > target.rev)
        return;
    queue->reverts =
        karst_grow(queue->reverts, &queue->revert_capacity, queue->revert_count + 1, sizeof reach);
    queue->reverts[queue->revert_count++] = reach;
    queue->result.era = reach.rev;
    if (reach.rev <= target.rev)
        queue->result.rev = reach.rev;
}

static void keep_steps(karst_queue *queue, const bool *undone, karst_log_point target) {
    karst_index_hits *hits = &queue->steps;
    size_t kept = 0;
    for (size_t i = 0; i < hits->count && hits->items[i].rev <= target.rev; i++) {
        if (hits->items[i].kind == KARST_ENTRY_REVERT)
            continue;
        queue->result.rev = KARST_MAX(queue->result.rev, hits->items[i].rev);
        if (!undone[i])
            hits->items[kept++] = hits->items[i];
    }
    hits->count = kept;
    queue->result.era = KARST_MAX(queue->result.era, queue->result.rev);
}

bool karst_queue_find(karst_reading *reading, karst_chunk_key key, karst_log_point base,
                      karst_log_point target, karst_queue *queue, karst_error *err) {
    *queue = (karst_queue){.result = {base.rev, base.rev}};
    karst_search search = {KARST_SEARCH_BOX, base.rev, KARST_MAX(base.era, target.era),
                           karst_coarse_box(key), key.lod};
    const karst_index_hits *hits = &queue->steps;
    bool ok = karst_reading_search(reading, &search, &queue->steps, err);
    bool *undone = karst_alloc_zeroed(hits->count, sizeof *undone);
    for (size_t i = 0; i < hits->count && ok && !queue->blocking_revert.rev; i++) {
        if (hits->items[i].kind != KARST_ENTRY_REVERT)
            continue;
        const karst_entry *revert = karst_reading_entry(reading, hits->items[i].rev, err);
        ok = revert;
        if (ok) {
            bool *flags = revert->rev <= target.era ? undone : NULL;
            note_revert(
                queue, (karst_revert_reach){revert->rev, oldest_part(revert, &search, hits, flags)},
                base, target);
        }
        karst_entry_release(revert);
    }
    keep_steps(queue, undone, target);
    free(undone);
    return ok;
}

void karst_queue_free(karst_queue *queue) {
    free(queue->steps.items);
    free(queue->reverts);
    *queue = (karst_queue){0};
}

karst_log_point karst_queue_run(const karst_queue *queue, uint64_t rev) {
    for (size_t i = queue->revert_count; i-- > 0 && queue->reverts[i].rev > rev;)
        if (queue->reverts[i].oldest <= rev)
            return (karst_log_point){rev, queue->reverts[i].rev};
    return (karst_log_point){rev, rev};
}
