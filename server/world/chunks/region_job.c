/* Runs one regional operation: gathers its chunks as they stood before it, applies it once, and
 * caches every chunk that it touches. It saves them too, unless the run is light. */
#include "engine/replay/effect.h"
#include "server/world/chunks/job.h"
#include "server/world/chunks/queue.h"

#include <assert.h>
#include <stdlib.h>

enum {
    COSTLY_CHUNKS = 64,   /* an operation that touches more is not run again to save disk */
    BYTES_PER_SAMPLE = 8, /* of a gathered block and an operation's own arrays, roughly */
};

#define COSTLY_NANOSECONDS 200e6

typedef struct region_job {
    karst_job job;
    karst_log_point run;
    const karst_op *op;
    karst_box touched; /* indices of chunks */
    size_t touched_count;

    /* The touched chunks, x fastest, and then those that are only read. */
    karst_chunk_key *keys;
    size_t key_count;
    karst_gathering inputs;
    karst_run_output *names; /* of the outputs */
    karst_chunk_state **outputs;
    size_t output_count;
} region_job;

static void list_keys(region_job *self, karst_arena *scratch) {
    karst_arena_mark mark = karst_arena_save(scratch);
    size_t read_count;
    const karst_chunk_key *read = karst_replay_inputs(self->op, &read_count, scratch);
    karst_box touched = self->touched = karst_chunks_touching(self->op->bounds, 0);
    self->touched_count = (size_t)karst_box_volume(touched);
    self->keys = karst_alloc((self->touched_count + read_count) * sizeof *self->keys);
    for (int32_t z = touched.min.z; z <= touched.max.z; z++)
        for (int32_t y = touched.min.y; y <= touched.max.y; y++)
            for (int32_t x = touched.min.x; x <= touched.max.x; x++)
                self->keys[self->key_count++] = (karst_chunk_key){karst_ivec3_of(x, y, z), 0};
    for (size_t i = 0; i < read_count; i++)
        if (!karst_box_has(touched, read[i].index))
            self->keys[self->key_count++] = read[i];
    karst_arena_rewind(scratch, mark);
}

static void drop_outputs(region_job *self) {
    while (self->output_count > 0)
        karst_chunk_state_release(self->outputs[--self->output_count]);
}

/* A reader may have had the operation run already. */
static void find_outputs(region_job *self) {
    self->outputs = karst_alloc(self->touched_count * sizeof *self->outputs);
    for (size_t i = 0; i < self->touched_count; i++) {
        self->outputs[i] =
            karst_chunk_state_get(self->job.world, self->keys[i], self->names[i].point);
        if (!self->outputs[i]) {
            drop_outputs(self);
            return;
        }
        self->output_count++;
    }
}

static bool name_outputs(region_job *self, karst_reading *reading, karst_error *err) {
    self->names = karst_alloc(self->touched_count * sizeof *self->names);
    for (size_t i = 0; i < self->touched_count; i++)
        if (!karst_queue_find_output(reading, self->keys[i], self->run, &self->names[i], err))
            return false;
    return true;
}

static void prepare(void *user, karst_engine *engine) {
    region_job *self = user;
    if (!karst_job_check(&self->job, engine))
        return;
    karst_reading reading = karst_reading_open(self->job.world, NULL);
    karst_error err;
    self->op = karst_reading_op(&reading, self->run.rev, engine, &err);
    if (self->op)
        list_keys(self, &engine->scratch);
    if (self->op && name_outputs(self, &reading, &err))
        find_outputs(self);
    else
        self->job.err = err;
    karst_reading_close(&reading);
}

/* While a revert is replayed the future is known, so a snapshot that the next run is sure to
 * replace need not be made. */
static bool is_superseded(karst_run_output output) {
    return output.next_rev &&
           output.next_rev / KARST_EPOCH_REVS == output.point.rev / KARST_EPOCH_REVS;
}

