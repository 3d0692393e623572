/* With no revert in the way, each regional operation is simply run. Otherwise the plan is whatever
 * a reader of the chunks concerned would have to wait for, which leaves out all that is undone. */
#include "server/world/chunks/settle_plan.h"

#include "server/world/chunks/start.h"

#include <stdlib.h>

enum {
    OPS_PER_PLAN = 1024, /* progress is stored after each plan */

    /* The regional operations under a larger pointwise one are among a revert's parts anyway. */
    MAX_POINTWISE_CHUNKS = 64,
    SORTED_EVERY = 1 << 16,
};

typedef struct planner {
    karst_settle_plan *plan;
    karst_reading reading;
    karst_engine *engine;
    karst_map seen; /* chunks */
    size_t sorted_count;
} planner;

static int compare_runs(const void *a, const void *b) {
    const karst_log_point *first = a, *second = b;
    if (first->rev != second->rev)
        return first->rev < second->rev ? -1 : 1;
    return (first->era > second->era) - (first->era < second->era);
}

/* Of an operation's runs, that of the latest era serves all its chunks. */
static void sort_runs(karst_settle_plan *plan) {
    if (plan->count == 0)
        return;
    qsort(plan->runs, plan->count, sizeof *plan->runs, compare_runs);
    size_t kept = 0;
    for (size_t i = 0; i < plan->count; i++)
        if (i + 1 == plan->count || plan->runs[i].rev != plan->runs[i + 1].rev)
            plan->runs[kept++] = plan->runs[i];
    plan->count = kept;
}

static void add_run(planner *self, karst_log_point run) {
    karst_settle_plan *plan = self->plan;
    plan->runs = karst_grow(plan->runs, &plan->capacity, plan->count + 1, sizeof run);
    plan->runs[plan->count++] = run;

    /* Each chunk of a run lists it, and there may be hundreds. */
    if (plan->count >= 2 * self->sorted_count + SORTED_EVERY) {
        sort_runs(plan);
        self->sorted_count = plan->count;
    }
}

static bool add_chunk(planner *self, karst_chunk_key key, karst_error *err) {
    if (karst_map_put(&self->seen, &key, self))
        return true;
    karst_log_point head = {self->plan->head, self->plan->head};
    karst_start start = {0};
    karst_reading_rest(&self->reading);
    bool ok = karst_engine_check(self->engine, err) &&
              karst_start_choose(&self->reading, key, head, NULL, self->engine, &start, err);
    for (size_t i = 0; ok && i < start.queue.run_count; i++)
        add_run(self, start.queue.runs[i]);
    karst_start_free(&start);
    return ok;
}

static bool add_box(planner *self, karst_box bounds, karst_error *err) {
    karst_box box = karst_box_is_empty(bounds) ? bounds : karst_chunks_touching(bounds, 0);
    for (int32_t z = box.min.z; z <= box.max.z; z++)
        for (int32_t y = box.min.y; y <= box.max.y; y++)
            for (int32_t x = box.min.x; x <= box.max.x; x++)
                if (!add_chunk(self, (karst_chunk_key){karst_ivec3_of(x, y, z)}, err))
                    return false;
    return true;
}

static bool add_revert(planner *self, const karst_entry *revert, karst_error *err) {
    if (revert->part_count == 0)
        return true;
    karst_search later = {KARST_SEARCH_REGIONAL, revert->parts[0].rev - 1, revert->rev};
    karst_index_hits regional = {0};
    bool ok = karst_reading_search(&self->reading, &later, &regional, err);
    karst_box around = karst_box_none();
    for (size_t i = 0; i < regional.count; i++)
        around = karst_box_union(around, regional.items[i].box);
    around = karst_box_is_empty(around) ? around : karst_box_pad(around, KARST_CHUNK_SIDE);
    for (size_t i = 0; ok && i < revert->part_count; i++) {
        karst_box box = karst_box_intersect(revert->parts[i].bounds, around);
        if (!karst_box_is_empty(box) &&
            (karst_index_hits_find(&regional, revert->parts[i].rev) ||
             karst_box_volume(karst_chunks_touching(box, 0)) <= MAX_POINTWISE_CHUNKS))
            ok = add_box(self, box, err);
    }
    free(regional.items);
    return ok;
}

static bool add_entry(planner *self, uint64_t rev, bool has_reverts, karst_error *err) {
    if (rev > self->plan->through || karst_world_is_foreign(self->reading.world, rev))
        return true;
    self->plan->has_work = true;
    if (!has_reverts) {
        add_run(self, (karst_log_point){rev, rev});
        return true;
    }
    const karst_entry *entry = karst_reading_entry(&self->reading, rev, err);
    bool ok = entry && (entry->kind == KARST_ENTRY_REVERT ? add_revert(self, entry, err)
                                                          : add_box(self, entry->bounds, err));
    karst_entry_release(entry);
    return ok;
}

bool karst_settle_plan_make(karst_world *world, karst_settle_plan *plan, karst_engine *engine,
                            karst_error *err) {
    planner self = {plan, karst_reading_open(world, NULL), engine, KARST_MAP_OF(karst_chunk_key)};
    karst_search find_regional = {KARST_SEARCH_REGIONAL, plan->after, plan->through};
    karst_search find_reverts = {KARST_SEARCH_REVERTS, plan->after, plan->head};
    karst_index_hits regional = {0}, reverts = {0};
    bool ok = karst_reading_search(&self.reading, &find_regional, &regional, err) &&
              karst_reading_search(&self.reading, &find_reverts, &reverts, err);
    if (regional.count > OPS_PER_PLAN && reverts.count == 0)
        plan->through = regional.items[OPS_PER_PLAN - 1].rev;
    for (size_t i = 0; ok && i < regional.count; i++)
        ok = add_entry(&self, regional.items[i].rev, reverts.count > 0, err);
    for (size_t i = 0; ok && i < reverts.count; i++)
        ok = add_entry(&self, reverts.items[i].rev, true, err);
    sort_runs(plan);
    free(regional.items);
    free(reverts.items);
    karst_map_free(&self.seen);
    karst_reading_close(&self.reading);
    return ok;
}

bool karst_settle_plan_has(const karst_settle_plan *plan, karst_log_point run) {
    return plan->count > 0 && bsearch(&run, plan->runs, plan->count, sizeof run, compare_runs);
}
