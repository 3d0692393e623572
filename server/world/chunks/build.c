/* Replaying a fine chunk's queue, and deciding where the result is kept. */
#include "server/world/chunks/build.h"

#include "engine/replay/lazy_chunk.h"
#include "server/world/chunks/start.h"

#include <stdlib.h>

/* Operations are applied together, up to so many or such a cost. */
enum {
    OPS_AT_ONCE = 64,
    NANOSECONDS_AT_ONCE = 100000000,
};

typedef struct builder {
    karst_build *build;
    karst_reading reading;
    karst_engine *engine;
    karst_start from;

    /* How far the replay has got. Work that the engine gave up is never in here. */
    const karst_chunk *chunk;
    size_t applied; /* steps */
    karst_replay_cost cost;
} builder;

static bool generate(builder *self, karst_error *err) {
    const karst_op *generator;
    if (!karst_reading_generator(&self->reading, self->engine, &generator, err))
        return false;
    self->chunk = karst_replay_generate(&(karst_definition){.generator = generator},
                                        self->build->key, self->engine);
    self->cost.nanoseconds = generator ? generator->cost : 0;
    karst_op_release(generator);
    self->build->world->owner->counters.chunks_generated++;
    return karst_engine_check(self->engine, err);
}

static bool apply_some_steps(builder *self, karst_error *err) {
    const karst_index_hits *steps = &self->from.queue.steps;
    karst_lazy_chunk lazy = {self->build->key, karst_chunk_retain(self->chunk)};
    size_t end = self->applied;
    double nanoseconds = 0;
    bool ok = true;
    for (bool is_full = false; ok && !is_full && end < steps->count; end++) {
        const karst_op *op =
            karst_reading_op(&self->reading, steps->items[end].rev, self->engine, err);
        ok = op;
        if (ok) {
            karst_lazy_chunk_queue(&lazy, op);
            nanoseconds += op->cost;

            /* Assets that fit the budget one at a time may not fit it together. */
            is_full =
                op->assets || lazy.queue_count == OPS_AT_ONCE || nanoseconds >= NANOSECONDS_AT_ONCE;
        }
        karst_op_release(op);
    }
    if (ok)
        karst_lazy_chunk_compute(&lazy, NULL, self->engine);
    ok = ok && karst_engine_check(self->engine, err);
    if (ok) {
        karst_chunk_release(self->chunk);
        self->chunk = karst_chunk_retain(lazy.base);
        self->build->world->owner->counters.pointwise_applied += end - self->applied;
        self->cost.ops += end - self->applied;
        self->cost.nanoseconds += nanoseconds;
        self->applied = end;
    }
    karst_lazy_chunk_reset(&lazy, NULL);
    return ok;
}

static karst_chunk_state *make_state(const builder *self, karst_log_point point, double began) {
    karst_replay_cost cost = self->from.state ? self->from.state->cost : (karst_replay_cost){0};
    cost.ops += self->cost.ops;

    /* The estimate is the worst case, and the clock is wrong on a slow day: both must agree. */
    cost.nanoseconds += fmin(self->cost.nanoseconds, karst_thread_nanoseconds() - began);
    return karst_chunk_state_new(self->build->world, karst_chunk_retain(self->chunk), point, cost,
                                 &self->engine->scratch);
}

/* So that a client which gives up and asks again still gets there in the end. */
static void keep_progress(const builder *self, double began) {
    const karst_queue *queue = &self->from.queue;
    karst_log_point point = {queue->steps.items[self->applied - 1].rev, queue->result.era};
    karst_chunk_state *state = make_state(self, point, began);
    karst_chunk_state_put(self->build->world, state, KARST_SLOT_UNDERWAY);
    karst_chunk_state_release(state);
}

static karst_chunk_state *replay(builder *self, karst_error *err) {
    const karst_start *from = &self->from;
    double began = karst_thread_nanoseconds();
    self->chunk = from->state ? karst_chunk_retain(from->state->chunk) : NULL;
    bool ok = from->state || generate(self, err);
    while (ok && self->applied < from->queue.steps.count)
        ok = apply_some_steps(self, err);
    if (!ok && self->applied > 0)
        keep_progress(self, began);
    return ok ? make_state(self, from->queue.result, began) : NULL;
}

static bool is_worth_saving(const karst_chunk_state *state) {
    return state->cost.ops >= KARST_SNAPSHOT_OPS ||
           state->cost.nanoseconds >= KARST_SNAPSHOT_NANOSECONDS;
}

/* The start will do as it is, unless it has to be labelled anew for readers, or saved: other
 * threads may be reading its cost. */
static bool is_unchanged(const karst_start *from) {
    karst_log_point result = from->queue.result;
    if (!from->state || !karst_log_point_is_readable(result))
        return from->state && from->queue.steps.count == 0;
    return result.rev == from->point.rev && karst_log_point_is_readable(from->state->point) &&
           !is_worth_saving(from->state);
}

static karst_chunk_state *finish(builder *self, karst_error *err) {
    const karst_build *build = self->build;
    const karst_start *from = &self->from;
    karst_chunk_state *state =
        is_unchanged(from) ? karst_chunk_state_retain(from->state) : replay(self, err);
    if (!state)
        return NULL;
    if (!karst_log_point_is_readable(from->queue.result)) {
        if (!from->queue.output || state != from->state)
            karst_chunk_state_put(build->world, state, KARST_SLOT_UNDERWAY);
        return state;
    }

    karst_chunk_state_extend(state, build->target.rev);
    if (is_worth_saving(state)) {
        karst_chunk_state_save(build->world, state, KARST_SNAPSHOT_QUEUE);
        state->cost = KARST_COST_OF_SNAPSHOT;
    }
    if (!karst_chunk_state_advance(build->world, state, KARST_SLOT_LATEST))
        karst_chunk_state_put(build->world, state, KARST_SLOT_PAST);
    return state;
}

bool karst_build_fine(karst_build *build, karst_engine *engine, karst_error *err) {
    karst_assert_may_block();
    builder self = {build, karst_reading_open(build->world, NULL), engine};
    karst_queue *queue = &self.from.queue;
    if (build->restoring.need_count > 0) {
        karst_chunk_state_release(build->given);
        build->given = karst_restoring_finish(&build->restoring, build->world, &engine->scratch);
    }
    bool ok = karst_start_choose(&self.reading, build->key, build->target, build->given, engine,
                                 &self.from, err);
    karst_reading_rest(&self.reading);
    if (ok && queue->run_count > 0) {
        free(build->runs);
        build->runs = queue->runs;
        build->run_count = queue->run_count;
        queue->runs = NULL;
    } else if (ok && queue->restore.rev) {
        ok = karst_restoring_begin(&build->restoring, &self.reading, build->key, queue->restore,
                                   err);
    } else if (ok) {
        build->result = finish(&self, err);
        ok = build->result;
    }
    karst_chunk_release(self.chunk);
    karst_start_free(&self.from);
    karst_reading_close(&self.reading);
    return ok;
}

void karst_build_free(karst_build *build) {
    karst_chunk_state_release(build->result);
    karst_chunk_state_release(build->given);
    karst_restoring_free(&build->restoring);
    karst_coarse_free(build->coarse);
    free(build->runs);
}
