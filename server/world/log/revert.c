/* An operation is in force unless a revert that is itself in force names it. A new revert toggles
 * the operations for which that changes, and reaches on through every later regional operation that
 * reads what they touch. A restore reads nothing that a revert can change, so it is never reached.
 */
#include "server/world/log/revert.h"

#include "server/world/log/readers.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    /* The index has one box around all that an operation reads. One wider than this may be mostly
     * the gap between a copy and its source, so the entry is asked. */
    MAX_INDEXED_READ_SIDE = 256
};

/* Finding a revert's targets. */

typedef struct target_search {
    karst_reading *reading;
    karst_entries *targets;
    karst_map seen;
} target_search;

static bool add_target(target_search *self, uint64_t rev, uint64_t head, karst_error *err) {
    if (rev == 0 || rev > head)
        return karst_fail(err, KARST_INVALID,
                          "there is no revision %" PRIu64 " to revert; the world is at %" PRIu64,
                          rev, head);
    if (karst_map_put(&self->seen, &rev, self))
        return true;
    const karst_entry *entry = karst_reading_entry(self->reading, rev, err);
    if (!entry)
        return false;
    karst_entries_add(self->targets, entry);
    return entry->kind != KARST_ENTRY_MATERIALS ||
           karst_fail(err, KARST_INVALID,
                      "revision %" PRIu64 " adds materials, which cannot be reverted", rev);
}

static bool add_named(target_search *self, const karst_entry *revert, karst_engine *engine,
                      karst_error *err) {
    karst_op *op = karst_revert_decode(revert, err);
    bool ok = op;
    for (size_t i = 0; ok && i < karst_revert_of(op)->revs.count; i++) {
        ok = add_target(self, karst_revert_of(op)->revs.items[i], revert->rev - 1, err);
        if (!ok && !err->pointer[0])
            karst_error_prefix(err, "/revs/%zu", i);
        ok = ok && karst_planning_goes_on(engine, err);
    }
    karst_op_release(op);
    return ok;
}

static int compare_newest_first(const void *a, const void *b) {
    uint64_t first = (*(const karst_entry *const *)a)->rev;
    uint64_t second = (*(const karst_entry *const *)b)->rev;
    return (first < second) - (first > second);
}

bool karst_revert_find_targets(karst_reading *reading, karst_engine *engine,
                               const karst_entry *revert, karst_entries *targets,
                               karst_error *err) {
    assert(targets->count == 0);
    target_search self = {reading, targets, KARST_MAP_OF(uint64_t)};
    bool ok = add_named(&self, revert, engine, err);
    for (size_t i = 0; i < targets->count && ok; i++)
        if (targets->items[i]->kind == KARST_ENTRY_REVERT)
            ok = add_named(&self, targets->items[i], engine, err);
    karst_map_free(&self.seen);
    if (ok)
        qsort(targets->items, targets->count, sizeof *targets->items, compare_newest_first);
    return ok;
}

static karst_revert_targets sum_up(const karst_entries *targets, const char *author) {
    karst_revert_targets sum = {targets->count, karst_box_none(), .are_own = true};
    for (size_t i = 0; i < targets->count; i++) {
        const karst_entry *target = targets->items[i];
        if (target->kind != KARST_ENTRY_REVERT)
            sum.bounds = karst_box_union(sum.bounds, target->bounds);
        if (target->intent == KARST_INTENT_ROLLBACK)
            sum.rollback_rev = target->rev;
        if (target->kind == KARST_ENTRY_POINTWISE || target->kind == KARST_ENTRY_RESTORE)
            sum.pointwise_cost += karst_cost_in_all(target->kind, target->bounds, target->cost);
        sum.are_own &= karst_author_covers(author, target->author);
    }
    return sum;
}

/* Planning. */

struct karst_planner {
    karst_reverts reverts;
    uint64_t head;

    /* Has every regional operation in force in this range, and may have others. */
    karst_readers readers;
    uint64_t readers_after, readers_through;
};

/* One revert, while it is planned. */
typedef struct cascade {
    karst_planner *planner;
    const karst_entry *draft;
    karst_revert_plan *plan;
    size_t part_capacity, followed;
    karst_map has_part;     /* by revision */
    karst_index_hits taken; /* from the readers, and still in force */

    /* Other authors' copies, which are followed last and are held to no limit. */
    karst_entries copies;
    bool is_limited;

    bool has_failed;
    karst_error *err;
} cascade;

karst_planner *karst_planner_new(karst_reading *reading, karst_engine *engine, uint64_t head) {
    karst_planner *planner = karst_alloc(sizeof *planner);
    *planner = (karst_planner){karst_reverts_make(reading, engine, head), head,
                               .readers_after = head, .readers_through = head};
    return planner;
}

