/* The jobs that make chunks, what they are guessed to cost, and reusing an own operation's results.
 */
#include "clients/c/replica/held/maker.h"

#include "engine/replay/effect.h"
#include "protocol/sync/snapshot.h"

#include <stdlib.h>
#include <string.h>

enum {
    OPENING_US = 25, /* to unpack a chunk and pack it again */
    WORST_NS_PER_US =
        4000,       /* an operation's `cost` is of the worst case, about four times the usual */
    BRIEF_US = 560, /* a dig of radius 20 where eight chunks meet */
    LONG_US = 50000,
    MOST_US = 1 << 30,
    START_US = 2, /* of the replica's thread, for each future */
    MADE_US = 2,
    LOAD_RANK = 1, /* so a chunk that has been made is meshed before more are */
};

void karst_maker_free(karst_maker *maker) {
    karst_index_queue_free(&maker->made);
}

static karst_future *new_future(karst_maker *maker, karst_ivec3 index, karst_job *job) {
    karst_future *future = karst_alloc(sizeof *future);
    *future = (karst_future){.refs = 1, .index = index, .job = job};
    karst_jobs_spend(maker->jobs, START_US);
    return future;
}

static void set_ready(karst_maker *maker, karst_future *future) {
    future->job = NULL;
    karst_index_queue_push(&maker->made, future->index);
    karst_jobs_spend(maker->jobs, MADE_US);
}

static uint32_t guess_us(const karst_op *op, size_t chunk_count) {
    double runs = op->kind == KARST_OP_POINTWISE ? (double)chunk_count : 1;
    double us = runs * op->cost / WORST_NS_PER_US + (double)chunk_count * OPENING_US;
    return (uint32_t)KARST_MIN(us, MOST_US);
}

karst_job_priority karst_maker_priority(const karst_op *op, size_t chunk_count) {
    uint32_t cost_us = guess_us(op, chunk_count);
    return cost_us <= BRIEF_US ? KARST_JOB_URGENT
           : cost_us < LONG_US ? KARST_JOB_EDIT
                               : KARST_JOB_LONG;
}

/* ---- A chunk from the daemon ------------------------------------------------------------------
 */

typedef struct load_job {
    karst_job job;
    karst_maker *maker;
    karst_future *future;
    karst_buffer snapshot;
    karst_error *err; /* if that could not be read */
    const karst_definition *definition;
    size_t op_count;
    const karst_op *ops[];
} load_job;

static void decode(load_job *load, karst_chunk_key key, karst_engine *engine) {
    karst_future *future = load->future;
    karst_error err;
    future->chunk = karst_sync_snapshot_decode(karst_sync_bytes_of(&load->snapshot), key,
                                               &engine->scratch, &err);
    if (future->chunk)
        return;
    future->chunk = karst_chunk_uniform(key, KARST_AIR);
    future->is_spoiled = true;
    load->err = karst_alloc(sizeof err);
    *load->err = err;
}

static void release_ops(load_job *load) {
    while (load->op_count)
        karst_op_release(load->ops[--load->op_count]);
}

static void run_load(karst_job *job, karst_engine *engine) {
    load_job *load = (load_job *)job;
    karst_chunk_key key = {load->future->index};
    if (!karst_future_is_wanted(load->future)) {
        job->cost_us = 0;
    } else if (load->snapshot.size) {
        decode(load, key, engine);
    } else {
        const karst_chunk *bare = karst_replay_generate(load->definition, key, engine);
        load->future->chunk = karst_replay_pointwise(bare, load->ops, load->op_count, engine);
        karst_chunk_release(bare);
    }
    release_ops(load); /* there may be hundreds to free */
}

static void finish_load(karst_job *job) {
    load_job *load = (load_job *)job;
    load->maker->job_count--;
    set_ready(load->maker, load->future);
    if (load->err)
        karst_link_fail(load->maker->link, load->err);
}

static void free_load(karst_job *job) {
    load_job *load = (load_job *)job;
    release_ops(load);
    karst_definition_release(load->definition);
    karst_buffer_free(&load->snapshot);
    karst_future_release(load->future);
    free(load->err);
    free(load);
}

static load_job *new_load(karst_maker *maker, karst_ivec3 index, size_t op_count) {
    static const karst_job_type type = {run_load, finish_load, free_load};
    load_job *load = karst_alloc(sizeof *load + op_count * sizeof *load->ops);
    *load = (load_job){{&type, KARST_JOB_NEAR, LOAD_RANK, .cost_us = KARST_BUDGET_UNIT_US},
                       maker,
                       new_future(maker, index, &load->job),
                       .op_count = op_count};
    return load;
}

static karst_future *start_load(load_job *load) {
    karst_future *future = karst_future_retain(load->future);
    load->maker->job_count++;
    karst_jobs_start(load->maker->jobs, &load->job);
    return future;
}

karst_future *karst_maker_generate(karst_maker *maker, karst_ivec3 index,
                                   const karst_definition *definition, const karst_op *const *ops,
                                   size_t count) {
    load_job *load = new_load(maker, index, count);
    load->definition = karst_definition_retain(definition);
    for (size_t i = 0; i < count; i++) {
        load->ops[i] = karst_op_retain(ops[i]);
        load->job.cost_us = KARST_MIN(load->job.cost_us + guess_us(ops[i], 1), (uint32_t)MOST_US);
    }
    return start_load(load);
}

