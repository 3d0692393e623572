/* The steps of engine/lod/coarse.h, fed from the log and from fine chunks. */
#include "server/world/chunks/build.h"

#include <stdlib.h>

/* The pointwise steps of a queue, for the tint to ask for. */
typedef struct op_source {
    karst_reading *reading;
    karst_engine *engine;
    karst_error *err;
    uint64_t *revs;
    const karst_op **ops; /* those asked for so far, unless they hold assets */
} op_source;

static const karst_op *get_op(void *user, size_t index) {
    op_source *source = user;
    if (source->ops[index])
        return karst_op_retain(source->ops[index]);
    const karst_op *op =
        karst_reading_op(source->reading, source->revs[index], source->engine, source->err);
    if (op && !op->assets)
        source->ops[index] = karst_op_retain(op);
    return op;
}

static karst_block unpack(const karst_chunk *chunk, karst_arena *scratch) {
    karst_block block = karst_block_make(karst_chunk_lattice(chunk->key), scratch);
    karst_chunk_unpack(chunk, &block);
    return block;
}

static const karst_chunk *tint(const karst_chunk_state *plain, const karst_index_hits *steps,
                               karst_reading *reading, karst_engine *engine, karst_error *err) {
    if (plain->is_empty)
        return karst_chunk_retain(plain->chunk);
    const karst_op *generator;
    if (!karst_reading_generator(reading, engine, &generator, err))
        return NULL;
    karst_arena *scratch = &engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    op_source ops = {reading, engine, err, KARST_ARRAY(scratch, uint64_t, steps->count),
                     KARST_ZEROED(scratch, const karst_op *, steps->count)};
    karst_box *bounds = KARST_ARRAY(scratch, karst_box, steps->count);
    karst_tint_source source = {generator, bounds, 0, get_op, &ops};
    for (size_t i = 0; i < steps->count; i++) {
        if (steps->items[i].kind == KARST_ENTRY_POINTWISE) {
            ops.revs[source.count] = steps->items[i].rev;
            bounds[source.count++] = steps->items[i].box;
        }
    }
    karst_block block = unpack(plain->chunk, scratch);
    const karst_chunk *tinted = karst_lod_tint(&block, &source, engine)
                                    ? karst_chunk_pack(plain->chunk->key, &block, scratch)
                                    : NULL;
    for (size_t i = 0; i < source.count; i++)
        karst_op_release(ops.ops[i]);
    karst_op_release(generator);
    karst_arena_rewind(scratch, mark);
    return tinted;
}

static void mark_patches(karst_build *build, const karst_index_hits *steps) {
    for (size_t i = 0; i < steps->count; i++) {
        if (steps->items[i].kind != KARST_ENTRY_REGIONAL)
            continue;
        if (!build->patch)
            build->patch = karst_patch_new(build->key);
        karst_patch_mark(build->patch, steps->items[i].box);
    }
    if (build->patch)
        build->inputs = karst_patch_inputs(build->patch, &build->input_count);
}

/* Sets the result if the cached chunk has not been outdated. */
static bool reuse(karst_build *build, karst_reading *reading, karst_error *err) {
    karst_chunk_state *latest = karst_chunk_state_get(build->world, build->key, KARST_SLOT_LATEST);
    karst_queue queue = {0};
    karst_log_point base;
    bool reaches = latest && karst_chunk_state_reaches(latest, build->target, &base);
    bool ok = !reaches || karst_queue_find(reading, build->key, base, build->target, &queue, err);
    if (ok && reaches && !queue.blocking_revert.rev && queue.result.rev == base.rev) {
        karst_chunk_state_extend(latest, build->target.rev);
        build->result = karst_chunk_state_retain(latest);
    }
    karst_queue_free(&queue);
    karst_chunk_state_release(latest);
    return ok;
}

static bool begin(karst_build *build, karst_reading *reading, karst_engine *engine,
                  karst_error *err) {
    karst_chunk_state *plain = NULL;
    karst_queue queue = {0};
    if (karst_build_replay(build, reading, KARST_SLOT_PLAIN, engine, &plain, err) &&
        karst_queue_find(reading, build->key, (karst_log_point){0}, build->target, &queue, err)) {
        build->point = queue.result;
        build->tinted = tint(plain, &queue.steps, reading, engine, err);
        mark_patches(build, &queue.steps);
    }
    karst_queue_free(&queue);
    karst_chunk_state_release(plain);
    return build->tinted;
}

static void finish(karst_build *build, karst_arena *scratch) {
    const karst_chunk *chunk;
    if (build->patch) {
        karst_arena_mark mark = karst_arena_save(scratch);
        karst_block block = unpack(build->tinted, scratch);
        karst_patch_apply(build->patch, &block);
        chunk = karst_chunk_pack(build->key, &block, scratch);
        karst_arena_rewind(scratch, mark);
    } else {
        chunk = karst_chunk_retain(build->tinted);
    }
    build->result = karst_chunk_state_new(chunk, build->point, (karst_replay_cost){0}, scratch);
    karst_chunk_state_extend(build->result, build->target.rev);
    if (!karst_chunk_state_advance(build->world, build->result, KARST_SLOT_LATEST))
        karst_chunk_state_put(build->world, build->result, KARST_SLOT_PAST);
}

bool karst_build_coarse(karst_build *build, karst_engine *engine, karst_error *err) {
    if (!build->tinted) {
        karst_reading reading = karst_reading_open(build->world, NULL);
        bool ok =
            reuse(build, &reading, err) && (build->result || begin(build, &reading, engine, err));
        karst_reading_close(&reading);
        if (!ok || build->result)
            return ok;
    }
    for (size_t i = 0; i < build->fine_count; i++)
        karst_patch_absorb(build->patch, build->fine[i]->chunk, &engine->scratch);
    build->absorbed += build->fine_count;
    if (build->absorbed == build->input_count)
        finish(build, &engine->scratch);
    return true;
}