void karst_planner_free(karst_planner *planner) {
    if (!planner)
        return;
    karst_reverts_free(&planner->reverts);
    karst_readers_free(&planner->readers);
    free(planner);
}

static void add_reader(karst_planner *planner, const karst_entry *entry) {
    karst_readers_add(&planner->readers, entry->rev, entry->reads);
    if (!karst_box_is_empty(entry->source))
        karst_readers_add(&planner->readers, entry->rev, entry->source);
}

static bool add_indexed_reader(karst_planner *planner, const karst_index_hit *hit,
                               karst_error *err) {
    karst_box box = hit->box;
    if (KARST_MAX(box.max.x - box.min.x, box.max.z - box.min.z) <= MAX_INDEXED_READ_SIDE) {
        karst_readers_add(&planner->readers, hit->rev, hit->box);
        return true;
    }
    const karst_entry *entry = karst_reading_entry(planner->reverts.reading, hit->rev, err);
    if (!entry)
        return false;
    add_reader(planner, entry);
    karst_entry_release(entry);
    return karst_planning_goes_on(planner->reverts.engine, err);
}

static bool add_readers(karst_planner *planner, uint64_t after, uint64_t through,
                        karst_error *err) {
    karst_index_hits hits = {0};
    bool ok =
        karst_reading_search(planner->reverts.reading,
                             &(karst_search){KARST_SEARCH_REGIONAL, after, through}, &hits, err);
    for (size_t i = 0; i < hits.count && ok; i++)
        ok = add_indexed_reader(planner, &hits.items[i], err);
    free(hits.items);
    return ok;
}

/* Reads what is needed of the revisions from `oldest` to `newest`. */
static bool cover(karst_planner *planner, uint64_t oldest, uint64_t newest, karst_error *err) {
    uint64_t after = planner->readers_after, through = planner->readers_through;
    if (oldest <= after)
        planner->readers_after = karst_widen_back(after, planner->head, oldest);
    planner->readers_through = newest;
    return karst_reverts_cover(&planner->reverts, oldest, err) &&
           add_readers(planner, planner->readers_after, after, err) &&
           add_readers(planner, through, newest, err);
}

static void add_part(cascade *self, const karst_entry *entry, bool toggled) {
    karst_revert_plan *plan = self->plan;
    if (karst_map_put(&self->has_part, &entry->rev, self))
        return;
    plan->parts =
        karst_grow(plan->parts, &self->part_capacity, plan->part_count + 1, sizeof *plan->parts);
    plan->parts[plan->part_count++] = (karst_revert_part){entry->rev, entry->bounds, toggled};
    plan->bounds = karst_box_union(plan->bounds, entry->bounds);
    if (entry->kind != KARST_ENTRY_REGIONAL ||
        karst_reverts_undo(&self->planner->reverts, entry->rev))
        return;
    plan->cost += entry->cost;
    if (karst_author_covers(self->draft->author, entry->author))
        plan->targets.own_cost += entry->cost;
    if (toggled)
        add_reader(self->planner, entry);
}

static bool count_revert(karst_reverts *reverts, const karst_entry *entry, int step,
                         karst_error *err) {
    karst_op *op = karst_revert_decode(entry, err);
    if (!op)
        return false;
    karst_reverts_count(reverts, karst_revert_of(op), entry->intent, step);
    karst_op_release(op);
    return true;
}

/* Only later reverts bear on a target, so from the newest back each is decided when it is met. */
static bool toggle(cascade *self, const karst_entries *targets) {
    karst_reverts *reverts = &self->planner->reverts;
    bool *was_undone = karst_alloc(targets->count * sizeof *was_undone);
    for (size_t i = 0; i < targets->count; i++)
        was_undone[i] = karst_reverts_undo(reverts, targets->items[i]->rev);
    bool ok = count_revert(reverts, self->draft, +1, self->err);
    for (size_t i = 0; i < targets->count && ok; i++) {
        const karst_entry *target = targets->items[i];
        if (karst_reverts_undo(reverts, target->rev) == was_undone[i])
            continue;
        if (target->kind == KARST_ENTRY_REVERT)
            ok = count_revert(reverts, target, was_undone[i] ? +1 : -1, self->err);
        else
            add_part(self, target, true);
        ok = ok && karst_planning_goes_on(reverts->engine, self->err);
    }
    free(was_undone);
    return ok;
}

/* So that nobody can block another's undo by copying what it would undo. */
static bool is_put_off(const cascade *self, const karst_entry *reader, karst_box changed) {
    return self->is_limited && self->plan->targets.are_own &&
           !karst_box_overlaps(reader->reads, changed) &&
           !karst_author_covers(self->draft->author, reader->author);
}

