/* An operation is in force unless a revert that is itself in force names it. A new revert toggles
 * the operations for which that changes, and reaches on through every later regional operation that
 * reads what they touch. */
#include "server/world/log/revert.h"

#include "engine/replay/undone.h"
#include "protocol/ops/binary.h"

#include <inttypes.h>
#include <stdlib.h>

/* Comparisons of boxes in one cascade. They hold up the writer, so they are bounded too. */
#define MAX_CASCADE_TESTS 100e6

static karst_op *decode_revert(const karst_entry *entry, karst_error *err) {
    karst_reader reader = karst_reader_of(entry->op, entry->op_size);
    karst_op *op = karst_op_decode(&reader, err);
    if (!op || karst_revert_of(op))
        return op;
    karst_op_release(op);
    karst_error_set(err, KARST_DAMAGED,
                    "revision %" PRIu64 " is not the revert that it claims to be", entry->rev);
    return NULL;
}

static void mark_undone(const karst_reverts *reverts, karst_map *undone) {
    for (size_t i = reverts->count; i-- > 0;) {
        const struct karst_logged_revert *revert = &reverts->items[i];
        karst_undone_add(undone, revert->rev, karst_revert_of(revert->op), revert);
    }
}

bool karst_reverts_load(karst_reading *reading, uint64_t after, uint64_t head,
                        karst_reverts *reverts, karst_error *err) {
    *reverts = (karst_reverts){.undone = KARST_MAP_OF(uint64_t)};
    karst_index_hits hits = {0};
    bool ok = karst_reading_search(reading, &(karst_search){KARST_SEARCH_REVERTS, after, head},
                                   &hits, err);
    reverts->items = karst_alloc(hits.count * sizeof *reverts->items);
    for (size_t i = 0; i < hits.count && ok; i++) {
        const karst_entry *entry = karst_reading_entry(reading, hits.items[i].rev, err);
        karst_op *op = entry ? decode_revert(entry, err) : NULL;
        ok = op;
        if (ok)
            reverts->items[reverts->count++] =
                (struct karst_logged_revert){entry->rev, entry->intent, op};
        karst_entry_release(entry);
    }
    free(hits.items);
    mark_undone(reverts, &reverts->undone);
    return ok;
}

void karst_reverts_free(karst_reverts *reverts) {
    for (size_t i = 0; i < reverts->count; i++)
        karst_op_release(reverts->items[i].op);
    free(reverts->items);
    karst_map_free(&reverts->undone);
    *reverts = (karst_reverts){0};
}

const struct karst_logged_revert *karst_reverts_undoing(const karst_reverts *reverts,
                                                        uint64_t rev) {
    return karst_map_get(&reverts->undone, &rev);
}

typedef struct planner {
    karst_reading *reading;
    uint64_t head;
    karst_revert_limits limits;
    const karst_revert *named;

    karst_entries reached; /* those named, then those that reverts among them name, and so on */
    karst_map seen;
    uint64_t oldest;

    karst_reverts before;
    karst_map undone_after;
    karst_revert_part *parts;
    size_t part_count, part_capacity;
    double cost, tests;
} planner;

static bool fail_too_many(const planner *self, karst_error *err) {
    return karst_fail_at(err, "/revs",
                         "this revert reaches more than %zu operations, which is max_revert_ops; "
                         "revert fewer at once, or newer ones",
                         self->limits.max_ops);
}

static bool reach(planner *self, uint64_t rev, karst_error *err) {
    if (karst_map_put(&self->seen, &rev, self))
        return true;
    if (self->reached.count / 2 > self->limits.max_ops)
        return fail_too_many(self, err);
    const karst_entry *entry = karst_reading_entry(self->reading, rev, err);
    if (!entry)
        return false;
    karst_entries_add(&self->reached, entry);
    self->oldest = KARST_MIN(self->oldest, rev);
    return entry->kind != KARST_ENTRY_MATERIALS ||
           karst_fail(err, KARST_INVALID,
                      "revision %" PRIu64 " adds materials, which cannot be reverted", rev);
}

static bool reach_named(planner *self, karst_error *err) {
    for (size_t i = 0; i < self->named->revs.count; i++) {
        uint64_t rev = self->named->revs.items[i];
        if (rev == 0 || rev > self->head)
            karst_error_set(err, KARST_INVALID,
                            "there is no revision %" PRIu64 " to revert; the world is at %" PRIu64,
                            rev, self->head);
        else if (reach(self, rev, err))
            continue;
        if (!err->pointer[0])
            karst_error_prefix(err, "/revs/%zu", i);
        return false;
    }
    return true;
}

static bool reach_through_reverts(planner *self, karst_error *err) {
    bool ok = true;
    for (size_t i = 0; i < self->reached.count && ok; i++) {
        if (self->reached.items[i]->kind != KARST_ENTRY_REVERT)
            continue;
        karst_op *op = decode_revert(self->reached.items[i], err);
        ok = op;
        for (size_t j = 0; ok && j < karst_revert_of(op)->revs.count; j++)
            ok = reach(self, karst_revert_of(op)->revs.items[j], err);
        karst_op_release(op);
    }
    return ok;
}

