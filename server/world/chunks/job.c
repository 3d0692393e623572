/* What chunk jobs and region jobs have in common: waiters, priority, memory and giving up. */
#include "server/world/chunks/job.h"

#include <stdlib.h>

enum {
    SMALL_TURN_BYTES = 8 << 20 /* a turn that needs no more never waits for memory */
};

void karst_job_begin(karst_job *job, karst_world *world, uint64_t client, karst_priority priority) {
    karst_assert_on_loop();
    job->world = karst_world_retain(world);
    job->client = client;
    job->priority = priority;
    job->is_listed = true;
    TAILQ_INIT(&job->waiters);
    job->task.user = job->awaiting.user = job;
    karst_worlds_enter(world->owner);
}

void karst_job_submit(karst_job *job) {
    assert(!job->awaiting.job && !job->gathering);
    karst_world_submit(job->world, &job->task, job->client, job->priority);
}

/* A large turn is a task that needs much memory, which it keeps while it is paused. As many may
 * start as the pool has places, and any more only if they fit the budget. */
static bool try_large_turn(karst_job *job) {
    karst_worlds *worlds = job->world->owner;
    bool is_large = job->working_bytes > SMALL_TURN_BYTES;
    if (!is_large || worlds->large_turns < karst_pool_places(worlds->pool))
        karst_budget_charge(worlds->budget, job->working_bytes);
    else if (!karst_budget_reserve(worlds->budget, job->working_bytes))
        return false;
    worlds->large_turns += is_large;
    karst_job_submit(job);
    return true;
}

void karst_job_submit_large(karst_job *job, size_t working_bytes) {
    job->working_bytes = working_bytes;
    bool has_others_ahead =
        working_bytes > SMALL_TURN_BYTES && !TAILQ_EMPTY(&job->world->owner->held_jobs);
    job->is_held_back = has_others_ahead || !try_large_turn(job);
    if (job->is_held_back)
        TAILQ_INSERT_TAIL(&job->world->owner->held_jobs, job, held_link);
}

static void stop_holding_back(karst_job *job) {
    TAILQ_REMOVE(&job->world->owner->held_jobs, job, held_link);
    job->is_held_back = false;
}

static void end_large_turn(const karst_job *job) {
    karst_worlds *worlds = job->world->owner;
    karst_budget_release(worlds->budget, job->working_bytes);
    if (job->working_bytes <= SMALL_TURN_BYTES)
        return;
    worlds->large_turns--;
    for (karst_job *next; (next = TAILQ_FIRST(&worlds->held_jobs)) && try_large_turn(next);)
        stop_holding_back(next);
}

/* Jobs still to be visited. A chain of them may be too long for the stack. */
typedef struct job_stack {
    karst_job **jobs;
    size_t count, capacity;
} job_stack;

static void push(job_stack *stack, karst_job *job) {
    stack->jobs = karst_grow(stack->jobs, &stack->capacity, stack->count + 1, sizeof *stack->jobs);
    stack->jobs[stack->count++] = job;
}

static void raise_job(job_stack *raised, karst_job *job, karst_priority priority) {
    if (!job || job->priority <= priority)
        return;
    job->priority = priority;
    push(raised, job);
}

static void hasten(karst_job *first, karst_priority priority) {
    job_stack raised = {0};
    raise_job(&raised, first, priority);
    while (raised.count > 0) {
        karst_job *job = raised.jobs[--raised.count];
        karst_pool_hasten(job->world->owner->pool, &job->task, priority);
        raise_job(&raised, job->awaiting.job, priority);
        if (!job->gathering)
            continue;
        job->gathering->priority = priority;
        for (size_t i = 0; i < job->gathering->slot_count; i++)
            raise_job(&raised, job->gathering->slots[i].waiter.job, priority);
    }
    free(raised.jobs);
}

void karst_job_join(karst_job *job, karst_waiter *waiter, karst_priority priority) {
    karst_assert_on_loop();
    assert(job->is_listed && !waiter->job);
    waiter->job = job;
    TAILQ_INSERT_HEAD(&job->waiters, waiter, link);
    hasten(job, priority);
}

static void unlist(karst_job *job) {
    if (job->is_listed)
        job->unlist(job);
    job->is_listed = false;
}

static void leave(job_stack *abandoned, karst_waiter *waiter) {
    karst_job *job = waiter->job;
    if (!job)
        return;
    TAILQ_REMOVE(&job->waiters, waiter, link);
    waiter->job = NULL;
    if (job->is_listed && TAILQ_EMPTY(&job->waiters)) {
        unlist(job);
        push(abandoned, job);
    }
}

/* False if a callback is on its way already, which will find the job over. */
static bool stop_waiting(job_stack *abandoned, karst_job *job) {
    karst_pool *pool = job->world->owner->pool;
    if (job->awaiting.job) {
        leave(abandoned, &job->awaiting);
    } else if (job->gathering) {
        for (size_t i = 0; i < job->gathering->slot_count; i++)
            leave(abandoned, &job->gathering->slots[i].waiter);
        return !job->gathering->is_posted;
    } else if (job->is_held_back) {
        stop_holding_back(job);
        job->working_bytes = 0;
    } else if (!karst_pool_cancel(pool, &job->task)) {
        karst_pool_interrupt(pool, &job->task);
        return false;
    }
    return true;
}

void karst_job_withdraw(karst_waiter *waiter) {
    karst_assert_on_loop();
    job_stack abandoned = {0};
    leave(&abandoned, waiter);
    while (abandoned.count > 0) {
        karst_job *job = abandoned.jobs[--abandoned.count];
        if (stop_waiting(&abandoned, job))
            karst_pool_post(job->world->owner->pool, &job->task);
    }
    free(abandoned.jobs);
}

bool karst_job_is_over(const karst_job *job) {
    return !job->is_listed || job->err.status != KARST_OK || job->world->is_deleted;
}

bool karst_job_check(karst_job *job, karst_engine *engine) {
    return job->world->is_deleted ? karst_world_fail_deleted(job->world, &job->err)
                                  : karst_engine_check(engine, &job->err);
}

void karst_job_end(karst_job *job) {
    karst_assert_on_loop();
    unlist(job);
    if (job->working_bytes)
        end_large_turn(job);

    /* The sweep may have taken rows from under it. */
    if (job->world->is_deleted)
        karst_world_fail_deleted(job->world, &job->err);
    for (karst_waiter *waiter; (waiter = TAILQ_FIRST(&job->waiters));) {
        TAILQ_REMOVE(&job->waiters, waiter, link);
        waiter->job = NULL;
        waiter->wake(waiter->user, waiter, job);
    }
    karst_worlds *worlds = job->world->owner;
    karst_world_release(job->world);
    karst_worlds_leave(worlds);
}
