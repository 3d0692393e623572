/* Planning the reverts of one append, and amending that for entries that are logged first.
 *
 * A revert's toggled parts must be exact. Its other parts only say what has to be run again, so a
 * few too many do no harm, and amendments err that way. */
#include "server/world/log/plan.h"

#include "protocol/ops/binary.h"
#include "server/world/log/append.h"
#include "server/world/log/revert_permit.h"

#include <stdlib.h>

enum {
    ENTRY_WORK = 1000, /* reading an entry, in comparisons of boxes */
    MAX_AMENDMENTS = 1 << 16,
};

typedef struct part_list {
    karst_revert_part *items;
    size_t count, capacity;
} part_list;

typedef struct planned {
    karst_revert_plan plan;
    part_list amendments; /* in any order; a toggled one flips the part of its revision */
} planned;

struct karst_plan {
    const karst_append *request;
    const karst_history_action *action;
    karst_entries *drafts;
    uint64_t first_head, head;

    planned *reverts;
    size_t count, given;
    size_t part_count, amendment_count;
    karst_map targets; /* by revision: the first of the reverts that has it */

    bool names_drafts;  /* which get other revisions if anything comes first */
    bool names_reverts; /* so it may bring operations back */
    bool has_regional;  /* among the drafts, before a revert */

    uint64_t *late_revs; /* edits that a rollback takes, logged after it was chosen */
    size_t late_count, late_capacity;
};

static void replace_drafts(karst_entries *drafts, const karst_op *op, const char *author) {
    karst_buffer scratch = {0};
    karst_entries_free(drafts);
    karst_entries_add(drafts, karst_entry_draft(op, author, &scratch));
    karst_buffer_free(&scratch);
}

static bool choose(karst_plan *self, karst_reading *reading, karst_engine *engine,
                   karst_error *err) {
    const char *author = self->request->author;
    karst_op *op = karst_history_choose(reading, engine, self->head, author, self->action, err);
    if (!op)
        return false;
    replace_drafts(self->drafts, op, author);
    karst_op_release(op);
    return true;
}

size_t karst_plan_size_bytes(const karst_plan *plan) {
    /* Parts are held twice while they are logged. */
    return plan->count * sizeof(planned) + 2 * plan->part_count * sizeof(karst_revert_part);
}

static bool plan_revert(karst_plan *self, karst_planner *planner, const karst_entry *draft,
                        karst_reading *reading, karst_engine *engine, karst_error *err) {
    planned *revert = &self->reverts[self->count++];
    karst_entries targets = {0};
    bool ok = karst_planner_plan(planner, draft, &revert->plan, &targets, err) &&
              karst_revert_check_permit(self->request->permit, draft, &targets, self->head, reading,
                                        engine, err);
    for (size_t i = 0; i < targets.count && ok; i++) {
        const karst_entry *target = targets.items[i];
        if (!karst_map_get(&self->targets, &target->rev))
            karst_map_put(&self->targets, &target->rev, revert);
        self->names_drafts |= target->rev > self->head;
        self->names_reverts |= target->kind == KARST_ENTRY_REVERT;
    }
    self->part_count += revert->plan.part_count;
    karst_entries_free(&targets);
    return ok;
}