static void add_part(planner *self, const karst_entry *entry, bool toggled) {
    self->parts =
        karst_grow(self->parts, &self->part_capacity, self->part_count + 1, sizeof *self->parts);
    self->parts[self->part_count++] = (karst_revert_part){entry->rev, entry->bounds, toggled};
    if (entry->kind == KARST_ENTRY_REGIONAL && !karst_map_get(&self->undone_after, &entry->rev))
        self->cost += entry->cost;
}

static bool is_toggled(const planner *self, uint64_t rev) {
    return !karst_reverts_undoing(&self->before, rev) != !karst_map_get(&self->undone_after, &rev);
}

static void add_toggled(planner *self, karst_entries *targets) {
    for (size_t i = 0; i < self->named->revs.count; i++)
        karst_map_put(&self->undone_after, &self->named->revs.items[i], self);
    mark_undone(&self->before, &self->undone_after);
    for (size_t i = 0; i < self->reached.count; i++) {
        const karst_entry *entry = self->reached.items[i];
        if (entry->kind != KARST_ENTRY_REVERT && is_toggled(self, entry->rev))
            add_part(self, entry, true);
        karst_entries_add(targets, karst_entry_retain(entry));
    }
}

/* Whether an operation reads where an earlier part writes. The newest parts are the likeliest. */
static bool reads_parts(planner *self, uint64_t rev, karst_box reads, karst_box source) {
    for (size_t i = self->part_count; i-- > 0; self->tests++) {
        const karst_revert_part *part = &self->parts[i];
        if (part->rev < rev &&
            (karst_box_overlaps(part->bounds, reads) || karst_box_overlaps(part->bounds, source)))
            return true;
    }
    return false;
}

static karst_box box_around_parts(const planner *self) {
    karst_box box = karst_box_none();
    for (size_t i = 0; i < self->part_count; i++)
        box = karst_box_union(box, self->parts[i].bounds);
    return box;
}

static bool check_limits(const planner *self, karst_error *err) {
    if (self->part_count > self->limits.max_ops)
        return fail_too_many(self, err);
    if (self->cost > self->limits.max_cost)
        return karst_fail_at(err, "/revs",
                             "later regional operations read what this would revert, and running "
                             "them again would cost more than max_revert_cost, %.3g; revert newer "
                             "operations, or build over these",
                             self->limits.max_cost);
    return self->tests <= MAX_CASCADE_TESTS || isinf(self->limits.max_cost) ||
           karst_fail_at(err, "/revs",
                         "too many regional operations lie among these to work out what follows; "
                         "revert fewer at once");
}

static bool add_cascade(planner *self, karst_error *err) {
    karst_index_hits hits = {0};
    karst_search later = {KARST_SEARCH_REGIONAL, self->oldest, self->head};
    bool ok = check_limits(self, err) && karst_reading_search(self->reading, &later, &hits, err);
    karst_box around = box_around_parts(self);
    for (size_t i = 0; ok && i < hits.count; i++) {
        const karst_index_hit *hit = &hits.items[i];
        if (!karst_box_overlaps(hit->box, around) || is_toggled(self, hit->rev) ||
            karst_reverts_undoing(&self->before, hit->rev))
            continue;
        if (reads_parts(self, hit->rev, hit->box, karst_box_none())) {
            const karst_entry *entry = karst_reading_entry(self->reading, hit->rev, err);
            ok = entry;
            if (ok && reads_parts(self, entry->rev, entry->reads, entry->source)) {
                add_part(self, entry, false);
                around = karst_box_union(around, entry->bounds);
            }
            karst_entry_release(entry);
        }
        ok = ok && check_limits(self, err);
    }
    free(hits.items);
    return ok;
}

static int compare_parts(const void *a, const void *b) {
    uint64_t first = ((const karst_revert_part *)a)->rev;
    uint64_t second = ((const karst_revert_part *)b)->rev;
    return (first > second) - (first < second);
}

static karst_entry *complete(planner *self, const karst_entry *draft) {
    if (self->part_count > 0)
        qsort(self->parts, self->part_count, sizeof *self->parts, compare_parts);
    karst_entry entry = *draft;
    entry.parts = self->parts;
    entry.part_count = self->part_count;
    entry.bounds = box_around_parts(self);
    entry.cost = self->cost;
    return karst_entry_copy(&entry);
}

karst_entry *karst_revert_plan(karst_reading *reading, const karst_entry *draft,
                               karst_revert_limits limits, karst_entries *targets,
                               karst_error *err) {
    karst_op *op = decode_revert(draft, err);
    if (!op)
        return NULL;
    planner self = {reading,
                    draft->rev - 1,
                    limits,
                    op->root->params,
                    .seen = KARST_MAP_OF(uint64_t),
                    .oldest = UINT64_MAX,
                    .undone_after = KARST_MAP_OF(uint64_t)};
    karst_entry *entry = NULL;
    if (reach_named(&self, err) && reach_through_reverts(&self, err) &&
        karst_reverts_load(reading, self.oldest, self.head, &self.before, err)) {
        add_toggled(&self, targets);
        if (add_cascade(&self, err))
            entry = complete(&self, draft);
    }
    karst_entries_free(&self.reached);
    karst_map_free(&self.seen);
    karst_reverts_free(&self.before);
    karst_map_free(&self.undone_after);
    free(self.parts);
    karst_op_release(op);
    return entry;
}
