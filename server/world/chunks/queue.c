/* A revert lists what it toggles, and touches every chunk that those operations touch. So the
 * entries that reach a chunk are enough to tell which of them are in force. */
#include "server/world/chunks/queue.h"

#include <stdlib.h>

bool karst_version_reaches(const karst_version *version, karst_moment target, karst_moment *base) {
    *base = version->moment;
    if (karst_moment_is_seen(version->moment)) {
        uint64_t until = version->until;
        base->rev = base->era = KARST_MIN(until, target.rev);
    }
    return version->moment.rev <= target.rev;
}

/* Flips `undone` for the hits that the revert toggles, unless that is NULL. */
static uint64_t oldest_part(const karst_entry *revert, const karst_search *search,
                            const karst_hits *hits, bool *undone) {
    uint64_t oldest = UINT64_MAX;
    for (size_t i = 0; i < revert->part_count; i++) {
        const karst_revert_part *part = &revert->parts[i];
        if (!karst_search_meets(search, part->bounds))
            continue;
        oldest = KARST_MIN(oldest, part->rev);
        const karst_hit *hit = undone && part->toggled ? karst_hits_find(hits, part->rev) : NULL;
        if (hit)
            undone[hit - hits->items] ^= true;
    }
    return oldest;
}

static void note_upset(karst_queue *queue, karst_upset upset, karst_moment base,
                       karst_moment target) {
    if (upset.oldest <= base.rev && (upset.rev <= base.era) != (upset.rev <= target.era))
        queue->obstacle = upset;
    if (upset.rev > target.era || upset.oldest > target.rev)
        return;
    queue->upsets =
        karst_grow(queue->upsets, &queue->upset_capacity, queue->upset_count + 1, sizeof upset);
    queue->upsets[queue->upset_count++] = upset;
    queue->result.era = upset.rev;
    if (upset.rev <= target.rev)
        queue->result.rev = upset.rev;
}

static void keep_steps(karst_queue *queue, const bool *undone, karst_moment target) {
    karst_hits *hits = &queue->steps;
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

bool karst_queue_find(karst_reading *reading, karst_chunk_key key, karst_moment base,
                      karst_moment target, karst_queue *queue, karst_error *err) {
    *queue = (karst_queue){.result = {base.rev, base.rev}};
    karst_search search = {KARST_SEARCH_BOX, base.rev, KARST_MAX(base.era, target.era),
                           karst_chunk_box(key), key.lod};
    const karst_hits *hits = &queue->steps;
    bool ok = karst_reading_search(reading, &search, &queue->steps, err);
    bool *undone = karst_alloc_zeroed(hits->count, sizeof *undone);
    for (size_t i = 0; i < hits->count && ok && !queue->obstacle.rev; i++) {
        if (hits->items[i].kind != KARST_ENTRY_REVERT)
            continue;
        const karst_entry *revert = karst_reading_entry(reading, hits->items[i].rev, err);
        ok = revert;
        if (ok) {
            bool *flags = revert->rev <= target.era ? undone : NULL;
            note_upset(queue, (karst_upset){revert->rev, oldest_part(revert, &search, hits, flags)},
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
    free(queue->upsets);
    *queue = (karst_queue){0};
}

karst_moment karst_queue_run(const karst_queue *queue, uint64_t rev) {
    for (size_t i = queue->upset_count; i-- > 0 && queue->upsets[i].rev > rev;)
        if (queue->upsets[i].oldest <= rev)
            return (karst_moment){rev, queue->upsets[i].rev};
    return (karst_moment){rev, rev};
}
