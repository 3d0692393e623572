/* Runs regional operations in the background, soon after they are logged or a revert changes what
 * they read, so that a reader finds snapshots and not a chain to replay. How far this has got is
 * stored, and a daemon that starts goes on from there. */
#include "server/world/chunks/job.h"
#include "server/world/chunks/settle_plan.h"
#include "server/world/core/writer.h"

#include <stdlib.h>

enum {
    MAX_RUNS_AT_ONCE = 8,

    /* A revert calls for a new plan. Where plans are slow to make, the old one is first followed
     * for a few times as long, or a stream of undos would leave time for nothing else. */
    SLOW_PLAN_MS = 10,
    FOLLOWED_TIMES_AS_LONG = 4,
};

typedef struct awaited_run {
    karst_waiter waiter;
    karst_log_point run;
} awaited_run;

typedef struct karst_settler {
    karst_write write; /* of the progress; its task makes the plans */
    karst_world *world;
    karst_settle_plan plan;
    bool is_planning; /* and the plan is then the worker's */
    uint64_t planning_began_ms, next_plan_ms;
    size_t next; /* the first run that has not been started */
    awaited_run awaited[MAX_RUNS_AT_ONCE];
} karst_settler;

static bool may_go_on(const karst_world *world) {
    const karst_worlds *worlds = world->owner;
    return !world->is_deleted && world->damage.status == KARST_OK &&
           worlds->store_error.status == KARST_OK &&
           (worlds->phase == KARST_WORLDS_OPEN || worlds->phase == KARST_WORLDS_DRAINING) &&
           uv_now(worlds->loop) < worlds->settle_until_ms;
}

static bool write_progress(karst_write *write, karst_commit *commit, karst_error *err) {
    (void)err;
    commit->tip.settled_rev =
        KARST_MAX(commit->tip.settled_rev, ((karst_settler *)write)->plan.through);
    return true;
}

static void free_settler(karst_write *write) {
    karst_settler *self = (karst_settler *)write;
    karst_world_release(self->world);
    free(self->plan.runs);
    free(self);
}

/* Work that is cut short is planned again later, from the snapshots that it has left. */
static void finish(karst_settler *self, bool is_complete) {
    karst_world *world = self->world;
    karst_worlds *worlds = world->owner;
    if (is_complete)
        world->settled_rev = self->plan.through;
    world->settler = NULL;
    karst_world_settle(world);

    /* The progress goes to the writer after the snapshots, so it is never stored without them. */
    if (is_complete && self->plan.has_work)
        karst_writer_submit(worlds, &self->write);
    else
        free_settler(&self->write);
    karst_worlds_leave(worlds);
}

static void withdraw_unplanned(karst_settler *self, const karst_settle_plan *plan) {
    for (awaited_run *each = self->awaited; each < self->awaited + MAX_RUNS_AT_ONCE; each++)
        if (each->waiter.job && !karst_settle_plan_has(plan, each->run))
            karst_job_withdraw(&each->waiter);
}

static void make_plan(void *user, karst_engine *engine) {
    karst_settler *self = user;
    karst_world *world = self->world;
    karst_error err;
    if (!world->is_deleted && !karst_settle_plan_make(world, &self->plan, engine, &err) &&
        !engine->is_stopped && !world->is_deleted)
        karst_worlds_warn(world->owner, "world \"%s\": %s", world->name.text, err.detail);
}

static void advance(karst_settler *self);

static void take_plan(void *user) {
    karst_settler *self = user;
    uint64_t now_ms = uv_now(self->world->owner->loop), took_ms = now_ms - self->planning_began_ms;
    self->next_plan_ms = took_ms < SLOW_PLAN_MS ? 0 : now_ms + FOLLOWED_TIMES_AS_LONG * took_ms;
    self->is_planning = false;
    withdraw_unplanned(self, &self->plan);
    advance(self);
}

/* Runs that are under way go on meanwhile, since the new plan may want them too. */
static void start_planning(karst_settler *self) {
    karst_world *world = self->world;
    free(self->plan.runs);
    self->plan = (karst_settle_plan){world->settled_rev, world->unsettled_rev, world->rev};
    self->next = 0;
    self->is_planning = true;
    self->planning_began_ms = uv_now(world->owner->loop);
    self->write.task = (karst_task){make_plan, take_plan, self};
    karst_world_submit(world, &self->write.task, 0, KARST_PRIORITY_NEAR);
}

/* A run that fails is left for whoever reads its chunks, who then gets the error. */
static void after_run(void *user, karst_waiter *waiter, const karst_job *job) {
    (void)waiter, (void)job;
    advance(user);
}

/* Gives whether any run is under way. One place is left for what players wait for. */
static bool start_runs(karst_settler *self) {
    int most = KARST_CLAMP(karst_pool_places(self->world->owner->pool) - 1, 1, MAX_RUNS_AT_ONCE);
    bool is_running = false;
    for (awaited_run *each = self->awaited; each < self->awaited + most; each++) {
        if (!each->waiter.job && self->next < self->plan.count) {
            *each = (awaited_run){{after_run, self}, self->plan.runs[self->next++]};
            karst_region_await(self->world, each->run, 0, KARST_PRIORITY_BULK, &each->waiter);
        }
        is_running |= each->waiter.job != NULL;
    }
    return is_running;
}

static void advance(karst_settler *self) {
    karst_world *world = self->world;
    if (self->is_planning)
        return;
    if (!may_go_on(world)) {
        withdraw_unplanned(self, &(karst_settle_plan){0});
        finish(self, false);
    } else if (world->revert_rev > self->plan.head &&
               uv_now(world->owner->loop) >= self->next_plan_ms) {
        start_planning(self);
    } else if (!start_runs(self)) {
        finish(self, true);
    }
}

void karst_world_settle(karst_world *world) {
    karst_assert_on_loop();
    if (world->settler) {
        advance(world->settler);
        return;
    }
    if (world->settled_rev >= world->unsettled_rev) {
        world->settled_rev = world->rev;
        return;
    }
    if (!may_go_on(world))
        return;
    karst_settler *self = world->settler = karst_alloc(sizeof *self);
    *self = (karst_settler){
        .write = {world, write_progress, free_settler, .can_wait = true, .is_derived = true},
        .world = karst_world_retain(world)};
    karst_worlds_enter(world->owner);
    start_planning(self);
}