static bool plan_drafts(karst_plan *self, karst_reading *reading, karst_engine *engine,
                        karst_error *err) {
    const karst_entries *drafts = self->drafts;
    size_t count = 0;
    for (size_t i = 0; i < drafts->count; i++) {
        karst_entry *draft = (karst_entry *)drafts->items[i];
        draft->rev = self->head + 1 + i;
        draft->intent = self->action->intent;
        count += draft->kind == KARST_ENTRY_REVERT;
    }
    self->reverts = karst_alloc_zeroed(count, sizeof *self->reverts);
    const karst_entries *uncommitted = reading->uncommitted;
    karst_entries unlogged = {0};
    for (size_t i = 0; uncommitted && i < uncommitted->count; i++)
        karst_entries_add(&unlogged, karst_entry_retain(uncommitted->items[i]));
    for (size_t i = 0; i < drafts->count; i++)
        karst_entries_add(&unlogged, karst_entry_retain(drafts->items[i]));
    reading->uncommitted = &unlogged;

    karst_planner *planner = karst_planner_new(reading, engine, self->head);
    bool ok = true;
    for (size_t i = 0; self->count < count && ok; i++) {
        self->has_regional |= drafts->items[i]->kind == KARST_ENTRY_REGIONAL;
        if (drafts->items[i]->kind != KARST_ENTRY_REVERT)
            continue;
        ok = plan_revert(self, planner, drafts->items[i], reading, engine, err);
        if (!ok && self->action->intent != KARST_INTENT_EDIT)
            err->pointer[0] = 0;
        else if (!ok && !self->request->single)
            karst_error_prefix(err, "/%zu", i);
        ok = ok && (count == 1 || karst_append_check_size(reading->world->owner,
                                                          karst_plan_size_bytes(self), err));
    }
    karst_planner_free(planner);
    reading->uncommitted = uncommitted;
    karst_entries_free(&unlogged);
    return ok;
}

karst_plan *karst_plan_make(const karst_append *request, const karst_history_action *action,
                            karst_entries *drafts, karst_reading *reading, karst_engine *engine,
                            uint64_t head, karst_error *err) {
    karst_assert_may_block();
    karst_plan *self = karst_alloc(sizeof *self);
    *self = (karst_plan){request, action, drafts, head, head, .targets = KARST_MAP_OF(uint64_t)};
    if ((action->intent == KARST_INTENT_EDIT || choose(self, reading, engine, err)) &&
        plan_drafts(self, reading, engine, err))
        return self;
    karst_plan_free(self);
    return NULL;
}

void karst_plan_free(karst_plan *plan) {
    if (!plan)
        return;
    for (size_t i = 0; i < plan->count; i++) {
        free(plan->reverts[i].plan.parts);
        free(plan->reverts[i].amendments.items);
    }
    free(plan->reverts);
    free(plan->late_revs);
    karst_map_free(&plan->targets);
    free(plan);
}

/* Following the log. Each function gives false if the plan is outdated. */

static bool amend(karst_plan *self, planned *revert, karst_revert_part part) {
    part_list *list = &revert->amendments;
    list->items = karst_grow(list->items, &list->capacity, list->count + 1, sizeof part);
    list->items[list->count++] = part;
    revert->plan.bounds = karst_box_union(revert->plan.bounds, part.bounds);

    /* The append's own regional operations may read the new part. */
    return !self->has_regional && ++self->amendment_count <= MAX_AMENDMENTS;
}

static bool reads_box(const karst_entry *reader, karst_box box) {
    return karst_box_overlaps(reader->reads, box) || karst_box_overlaps(reader->source, box);
}

static bool reads_any(const karst_entry *reader, const karst_revert_part *parts, size_t count) {
    for (size_t i = count; i-- > 0;)
        if (parts[i].rev < reader->rev && reads_box(reader, parts[i].bounds))
            return true;
    return false;
}

static bool reads_parts(const karst_entry *reader, const planned *revert) {
    return reader->kind == KARST_ENTRY_REGIONAL && reads_box(reader, revert->plan.bounds) &&
           (reads_any(reader, revert->amendments.items, revert->amendments.count) ||
            reads_any(reader, revert->plan.parts, revert->plan.part_count));
}

static bool take_late_edit(karst_plan *self, const karst_entry *entry) {
    planned *rollback = self->reverts;
    karst_map_put(&self->targets, &entry->rev, rollback);
    rollback->plan.targets.bounds = karst_box_union(rollback->plan.targets.bounds, entry->bounds);
    self->late_revs = karst_grow(self->late_revs, &self->late_capacity, self->late_count + 1,
                                 sizeof *self->late_revs);
    self->late_revs[self->late_count++] = entry->rev;
    return ++rollback->plan.targets.count <= KARST_MAX_REVERT_REVS &&
           amend(self, rollback, (karst_revert_part){entry->rev, entry->bounds, true});
}

