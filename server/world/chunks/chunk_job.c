/* Drives one build, between its turns on a worker and the jobs that it has to wait for. */
#include "server/world/chunks/build.h"
#include "server/world/chunks/job.h"

#include <stdlib.h>

enum {
    FINE_CHUNKS_AT_ONCE = 64
};

typedef struct chunk_job {
    karst_job job;
    karst_build build;
    size_t next_run;
    karst_gathering fine;
    TAILQ_ENTRY(chunk_job) link;
} chunk_job;

/* The jobs for one chunk, each at another point. */
typedef TAILQ_HEAD(, chunk_job) job_list;

static karst_chunk_state *peek_slot(karst_world *world, karst_chunk_key key, uint64_t rev,
                                    karst_log_point slot) {
    karst_chunk_state *state = karst_chunk_state_get(world, key, slot);
    if (state && state->point.rev <= rev && karst_tail_is_quiet(world, key, state->until, rev)) {
        karst_chunk_state_extend(state, rev);
        return state;
    }
    karst_chunk_state_release(state);
    return NULL;
}

karst_chunk_state *karst_chunk_peek(karst_world *world, karst_chunk_key key, uint64_t rev) {
    karst_assert_on_loop();
    karst_chunk_state *state = peek_slot(world, key, rev, KARST_SLOT_LATEST);
    return state || rev == world->rev ? state : peek_slot(world, key, rev, KARST_SLOT_PAST);
}

static karst_chunk_state_key place_of(const karst_world *world, karst_chunk_key key) {
    return (karst_chunk_state_key){world->serial, key};
}

static void unlist(karst_job *job) {
    chunk_job *self = (chunk_job *)job;
    karst_map *jobs = &self->job.world->owner->chunk_jobs;
    karst_chunk_state_key place = place_of(self->job.world, self->build.key);
    job_list *list = karst_map_get(jobs, &place);
    TAILQ_REMOVE(list, self, link);
    if (TAILQ_EMPTY(list))
        free(karst_map_remove(jobs, &place));
}

static void end(chunk_job *self) {
    karst_gathering_free(&self->fine);
    karst_job_end(&self->job);
    karst_build_free(&self->build);
    free(self);
}

static bool is_over(const chunk_job *self) {
    return self->build.result || karst_job_is_over(&self->job);
}

static void run(void *user, karst_engine *engine) {
    chunk_job *self = user;
    karst_error err;
    if (karst_job_check(&self->job, engine) &&
        !(self->build.key.lod ? karst_build_coarse : karst_build_fine)(&self->build, engine, &err))
        self->job.err = err;
}

/* Going through the runs in order keeps the chain of waiting jobs short: the inputs of each are
 * mostly the outputs of those before it. */
static void await_next_run(chunk_job *self) {
    karst_build *build = &self->build;
    while (self->next_run < build->run_count) {
        karst_log_point wanted = build->runs[self->next_run++];
        karst_chunk_state_release(build->given);
        build->given = karst_chunk_state_get(build->world, build->key, wanted);
        if (!build->given) {
            karst_region_await(build->world, wanted, self->job.client, self->job.priority,
                               &self->job.awaiting);
            return;
        }
    }
    karst_job_submit(&self->job);
}

static void await_earlier_state(chunk_job *self) {
    const karst_restoring *restoring = &self->build.restoring;
    if (restoring->state_count == restoring->need_count)
        karst_job_submit(&self->job);
    else
        karst_chunk_await(self->job.world, self->build.key,
                          restoring->needs[restoring->state_count], self->job.client,
                          self->job.priority, &self->job.awaiting);
}

static void take_output(void *user, karst_waiter *waiter, const karst_job *awaited) {
    (void)waiter;
    chunk_job *self = user;
    self->job.err = awaited->err;
    if (is_over(self)) {
        /* Ending here would wake a whole chain of jobs on one stack. */
        karst_pool_post(self->job.world->owner->pool, &self->job.task);
        return;
    }
    karst_restoring *restoring = &self->build.restoring;
    if (restoring->need_count > 0) {
        restoring->states[restoring->state_count++] =
            karst_chunk_state_retain(karst_chunk_job_result(awaited));
        await_earlier_state(self);
        return;
    }
    self->build.given = karst_chunk_state_retain(karst_region_job_output(awaited, self->build.key));
    await_next_run(self);
}

static void take_fine_chunks(void *user) {
    chunk_job *self = user;
    self->job.gathering = NULL;
    self->job.err = self->fine.err;
    self->build.fine = self->fine.states;
    self->build.fine_count = self->fine.count;
    if (is_over(self))
        end(self);
    else
        karst_job_submit(&self->job);
}

static void gather_fine_chunks(chunk_job *self) {
    const karst_build *build = &self->build;
    karst_gathering_free(&self->fine);
    self->fine = (karst_gathering){
        .world = build->world,
        .keys = build->inputs + build->absorbed,
        .count = KARST_MIN(build->input_count - build->absorbed, FINE_CHUNKS_AT_ONCE),
        .target = build->target,
        .priority = self->job.priority,
        .client = self->job.client,
        .done = take_fine_chunks,
        .user = self};
    self->job.gathering = &self->fine;
    karst_gathering_start(&self->fine);
}

static void after_turn(void *user) {
    chunk_job *self = user;
    if (is_over(self)) {
        end(self);
    } else if (self->build.key.lod > 0) {
        gather_fine_chunks(self);
    } else if (self->build.restoring.need_count > 0) {
        await_earlier_state(self);
    } else {
        self->next_run = 0;
        await_next_run(self);
    }
}

static bool serves(const chunk_job *job, karst_log_point wanted) {
    karst_log_point made = job->build.target;
    if (!karst_log_point_is_readable(made) || !karst_log_point_is_readable(wanted))
        return made.rev == wanted.rev && made.era == wanted.era;
    return karst_tail_is_quiet(job->job.world, job->build.key, KARST_MIN(made.rev, wanted.rev),
                               KARST_MAX(made.rev, wanted.rev));
}

void karst_chunk_await(karst_world *world, karst_chunk_key key, karst_log_point target,
                       uint64_t client, karst_priority priority, karst_waiter *waiter) {
    karst_worlds *worlds = world->owner;
    karst_chunk_state_key place = place_of(world, key);
    job_list *list = karst_map_get(&worlds->chunk_jobs, &place);
    if (!list) {
        list = karst_alloc(sizeof *list);
        TAILQ_INIT(list);
        karst_map_put(&worlds->chunk_jobs, &place, list);
    }
    chunk_job *self = TAILQ_FIRST(list);
    while (self && !serves(self, target))
        self = TAILQ_NEXT(self, link);
    if (self) {
        worlds->counters.jobs_shared++;
    } else {
        self = karst_alloc(sizeof *self);
        *self = (chunk_job){.job = {.task = {run, after_turn}, unlist, .awaiting = {take_output}},
                            .build = {world, key, target}};
        TAILQ_INSERT_HEAD(list, self, link);
        karst_job_begin(&self->job, world, client, priority);
        karst_job_submit(&self->job);
    }
    karst_job_join(&self->job, waiter, priority);
}

karst_chunk_state *karst_chunk_job_result(const karst_job *job) {
    return ((const chunk_job *)job)->build.result;
}
