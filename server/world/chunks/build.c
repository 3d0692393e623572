/* Choosing where a replay starts, running it, and deciding whether the result is worth storing. */
#include "server/world/chunks/build.h"

#include "engine/replay/lazy_chunk.h"

#include <stdlib.h>

enum {
    OPS_AT_ONCE = 64,

    /* A snapshot is stored, and looked for, when the alternative is at least this much. Loading one
     * is quicker than a few operations; the margin pays for writing it and for its disk. */
    SNAPSHOT_OPS = 16,
    SNAPSHOT_NANOSECONDS = 20000000,
};

/* A state to start from, and the queue from there. */
typedef struct start {
    karst_chunk_state *state; /* NULL for the generator */
    karst_log_point point;
    karst_queue queue;
    size_t next; /* the first step that `state` lacks */
    bool is_chosen;
} start;

typedef struct builder {
    karst_build *build;
    karst_reading *reading;
    karst_engine *engine;
    start from;
} builder;

static void free_start(start *from) {
    karst_chunk_state_release(from->state);
    karst_queue_free(&from->queue);
}

/* Moves past the last regional step whose output is in memory. */
static void skip_cached_runs(const karst_build *build, start *from) {
    const karst_index_hits *steps = &from->queue.steps;
    for (size_t i = steps->count; i-- > 0;) {
        if (steps->items[i].kind != KARST_ENTRY_REGIONAL)
            continue;
        karst_log_point run = karst_queue_run(&from->queue, steps->items[i].rev);
        karst_chunk_state *output = karst_chunk_state_get(build->world, build->key, run);
        if (output) {
            karst_chunk_state_release(from->state);
            from->state = output;
            from->next = i + 1;
            from->point = run;
            return;
        }
    }
}

static void choose(builder *self, start from) {
    free_start(&self->from);
    self->from = from;
    self->from.is_chosen = true;
    skip_cached_runs(self->build, &self->from);
}

/* Takes the reference, which may be NULL. */
static bool consider(builder *self, karst_chunk_state *state, karst_error *err) {
    start from = {state};
    const karst_build *build = self->build;
    bool is_better = state && karst_chunk_state_reaches(state, build->target, &from.point) &&
                     (!self->from.is_chosen || from.point.rev > self->from.point.rev);
    bool ok = !is_better || karst_queue_find(self->reading, build->key, from.point, build->target,
                                             &from.queue, err);
    if (ok && is_better && !from.queue.blocking_revert.rev)
        choose(self, from);
    else
        free_start(&from);
    return ok;
}

static bool is_barrier(const builder *self, size_t step) {
    return self->from.queue.steps.items[step].kind == KARST_ENTRY_REGIONAL;
}

static size_t count_barriers(const builder *self) {
    size_t count = 0;
    for (size_t step = self->from.next; step < self->from.queue.steps.count; step++)
        count += is_barrier(self, step);
    return count;
}

static bool is_short(const builder *self) {
    return self->from.is_chosen && self->from.queue.steps.count - self->from.next < SNAPSHOT_OPS &&
           count_barriers(self) == 0;
}

/* Chooses the snapshot if it loads. One that does not is no error. */
static bool load_snapshot(builder *self, const karst_snapshot_label *label, start *from) {
    karst_world *world = self->build->world;
    karst_error err;
    karst_arena *scratch = &self->engine->scratch;
    const karst_chunk *chunk =
        karst_snapshot_load(karst_reading_sql(self->reading), label, scratch, &err);
    if (!chunk && err.status == KARST_DAMAGED)
        karst_snapshot_discard(world, label, &err);
    if (!chunk)
        return false;
    world->owner->counters.snapshots_loaded++;
    from->state = karst_chunk_state_new(chunk, from->point, KARST_COST_OF_SNAPSHOT, scratch);
    choose(self, *from);
    return true;
}

static bool consider_snapshots(builder *self, karst_error *err) {
    const karst_build *build = self->build;
    karst_log_point target = build->target;
    pthread_mutex_lock(&build->world->mutex);
    uint64_t newest_era = build->world->rev;
    pthread_mutex_unlock(&build->world->mutex);

    karst_snapshot_label label = {.key = build->key, .rev = target.rev, .era = KARST_MAX_REV};
    uint64_t oldest = self->from.is_chosen ? self->from.point.rev + 1 : 0;
    karst_revert_reach blocking_revert = {.oldest = UINT64_MAX};
    for (bool found;;) {
        if (!karst_snapshot_previous(karst_reading_sql(self->reading), &build->world->lineage,
                                     oldest, newest_era, &label, &found, err))
            return false;
        if (!found)
            return true;
        if (label.rev >= blocking_revert.oldest &&
            (blocking_revert.rev <= label.era) != (blocking_revert.rev <= target.era))
            continue;
        start from = {.point = {label.rev, label.era}};
        bool ok = karst_queue_find(self->reading, build->key, from.point, target, &from.queue, err);
        if (ok && from.queue.blocking_revert.rev)
            blocking_revert = from.queue.blocking_revert;
        else if (ok && load_snapshot(self, &label, &from))
            return true;
        free_start(&from);
        if (!ok)
            return false;
    }
}