static bool follow_edit(karst_plan *self, const karst_entry *entry) {
    /* A permit is checked only where a plan is made. */
    if (karst_rollback_takes(self->action, entry))
        return !karst_permit_is_limited(self->request->permit) && take_late_edit(self, entry);
    for (size_t i = 0; i < self->count && entry->kind == KARST_ENTRY_REGIONAL; i++) {
        planned *revert = &self->reverts[i];
        if (!reads_parts(entry, revert))
            continue;
        revert->plan.cost += entry->cost;
        if (karst_author_covers(self->request->author, entry->author))
            revert->plan.targets.own_cost += entry->cost;
        if (!amend(self, revert, (karst_revert_part){entry->rev, entry->bounds}))
            return false;
    }
    return true;
}

/* Whether the other revert may change what is chosen, or what is brought back. */
static bool has_target_in_common(const karst_plan *self, const karst_entry *other,
                                 const karst_entries *targets) {
    bool is_concerned = false, is_shared = false;
    bool bears_on_rollback = other->intent == KARST_INTENT_ROLLBACK;
    for (size_t i = 0; i < targets->count; i++) {
        const karst_entry *target = targets->items[i];
        is_concerned |= karst_history_concerns(self->action, self->request->author, target);
        is_shared |= karst_map_get(&self->targets, &target->rev) != NULL;
        bears_on_rollback |= target->intent == KARST_INTENT_ROLLBACK;
    }
    return (is_shared && self->names_reverts) ||
           (is_concerned && (bears_on_rollback || self->action->intent != KARST_INTENT_ROLLBACK));
}

/* All that follows from a toggled operation is among the parts of the revert that toggled it. So a
 * planned revert takes those over, if it names or reaches one of the toggled ones. */
static bool take_over_parts(karst_plan *self, planned *revert, const karst_entry *other,
                            const karst_entries *targets) {
    bool is_affected = false;
    for (size_t i = 0; i < targets->count && !is_affected; i++)
        is_affected = karst_map_get(&self->targets, &targets->items[i]->rev) == revert ||
                      reads_parts(targets->items[i], revert);
    if (!is_affected)
        return true;
    bool ok = self->count == 1 || !self->names_reverts;
    for (size_t i = 0; i < other->part_count && ok; i++) {
        karst_revert_part part = other->parts[i];
        part.toggled = part.toggled && karst_map_get(&self->targets, &part.rev) == revert;
        ok = amend(self, revert, part);
    }
    return ok;
}

static bool follow_revert(karst_plan *self, const karst_entry *other, karst_reading *reading,
                          karst_engine *engine) {
    karst_entries targets = {0};
    karst_error err; /* planning anew will meet it too */
    bool ok = !karst_rollback_takes(self->action, other) &&
              karst_revert_find_targets(reading, engine, other, &targets, &err) &&
              !has_target_in_common(self, other, &targets);
    for (size_t i = 0; i < self->count && ok; i++)
        ok = take_over_parts(self, &self->reverts[i], other, &targets);
    karst_entries_free(&targets);
    return ok;
}

static bool follow_entry(karst_plan *self, const karst_entry *entry, karst_reading *reading,
                         karst_engine *engine) {
    if (self->names_drafts || (self->action->intent != KARST_INTENT_ROLLBACK &&
                               karst_history_concerns(self->action, self->request->author, entry)))
        return false;
    return entry->kind == KARST_ENTRY_REVERT ? follow_revert(self, entry, reading, engine)
                                             : follow_edit(self, entry);
}

static double work_to_follow(const karst_plan *self, const karst_entry *entry) {
    double scan = (double)(self->count + self->part_count + self->amendment_count);
    if (entry->kind != KARST_ENTRY_REVERT)
        return entry->kind == KARST_ENTRY_REGIONAL ? scan : 1;
    double targets = 1;
    for (size_t i = 0; i < entry->part_count; i++)
        targets += entry->parts[i].toggled;
    return targets * (scan + ENTRY_WORK) + (double)entry->part_count;
}