static void scatter(region_job *self, const karst_effect *effect, karst_engine *engine) {
    karst_world *world = self->job.world;
    bool is_costly = self->touched_count > COSTLY_CHUNKS || self->op->cost > COSTLY_NANOSECONDS;
    uint32_t light_runs =
        is_costly ? 0 : karst_light_runs(self->op, self->inputs.states, self->key_count);
    for (size_t i = 0; i < self->touched_count; i++) {
        const karst_chunk *chunk =
            karst_effect_apply(effect, self->inputs.states[i]->chunk, engine);
        if (!karst_job_check(&self->job, engine)) {
            karst_chunk_release(chunk);
            return;
        }
        karst_replay_cost cost = light_runs ? self->inputs.states[i]->cost : KARST_COST_OF_SNAPSHOT;
        cost.runs = light_runs;
        karst_log_point point = self->names[i].point;
        karst_chunk_state *output =
            karst_chunk_state_new(self->job.world, chunk, point, cost, &engine->scratch);
        self->outputs[self->output_count++] = output;
        karst_chunk_state_put(world, output, point);
        if (karst_log_point_is_readable(point))
            karst_chunk_state_advance(world, output, KARST_SLOT_LATEST);
        if (is_costly)
            karst_chunk_state_save(world, output, KARST_SNAPSHOT_COSTLY);
        else if (!light_runs && !is_superseded(self->names[i]))
            karst_chunk_state_save(world, output, KARST_SNAPSHOT_STROKE);
    }
}

static void apply(void *user, karst_engine *engine) {
    region_job *self = user;
    if (!karst_job_check(&self->job, engine))
        return;
    karst_arena *scratch = &engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    const karst_chunk **chunks = KARST_ARRAY(scratch, const karst_chunk *, self->key_count);
    for (size_t i = 0; i < self->key_count; i++)
        chunks[i] = self->inputs.states[i]->chunk;
    karst_effect effect =
        karst_effect_of_inputs(self->op, chunks, self->key_count, scratch, engine);
    if (karst_job_check(&self->job, engine))
        scatter(self, &effect, engine);
    karst_arena_rewind(scratch, mark);
    self->job.world->owner->counters.regional_runs += self->job.err.status == KARST_OK;
}

static karst_chunk_state_key place_of(const karst_world *world, karst_log_point run) {
    return (karst_chunk_state_key){world->serial, .slot = run};
}

static void unlist(karst_job *job) {
    karst_chunk_state_key place = place_of(job->world, ((region_job *)job)->run);
    karst_map_remove(&job->world->owner->region_jobs, &place);
}

static void end(void *user) {
    region_job *self = user;
    karst_gathering_free(&self->inputs);
    karst_job_end(&self->job);
    drop_outputs(self);
    karst_op_release(self->op);
    free(self->names);
    free(self->outputs);
    free(self->keys);
    free(self);
}

static void take_inputs(void *user) {
    region_job *self = user;
    self->job.gathering = NULL;
    self->job.err = self->inputs.err;
    if (karst_job_is_over(&self->job)) {
        end(self);
        return;
    }
    self->job.task = (karst_task){apply, end, self};
    double samples = karst_box_volume(self->op->reads) + karst_box_volume(self->op->source);
    karst_job_submit_large(&self->job, BYTES_PER_SAMPLE * (size_t)samples);
}

static void gather_inputs(void *user) {
    region_job *self = user;
    if (karst_job_is_over(&self->job) || self->output_count == self->touched_count) {
        end(self);
        return;
    }
    uint64_t before = self->run.rev - 1;
    self->inputs = (karst_gathering){
        .world = self->job.world,
        .keys = self->keys,
        .count = self->key_count,
        .target = {before, karst_log_point_is_readable(self->run) ? before : self->run.era},
        .priority = self->job.priority,
        .client = self->job.client,
        .done = take_inputs,
        .user = self};
    self->job.gathering = &self->inputs;
    karst_gathering_start(&self->inputs);
}

void karst_region_await(karst_world *world, karst_log_point run, uint64_t client,
                        karst_priority priority, karst_waiter *waiter) {
    karst_chunk_state_key place = place_of(world, run);
    region_job *self = karst_map_get(&world->owner->region_jobs, &place);
    if (!self) {
        self = karst_alloc(sizeof *self);
        *self = (region_job){{{prepare, gather_inputs}, unlist}, .run = run};
        karst_map_put(&world->owner->region_jobs, &place, self);
        karst_job_begin(&self->job, world, client, priority);
        karst_job_submit(&self->job);
    }
    karst_job_join(&self->job, waiter, priority);
}

karst_chunk_state *karst_region_job_output(const karst_job *job, karst_chunk_key key) {
    const region_job *self = (const region_job *)job;
    assert(karst_box_has(self->touched, key.index));
    karst_lattice indices = karst_lattice_of(self->touched, 1);
    return self->outputs[karst_lattice_index(&indices, key.index.x - indices.origin.x,
                                             key.index.y - indices.origin.y,
                                             key.index.z - indices.origin.z)];
}