static bool take_reader(void *user, uint64_t rev, karst_box read) {
    cascade *self = user;
    karst_reverts *reverts = &self->planner->reverts;
    if (self->has_failed || karst_reverts_undo(reverts, rev))
        return true;
    const karst_entry *entry = karst_reading_entry(reverts->reading, rev, self->err);
    self->has_failed = !entry || !karst_planning_goes_on(reverts->engine, self->err);
    karst_box changed = self->plan->parts[self->followed].bounds;
    bool reads = !self->has_failed && (karst_box_overlaps(entry->reads, changed) ||
                                       karst_box_overlaps(entry->source, changed));
    if (reads)
        karst_index_hits_add(&self->taken, (karst_index_hit){rev, read});
    if (reads && is_put_off(self, entry, changed))
        karst_entries_add(&self->copies, karst_entry_retain(entry));
    else if (reads)
        add_part(self, entry, false);
    karst_entry_release(entry);
    return reads;
}

static bool check_limits(const cascade *self) {
    const karst_worlds_options *options = &self->planner->reverts.reading->world->owner->options;
    size_t max_ops = (size_t)options->max_revert_ops;

    /* Targets that are reverts, or that stay undone, are no parts, but cost as much to look at. */
    if (self->plan->part_count > max_ops || self->plan->targets.count / 2 > max_ops)
        return karst_fail_at(self->err, "/revs",
                             "this revert reaches more than %zu operations, which is "
                             "max_revert_ops; revert fewer at once, or `restore` the place",
                             max_ops);
    return self->plan->cost <= options->max_revert_cost ||
           karst_fail_at(self->err, "/revs",
                         "later regional operations read what this would revert, and running them "
                         "again would cost more than max_revert_cost, %.3g; revert newer "
                         "operations, or `restore` the place",
                         options->max_revert_cost);
}

/* Adds the readers of each part that has not been followed, until there are no more. */
static bool follow_parts(cascade *self) {
    karst_planner *planner = self->planner;
    for (; self->followed < self->plan->part_count; self->followed++) {
        karst_revert_part part = self->plan->parts[self->followed];
        karst_readers_take(&planner->readers, part.bounds, part.rev, take_reader, self);
        if (self->has_failed || (self->is_limited && !check_limits(self)) ||
            !karst_planning_goes_on(planner->reverts.engine, self->err))
            return false;
    }
    return !self->is_limited || check_limits(self);
}

static bool follow_copies(cascade *self) {
    self->is_limited = false;
    for (size_t i = 0; i < self->copies.count; i++)
        add_part(self, self->copies.items[i], false);
    return follow_parts(self);
}

int karst_revert_part_compare(const void *a, const void *b) {
    uint64_t first = ((const karst_revert_part *)a)->rev;
    uint64_t second = ((const karst_revert_part *)b)->rev;
    return (first > second) - (first < second);
}

bool karst_planner_plan(karst_planner *planner, const karst_entry *draft, karst_revert_plan *plan,
                        karst_entries *targets, karst_error *err) {
    assert(draft->rev > planner->readers_through);
    *plan = (karst_revert_plan){.bounds = karst_box_none()};
    const karst_reverts *reverts = &planner->reverts;
    if (!karst_revert_find_targets(reverts->reading, reverts->engine, draft, targets, err) ||
        !cover(planner, targets->items[targets->count - 1]->rev, draft->rev - 1, err))
        return false;
    plan->targets = sum_up(targets, draft->author);

    /* Only an admin rolls back, or takes that back, and must be able to whatever it costs. */
    bool is_limited = draft->intent != KARST_INTENT_ROLLBACK && !plan->targets.rollback_rev;
    cascade self = {
        planner,   draft, plan, .has_part = KARST_MAP_OF(uint64_t), .is_limited = is_limited,
        .err = err};
    bool ok = toggle(&self, targets) && follow_parts(&self) && follow_copies(&self);
    for (size_t i = 0; i < self.taken.count; i++)
        karst_readers_add(&planner->readers, self.taken.items[i].rev, self.taken.items[i].box);
    free(self.taken.items);
    karst_entries_free(&self.copies);
    karst_map_free(&self.has_part);
    if (plan->part_count > 0) {
        plan->parts = karst_realloc(plan->parts, plan->part_count * sizeof *plan->parts);
        qsort(plan->parts, plan->part_count, sizeof *plan->parts, karst_revert_part_compare);
    }
    return ok;
}

karst_entry *karst_revert_complete(const karst_entry *draft, const karst_revert_plan *plan) {
    karst_entry entry = *draft;
    entry.parts = plan->parts;
    entry.part_count = plan->part_count;
    entry.bounds = plan->bounds;
    entry.cost = plan->cost;
    return karst_entry_copy(&entry);
}
