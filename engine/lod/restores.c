/* Without a restore, a coarse chunk's edits are the operations in force. A restore may be far too
 * large to read from fine chunks, so it is turned into what it does to the other operations:
 *
 *  - One that covers the chunk replaces the history before it by that of its revision.
 *  - Any other cuts its box out of the operations since its revision.
 *  - Where its revision had operations that are gone now, or lacked some that are in force, fine
 *    chunks are read, and they are always right. */
#include "engine/lod/restores.h"

#include "engine/lod/broad.h"

#include <stdlib.h>

enum {
    /* In voxels. A smaller box is read from fine chunks, which keeps the pieces few. */
    SMALLEST_CUT_VOLUME = 256 * 256 * 256
};

typedef struct restore {
    size_t step;
    size_t kept; /* how many steps lie at or before its `at` */
    uint64_t at;
    karst_box box;
    bool covers;   /* the whole chunk */
    bool is_shown; /* in the chunk, itself or through a later restore */
} restore;

typedef struct finder {
    const karst_coarse_history *history;
    const karst_coarse_step *steps;
    karst_box box; /* all that the chunk depends on */
    restore *restores;
    size_t restore_count;
    bool *now, *then; /* by step: whether it counts at the target, and at some restore's revision */
    karst_coarse_edits *edits;
} finder;

void karst_coarse_edits_add(karst_coarse_edits *edits, uint64_t rev, karst_coarse_edit edit) {
    size_t capacity = edits->capacity;
    edits->revs = karst_grow(edits->revs, &capacity, edits->count + 1, sizeof rev);
    edits->items = karst_grow(edits->items, &edits->capacity, edits->count + 1, sizeof edit);
    edits->revs[edits->count] = rev;
    edits->items[edits->count++] = edit;
}

static void add_scan(karst_coarse_edits *edits, karst_box one, karst_box other) {
    if (karst_box_overlaps(one, other))
        karst_coarse_edits_add(edits, 0,
                               (karst_coarse_edit){karst_box_intersect(one, other), true});
}

static size_t steps_through(const finder *self, uint64_t rev) {
    size_t low = 0, high = self->history->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (self->steps[middle].rev <= rev)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void list_restores(finder *self) {
    size_t capacity = 0;
    for (size_t i = 0; i < self->history->count; i++) {
        const karst_coarse_step *step = &self->steps[i];
        if (!step->is_restore)
            continue;
        self->restores =
            karst_grow(self->restores, &capacity, self->restore_count + 1, sizeof(restore));
        self->restores[self->restore_count++] =
            (restore){i, steps_through(self, step->at), step->at, step->box,
                      karst_box_contains(step->box, self->box)};
    }
}

/* Finds which of the first steps count in an era, going back through restores that cover the chunk.
 * The other restores among those are shown. */
static void find_counted(finder *self, size_t step_count, uint64_t era, bool *counts) {
    memset(counts, 0, step_count * sizeof *counts);
    size_t next = self->restore_count;
    for (size_t step = step_count; step-- > 0;) {
        counts[step] = !self->history->is_undone(self->history->user, step, era);
        if (!counts[step] || !self->steps[step].is_restore)
            continue;
        while (self->restores[--next].step != step)
            continue;
        restore *found = &self->restores[next];
        if (found->covers) {
            counts[step] = false;
            step = found->kept;
            era = found->at;
        } else {
            found->is_shown = true;
        }
    }
}

static void scan_differences(finder *self, const restore *shown) {
    find_counted(self, shown->kept, shown->at, self->then);
    for (size_t step = 0; step < shown->kept; step++)
        if (!self->steps[step].is_restore && self->then[step] != self->now[step])
            add_scan(self->edits, self->steps[step].box, shown->box);

    /* An earlier restore that counts at only one of the two times cuts operations at only one. */
    for (const restore *earlier = self->restores; earlier < shown; earlier++) {
        bool counted = earlier->step < shown->kept && self->then[earlier->step];
        karst_box both = karst_box_intersect(earlier->box, shown->box);
        if (counted == self->now[earlier->step] || karst_box_is_empty(both))
            continue;
        for (size_t step = earlier->kept; step < KARST_MIN(earlier->step, shown->kept); step++)
            if (!self->steps[step].is_restore && self->then[step])
                add_scan(self->edits, self->steps[step].box, both);
    }
}

static void cut(finder *self, karst_boxes *pieces, karst_box hole) {
    karst_boxes remains = {0};
    for (size_t i = 0; i < pieces->count; i++) {
        karst_box piece = pieces->items[i], shared = karst_box_intersect(piece, hole);
        if (karst_box_contains(hole, piece) || !karst_box_overlaps(piece, self->box))
            continue;
        if (karst_box_volume(shared) >= SMALLEST_CUT_VOLUME) {
            karst_boxes_add_remains(&remains, piece, hole);
            continue;
        }
        karst_boxes_add(&remains, piece);
        if (karst_may_be_broad(piece))
            add_scan(self->edits, piece, hole);
    }
    free(pieces->items);
    *pieces = remains;
}

static void add_operation(finder *self, size_t step) {
    const karst_coarse_step *hit = &self->steps[step];
    karst_boxes pieces = {0};
    karst_boxes_add(&pieces, hit->box);
    for (size_t i = self->restore_count; i-- > 0 && self->restores[i].step > step;) {
        const restore *later = &self->restores[i];
        if (self->now[later->step] && later->kept <= step &&
            karst_box_overlaps(later->box, hit->box))
            cut(self, &pieces, later->box);
    }
    for (size_t i = 0; i < pieces.count; i++)
        karst_coarse_edits_add(
            self->edits, hit->rev,
            (karst_coarse_edit){pieces.items[i], hit->is_regional,
                                .is_piece = !karst_box_contains(pieces.items[i], hit->box)});
    free(pieces.items);
}

bool karst_coarse_edits_of(const karst_coarse_history *history, karst_chunk_key key,
                           karst_engine *engine, karst_coarse_edits *edits, karst_error *err) {
    size_t count = history->count;
    finder self = {history,
                   history->steps,
                   karst_coarse_box(key),
                   .now = karst_alloc_zeroed(count + 1, sizeof(bool)),
                   .then = karst_alloc_zeroed(count + 1, sizeof(bool)),
                   .edits = edits};
    bool ok = true;
    list_restores(&self);
    find_counted(&self, count, history->era, self.now);
    for (size_t i = self.restore_count; ok && i-- > 0; ok = karst_engine_check(engine, err))
        if (self.restores[i].is_shown)
            scan_differences(&self, &self.restores[i]);
    for (size_t step = 0; ok && step < count; step++, ok = karst_engine_check(engine, err))
        if (self.now[step] && !self.steps[step].is_restore)
            add_operation(&self, step);
    free(self.restores);
    free(self.now);
    free(self.then);
    return ok;
}
