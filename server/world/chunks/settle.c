/* Runs each regional operation soon after it is logged, whether or not anyone has asked for its
 * chunks, so that a long stroke is a set of snapshots and not a chain to replay. How far this has
 * got is stored, and a daemon that starts goes on from there. */
#include "server/world/chunks/job.h"
#include "server/world/core/reading.h"
#include "server/world/core/writer.h"

#include <stdlib.h>

enum {
    RUNS_PER_ROUND = 1024, /* progress is stored after each round */
    RUNS_AT_ONCE = 8,
};

typedef struct settler {
    karst_write write; /* of the progress */
    karst_world *world;
    karst_search search;
    karst_index_hits hits;
    size_t next, running;
    karst_waiter waiters[RUNS_AT_ONCE];
} settler;

static bool may_go_on(const karst_world *world) {
    const karst_worlds *worlds = world->owner;
    return !world->is_deleted && world->damage.status == KARST_OK &&
           worlds->store_error.status == KARST_OK &&
           (worlds->phase == KARST_WORLDS_OPEN || (worlds->phase == KARST_WORLDS_DRAINING &&
                                                   uv_now(worlds->loop) < worlds->settle_until_ms));
}

static bool write_progress(karst_write *write, karst_commit *commit, karst_error *err) {
    (void)err;
    commit->tip.settled_rev =
        KARST_MAX(commit->tip.settled_rev, ((settler *)write)->search.through);
    return true;
}

static void free_settler(karst_write *write) {
    karst_world_release(((settler *)write)->world);
    free(((settler *)write)->hits.items);
    free(write);
}

static void finish(settler *self) {
    karst_world *world = self->world;
    karst_worlds *worlds = world->owner;
    if (self->next < self->hits.count)
        self->search.through = self->hits.items[self->next].rev - 1;
    world->settled_rev = self->search.through;
    world->is_settling = false;
    karst_world_settle(world);

    /* This follows the snapshots through the writer, so it is never stored without them. */
    if (self->next > 0)
        karst_writer_submit(worlds, &self->write);
    else
        free_settler(&self->write);
    karst_worlds_leave(worlds);
}

static void start_next(settler *self, karst_waiter *waiter) {
    if (self->next == self->hits.count || !may_go_on(self->world))
        return;
    uint64_t rev = self->hits.items[self->next++].rev;
    self->running++;
    karst_region_await(self->world, (karst_log_point){rev, rev}, 0, KARST_PRIORITY_BULK, waiter);
}

/* A run that fails is left for whoever reads its chunks, who then gets the error. */
static void after_run(void *user, karst_waiter *waiter, const karst_job *job) {
    (void)job;
    settler *self = user;
    self->running--;
    start_next(self, waiter);
    if (self->running == 0)
        finish(self);
}

static void start_runs(void *user) {
    settler *self = user;

    /* One thread is left for players, since a run cannot be interrupted. */
    int runs = KARST_CLAMP(karst_pool_places(self->world->owner->pool) - 1, 1, RUNS_AT_ONCE);
    for (int i = 0; i < runs; i++) {
        self->waiters[i] = (karst_waiter){after_run, self};
        start_next(self, &self->waiters[i]);
    }
    if (self->running == 0)
        finish(self);
}

static void find_runs(void *user, karst_engine *engine) {
    (void)engine;
    settler *self = user;
    karst_index_hits *hits = &self->hits;
    karst_reading reading = karst_reading_open(self->world, NULL);
    karst_error err;
    if (!karst_reading_search(&reading, &self->search, hits, &err) && !self->world->is_deleted)
        karst_worlds_warn(self->world->owner, "world \"%s\": %s", self->world->name.text,
                          err.detail);
    karst_reading_close(&reading);
    if (hits->count > RUNS_PER_ROUND) {
        hits->count = RUNS_PER_ROUND;
        self->search.through = hits->items[RUNS_PER_ROUND - 1].rev;
    }
}

void karst_world_settle(karst_world *world) {
    if (world->is_settling || world->settled_rev >= world->regional_rev || !may_go_on(world))
        return;
    world->is_settling = true;
    settler *self = karst_alloc(sizeof *self);
    *self = (settler){.write = {world, write_progress, free_settler, .can_wait = true,
                                .is_derived = true, .task = {find_runs, start_runs, self}},
                      .world = karst_world_retain(world),
                      .search = {KARST_SEARCH_REGIONAL, world->settled_rev, world->regional_rev}};
    karst_worlds_enter(world->owner);
    karst_world_submit(world, &self->write.task, 0, KARST_PRIORITY_BULK);
}
