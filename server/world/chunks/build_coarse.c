/* The steps of engine/lod/coarse.h, fed from the log and from fine chunks. */
#include "engine/lod/broad.h"
#include "server/world/chunks/build.h"
#include "server/world/chunks/coarse_edits.h"

#include <stdlib.h>

/* A queue's operations, for the engine to ask for. */
typedef struct op_source {
    const uint64_t *revs;
    karst_reading *reading;
    karst_engine *engine;
    karst_error *err;
} op_source;

static const karst_op *get_op(void *user, size_t index) {
    const op_source *self = user;
    return karst_reading_op(self->reading, self->revs[index], self->engine, self->err);
}

/* Takes the chunk's reference. */
static void finish(karst_build *build, const karst_chunk *chunk, karst_arena *scratch) {
    build->result =
        karst_chunk_state_new(build->world, chunk, build->point, (karst_replay_cost){0}, scratch);
    karst_chunk_state_extend(build->result, build->target.rev);
    if (!karst_chunk_state_advance(build->world, build->result, KARST_SLOT_LATEST))
        karst_chunk_state_put(build->world, build->result, KARST_SLOT_PAST);
}

/* False too for a step that cannot be read, which making the chunk will then report. */
static bool all_pass_by(const karst_index_hits *steps, karst_chunk_key key, karst_reading *reading,
                        karst_engine *engine) {
    bool passes = steps->count > 0;
    for (size_t i = 0; passes && i < steps->count; i++) {
        const karst_index_hit *step = &steps->items[i];
        if (step->kind != KARST_ENTRY_POINTWISE || !karst_may_be_broad(step->box))
            return false;
        karst_error ignored;
        const karst_op *op = karst_reading_op(reading, step->rev, engine, &ignored);
        passes = op && karst_op_passes_by(op, key) && karst_engine_goes_on(engine);
        karst_op_release(op);
    }
    return passes;
}

/* Sets the result if the cached chunk has not been outdated. */
static bool reuse(karst_build *build, karst_reading *reading, karst_engine *engine,
                  karst_error *err) {
    karst_chunk_state *latest = karst_chunk_state_get(build->world, build->key, KARST_SLOT_LATEST);
    karst_queue queue = {0};
    karst_log_point base;
    bool reaches = latest && karst_chunk_state_reaches(latest, build->target, &base);
    bool ok = !reaches || karst_queue_find(reading, build->key, base, build->target, &queue, err);
    bool is_base = ok && reaches && !queue.blocking_revert.rev;
    if (is_base && queue.result.rev == base.rev) {
        karst_chunk_state_extend(latest, build->target.rev);
        build->result = karst_chunk_state_retain(latest);
    } else if (is_base && all_pass_by(&queue.steps, build->key, reading, engine)) {
        build->point = queue.result;
        finish(build, karst_chunk_retain(latest->chunk), &engine->scratch);
    }
    karst_queue_free(&queue);
    karst_chunk_state_release(latest);
    return ok;
}

static bool begin(karst_build *build, karst_reading *reading, karst_engine *engine,
                  karst_error *err) {
    karst_queue queue = {0};
    karst_coarse_edits edits = {0};
    const karst_op *generator = NULL;
    if (karst_queue_find(reading, build->key, (karst_log_point){0}, build->target, &queue, err) &&
        karst_coarse_edits_find(reading, build->key, &queue, build->target, engine, &edits, err) &&
        karst_reading_generator(reading, engine, &generator, err)) {
        op_source ops = {edits.revs, reading, engine, err};
        karst_coarse_source source = {
            generator,   edits.items,
            edits.count, get_op,
            &ops,        karst_world_definition(build->world, build->target.rev)->kinds.liquid};
        karst_reading_rest(reading);
        build->coarse = karst_coarse_begin(build->key, &source, engine);
        build->point = queue.result;
    }
    karst_op_release(generator);
    free(edits.items);
    free(edits.revs);
    karst_queue_free(&queue);
    if (!karst_engine_check(engine, err) || !build->coarse)
        return false;
    build->inputs = karst_coarse_inputs(build->coarse, &build->input_count);
    build->world->owner->counters.chunks_generated++;
    return true;
}

bool karst_build_coarse(karst_build *build, karst_engine *engine, karst_error *err) {
    if (!build->coarse) {
        karst_reading reading = karst_reading_open(build->world, NULL);
        bool ok = reuse(build, &reading, engine, err) &&
                  (build->result || begin(build, &reading, engine, err));
        karst_reading_close(&reading);
        if (!ok || build->result)
            return ok;
    }
    for (size_t i = 0; i < build->fine_count; i++)
        karst_coarse_absorb(build->coarse, build->fine[i]->chunk, &engine->scratch);
    build->absorbed += build->fine_count;
    if (!karst_engine_check(engine, err))
        return false;
    if (build->absorbed == build->input_count)
        finish(build, karst_coarse_finish(build->coarse, &engine->scratch), &engine->scratch);
    return true;
}