static bool choose_start(builder *self, karst_error *err) {
    karst_build *build = self->build;
    karst_chunk_state *given = build->given;
    build->given = NULL;
    if (!consider(self, given, err) ||
        !consider(self, karst_chunk_state_get(build->world, build->key, KARST_SLOT_LATEST), err))
        return false;
    if (!is_short(self) &&
        !consider(self, karst_chunk_state_get(build->world, build->key, KARST_SLOT_PAST), err))
        return false;
    if (!is_short(self) && !consider_snapshots(self, err))
        return false;
    if (self->from.is_chosen)
        return true;
    start from = {0};
    bool ok =
        karst_queue_find(self->reading, build->key, from.point, build->target, &from.queue, err);
    choose(self, from);
    return ok;
}

static void list_runs(builder *self, size_t count) {
    karst_build *build = self->build;
    const karst_queue *queue = &self->from.queue;
    build->runs = karst_realloc(build->runs, count * sizeof *build->runs);
    build->run_count = 0;
    for (size_t step = self->from.next; step < queue->steps.count; step++)
        if (is_barrier(self, step))
            build->runs[build->run_count++] = karst_queue_run(queue, queue->steps.items[step].rev);
}

/* Applies the steps that are left. Adds their number and their estimated cost to `cost`. */
static bool apply_steps(builder *self, const karst_chunk **chunk, karst_replay_cost *cost,
                        karst_error *err) {
    const karst_index_hits *steps = &self->from.queue.steps;
    karst_lazy_chunk lazy = {self->build->key, *chunk};
    bool ok = true;
    for (size_t step = self->from.next; step < steps->count && ok; step++) {
        if (steps->items[step].kind != KARST_ENTRY_POINTWISE)
            continue;
        const karst_op *op =
            karst_reading_op(self->reading, steps->items[step].rev, self->engine, err);
        ok = op;
        if (ok) {
            karst_lazy_chunk_queue(&lazy, op);
            cost->nanoseconds += op->cost;
            cost->ops++;

            /* Assets that fit the budget one at a time may not fit it together. */
            if (op->assets || lazy.queue_count == OPS_AT_ONCE)
                karst_lazy_chunk_compute(&lazy, NULL, self->engine);
        }
        karst_op_release(op);
    }
    *chunk = karst_chunk_retain(karst_lazy_chunk_compute(&lazy, NULL, self->engine));
    karst_lazy_chunk_reset(&lazy, NULL);
    self->build->world->owner->counters.pointwise_applied += cost->ops;
    return ok;
}

static const karst_chunk *generate(builder *self, karst_replay_cost *cost, karst_error *err) {
    const karst_op *generator;
    if (!karst_reading_generator(self->reading, self->engine, &generator, err))
        return NULL;
    const karst_chunk *chunk = karst_replay_generate(&(karst_definition){.generator = generator},
                                                     self->build->key, self->engine);
    cost->nanoseconds = generator ? generator->cost : 0;
    karst_op_release(generator);
    self->build->world->owner->counters.chunks_generated++;
    return chunk;
}

static karst_chunk_state *replay(builder *self, karst_error *err) {
    const start *from = &self->from;
    double began = karst_thread_nanoseconds();
    karst_replay_cost cost = {0};
    const karst_chunk *chunk =
        from->state ? karst_chunk_retain(from->state->chunk) : generate(self, &cost, err);
    if (!chunk || !apply_steps(self, &chunk, &cost, err)) {
        karst_chunk_release(chunk);
        return NULL;
    }

    /* The estimate is the worst case, and the clock is wrong on a slow day: both must agree. */
    cost.nanoseconds = fmin(cost.nanoseconds, karst_thread_nanoseconds() - began);
    if (from->state) {
        cost.ops += from->state->cost.ops;
        cost.nanoseconds += from->state->cost.nanoseconds;
        cost.runs = from->state->cost.runs;
        cost.rests_on_snapshot = from->state->cost.rests_on_snapshot;
    }
    return karst_chunk_state_new(chunk, from->queue.result, cost, &self->engine->scratch);
}

static karst_chunk_state *finish(builder *self, karst_error *err) {
    const karst_build *build = self->build;
    const start *from = &self->from;
    karst_log_point result = from->queue.result;
    bool is_unchanged = from->state && result.rev == from->point.rev &&
                        karst_log_point_is_readable(result) &&
                        karst_log_point_is_readable(from->state->point);
    karst_chunk_state *state =
        is_unchanged ? karst_chunk_state_retain(from->state) : replay(self, err);
    if (!state || !karst_log_point_is_readable(result))
        return state;

    karst_chunk_state_extend(state, build->target.rev);
    if (state->cost.ops >= SNAPSHOT_OPS || state->cost.nanoseconds >= SNAPSHOT_NANOSECONDS) {
        karst_chunk_state_save(build->world, state, KARST_SNAPSHOT_QUEUE);
        state->cost = KARST_COST_OF_SNAPSHOT;
    }
    if (!karst_chunk_state_advance(build->world, state, KARST_SLOT_LATEST))
        karst_chunk_state_put(build->world, state, KARST_SLOT_PAST);
    return state;
}

bool karst_build_fine(karst_build *build, karst_engine *engine, karst_error *err) {
    karst_assert_off_loop();
    karst_reading reading = karst_reading_open(build->world, NULL);
    builder self = {build, &reading, engine};
    bool ok = choose_start(&self, err);
    size_t barriers = count_barriers(&self);
    if (ok && barriers > 0) {
        list_runs(&self, barriers);
    } else if (ok) {
        build->result = finish(&self, err);
        ok = build->result;
    }
    free_start(&self.from);
    karst_reading_close(&reading);
    return ok;
}

void karst_build_free(karst_build *build) {
    karst_chunk_state_release(build->result);
    karst_chunk_state_release(build->given);
    karst_coarse_free(build->coarse);
    free(build->runs);
}
