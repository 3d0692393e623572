/* Reads a coarse chunk's history from the log, for engine/lod/restores.h. */
#include "server/world/chunks/coarse_edits.h"

#include <stdlib.h>

static bool is_undone(const void *timeline, size_t step, uint64_t era) {
    return karst_timeline_is_undone(timeline, step, era);
}

static bool read_step(karst_reading *reading, const karst_index_hit *hit, karst_coarse_step *step,
                      karst_error *err) {
    *step = (karst_coarse_step){hit->rev, hit->box, hit->kind == KARST_ENTRY_REGIONAL,
                                hit->kind == KARST_ENTRY_RESTORE};
    if (!step->is_restore)
        return true;
    const karst_entry *entry = karst_reading_entry(reading, hit->rev, err);
    if (!entry)
        return false;
    step->box = entry->bounds;
    step->at = entry->restored_rev;
    karst_entry_release(entry);
    return true;
}

static bool find_with_restores(karst_reading *reading, karst_chunk_key key, karst_log_point target,
                               karst_engine *engine, karst_coarse_edits *edits, karst_error *err) {
    karst_timeline *timeline = karst_timeline_open(reading, key, 0, target.era, err);
    if (!timeline)
        return false;
    size_t count = karst_timeline_steps_through(timeline, target.rev);
    karst_coarse_step *steps = karst_alloc(count * sizeof *steps);

    /* A coarse chunk's timeline is never shared, so its lock may be held across a pause. */
    bool ok = true;
    for (size_t i = 0; i < count && ok; i++)
        ok = read_step(reading, &timeline->steps.items[i], &steps[i], err);
    karst_coarse_history history = {steps, count, target.era, is_undone, timeline};
    ok = ok && karst_coarse_edits_of(&history, key, engine, edits, err);
    free(steps);
    karst_timeline_close(timeline);
    return ok;
}

bool karst_coarse_edits_find(karst_reading *reading, karst_chunk_key key, const karst_queue *queue,
                             karst_log_point target, karst_engine *engine,
                             karst_coarse_edits *edits, karst_error *err) {
    assert(key.lod > 0);
    const karst_index_hits *steps = &queue->steps;
    for (size_t i = 0; i < steps->count; i++)
        if (steps->items[i].kind == KARST_ENTRY_RESTORE)
            return find_with_restores(reading, key, target, engine, edits, err);
    for (size_t i = 0; i < steps->count; i++) {
        const karst_index_hit *step = &steps->items[i];
        karst_coarse_edits_add(edits, step->rev,
                               (karst_coarse_edit){step->box, step->kind == KARST_ENTRY_REGIONAL});
    }
    return true;
}