karst_future *karst_maker_decode(karst_maker *maker, karst_ivec3 index, karst_sync_bytes snapshot) {
    load_job *load = new_load(maker, index, 0);
    karst_write_bytes(&load->snapshot, snapshot.bytes, snapshot.size);
    return start_load(load);
}

/* ---- One run of an operation ------------------------------------------------------------------
 */

typedef struct run_job {
    karst_job job;
    karst_maker *maker;
    const karst_op *op;
    size_t count;
    struct {
        karst_future *before, *after;
    } parts[];
} run_job;

static void run_op(karst_job *job, karst_engine *engine) {
    run_job *run = (run_job *)job;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    const karst_chunk **inputs = KARST_ARRAY(&engine->scratch, const karst_chunk *, run->count);
    bool is_wanted = false, is_spoiled = false;
    for (size_t i = 0; i < run->count; i++) {
        inputs[i] = run->parts[i].before->chunk;
        is_spoiled |= run->parts[i].before->is_spoiled;
        is_wanted |= karst_future_is_wanted(run->parts[i].after);
    }
    if (is_wanted) {
        karst_effect effect =
            karst_effect_of_inputs(run->op, inputs, run->count, &engine->scratch, engine);
        for (size_t i = 0; i < run->count; i++) {
            run->parts[i].after->chunk = karst_effect_apply(&effect, inputs[i], engine);
            run->parts[i].after->is_spoiled = is_spoiled;
        }
    } else {
        job->cost_us = 0;
    }
    karst_arena_rewind(&engine->scratch, mark);
}

static void finish_op(karst_job *job) {
    run_job *run = (run_job *)job;
    run->maker->job_count--;
    for (size_t i = 0; i < run->count; i++)
        set_ready(run->maker, run->parts[i].after);
}

static void free_op(karst_job *job) {
    run_job *run = (run_job *)job;
    for (size_t i = 0; i < run->count; i++) {
        karst_future_release(run->parts[i].before);
        karst_future_release(run->parts[i].after);
    }
    karst_op_release(run->op);
    free(run);
}

/* A prediction leaves a confirmed sequel alone, which it will want once it has caught up. */
static void remember(karst_future *before, karst_sequel sequel) {
    if (!sequel.mark || (before->sequel.is_confirmed && !sequel.is_confirmed))
        return;
    karst_future_release(before->sequel.future);
    karst_future_retain(sequel.future);
    before->sequel = sequel;
}

/* A regional operation gives every input a new future, even one that it only reads. So a future is
 * the input of one operation in a row of them, and needs only one sequel. */
static void start_run(karst_maker *maker, karst_application application,
                      karst_job_priority priority, karst_track *const *tracks, size_t count) {
    static const karst_job_type type = {run_op, finish_op, free_op};
    karst_arena *scratch = &maker->jobs->engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_job **earlier = KARST_ARRAY(scratch, karst_job *, count);
    run_job *run = karst_alloc(sizeof *run + count * sizeof *run->parts);
    *run = (run_job){{&type, priority, .cost_us = guess_us(application.op, count)},
                     maker,
                     karst_op_retain(application.op),
                     count};
    maker->job_count++;
    maker->run_count++;
    for (size_t i = 0; i < count; i++) {
        karst_future *before = tracks[i]->latest;
        karst_future *after = new_future(maker, before->index, &run->job);
        run->parts[i].before = before;
        run->parts[i].after = after;
        tracks[i]->latest = karst_future_retain(after);
        earlier[i] = before->job;
        remember(before, (karst_sequel){after, application.mark, maker->run_count,
                                        application.is_confirmed});
    }
    karst_jobs_start_after(maker->jobs, &run->job, earlier, count);
    karst_arena_rewind(scratch, mark);
}

/* True if the operation has been run on just these futures before. */
static bool take_sequels(karst_application application, karst_track *const *tracks, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const karst_sequel *sequel = &tracks[i]->latest->sequel;
        if (!sequel->future || sequel->mark != application.mark ||
            sequel->run != tracks[0]->latest->sequel.run)
            return false;
    }
    for (size_t i = 0; i < count; i++) {
        karst_sequel *sequel = &tracks[i]->latest->sequel;
        sequel->is_confirmed |= application.is_confirmed;
        karst_future_replace(&tracks[i]->latest, karst_future_retain(sequel->future));
    }
    return true;
}

void karst_maker_apply(karst_maker *maker, karst_application application,
                       karst_track *const *tracks, size_t count) {
    karst_job_priority priority = karst_maker_priority(application.op, count);
    bool is_pointwise = application.op->kind == KARST_OP_POINTWISE;
    bool is_dig = is_pointwise && priority == KARST_JOB_URGENT;
    size_t at_once = is_pointwise ? 1 : count;
    for (size_t i = 0; i < count; i += at_once) {
        if (!take_sequels(application, tracks + i, at_once))
            start_run(maker, application, priority, tracks + i, at_once);
        karst_job *job = tracks[i]->latest->job;
        if (job && (application.is_hurried || (is_dig && karst_jobs_has_time(maker->jobs))))
            karst_jobs_hurry(maker->jobs, job);
    }
}