karst_plan_state karst_plan_follow(karst_plan *plan, karst_reading *reading, karst_engine *engine,
                                   uint64_t head, double max_work) {
    assert(plan->given == 0);
    karst_plan_state state = head < plan->head ? KARST_PLAN_OUTDATED : KARST_PLAN_CURRENT;
    while (plan->head < head && state == KARST_PLAN_CURRENT) {
        karst_error err;
        const karst_entry *entry = karst_reading_entry(reading, plan->head + 1, &err);
        max_work -= entry ? work_to_follow(plan, entry) : 0;
        if (max_work < 0 || !karst_engine_goes_on(engine))
            state = KARST_PLAN_BEHIND;
        else if (!entry || !follow_entry(plan, entry, reading, engine))
            state = KARST_PLAN_OUTDATED;
        else
            plan->head++;
        karst_entry_release(entry);
    }
    return state;
}

/* Finishing. */

static void merge_amendments(planned *revert) {
    karst_revert_plan *plan = &revert->plan;
    const part_list *added = &revert->amendments;
    qsort(added->items, added->count, sizeof *added->items, karst_revert_part_compare);
    karst_revert_part *merged = karst_alloc((plan->part_count + added->count) * sizeof *merged);
    size_t count = 0;
    for (size_t i = 0, j = 0; i < plan->part_count || j < added->count;) {
        bool is_planned =
            j == added->count || (i < plan->part_count && plan->parts[i].rev < added->items[j].rev);
        karst_revert_part part = is_planned ? plan->parts[i++] : added->items[j++];
        if (count > 0 && merged[count - 1].rev == part.rev)
            merged[count - 1].toggled ^= part.toggled;
        else
            merged[count++] = part;
    }
    free(plan->parts);
    plan->parts = merged;
    plan->part_count = count;
}

/* The draft of a rollback, with its late edits named too. */
static karst_entry *complete_late(const karst_plan *self, const karst_entry *draft) {
    karst_error err;
    karst_op *chosen = karst_revert_decode(draft, &err);
    assert(chosen); /* it was encoded here */
    const karst_revert *named = karst_revert_of(chosen);
    size_t count = named->revs.count + self->late_count;
    uint64_t *revs = karst_alloc(count * sizeof *revs);
    memcpy(revs, named->revs.items, named->revs.count * sizeof *revs);
    memcpy(revs + named->revs.count, self->late_revs, self->late_count * sizeof *revs);
    karst_op *whole = karst_revert_make(revs, count);
    karst_buffer encoded = {0};
    karst_op_encode(whole, &encoded);
    karst_entry longer = *draft;
    longer.op = encoded.bytes;
    longer.op_size = encoded.size;
    karst_entry *entry = karst_revert_complete(&longer, &self->reverts->plan);
    karst_buffer_free(&encoded);
    karst_op_release(whole);
    karst_op_release(chosen);
    free(revs);
    return entry;
}

karst_entry *karst_plan_next(karst_plan *plan, const karst_entry *draft, karst_claim *claim) {
    assert(plan->given < plan->count && draft->batch == plan->head + 1);
    planned *revert = &plan->reverts[plan->given++];
    karst_revert_plan *made = &revert->plan;

    /* Parts among the append's own drafts have moved on with them. */
    for (size_t i = made->part_count; i-- > 0 && made->parts[i].rev > plan->first_head;)
        made->parts[i].rev += plan->head - plan->first_head;
    if (revert->amendments.count > 0)
        merge_amendments(revert);
    *claim = (karst_claim){KARST_ENTRY_REVERT, made->bounds, karst_box_none(),
                           karst_box_none(),   made->cost,   made->targets};
    return plan->late_count ? complete_late(plan, draft) : karst_revert_complete(draft, made);
}
