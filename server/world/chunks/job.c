/* What chunk jobs and region jobs have in common: waiters and priority. */
#include "server/world/chunks/job.h"

#include <stdlib.h>

void karst_job_begin(karst_job *job, karst_world *world, uint64_t client, karst_priority priority) {
    karst_assert_on_loop();
    job->world = karst_world_retain(world);
    job->client = client;
    job->priority = priority;
    TAILQ_INIT(&job->waiters);
    job->task.user = job->awaiting.user = job;
    karst_worlds_enter(world->owner);
}

void karst_job_submit(karst_job *job) {
    karst_world_submit(job->world, &job->task, job->client, job->priority);
}

typedef struct work_list {
    karst_job **jobs;
    size_t count, capacity;
    karst_priority priority;
} work_list;

static void raise_job(work_list *list, karst_job *job) {
    if (!job || job->priority <= list->priority)
        return;
    job->priority = list->priority;
    list->jobs = karst_grow(list->jobs, &list->capacity, list->count + 1, sizeof *list->jobs);
    list->jobs[list->count++] = job;
}

static void hasten(karst_job *first, karst_priority priority) {
    work_list list = {.priority = priority};
    raise_job(&list, first);
    while (list.count > 0) {
        karst_job *job = list.jobs[--list.count];
        karst_pool_hasten(job->world->owner->pool, &job->task, priority);
        raise_job(&list, job->awaiting.job);
        if (!job->gathering)
            continue;
        job->gathering->priority = priority;
        for (size_t i = 0; i < job->gathering->slot_count; i++)
            raise_job(&list, job->gathering->slots[i].waiter.job);
    }
    free(list.jobs);
}

void karst_job_join(karst_job *job, karst_waiter *waiter, karst_priority priority) {
    karst_assert_on_loop();
    assert(!waiter->job);
    waiter->job = job;
    TAILQ_INSERT_HEAD(&job->waiters, waiter, link);
    hasten(job, priority);
}

void karst_job_leave(karst_waiter *waiter) {
    karst_assert_on_loop();
    TAILQ_REMOVE(&waiter->job->waiters, waiter, link);
    waiter->job = NULL;
}

void karst_job_end(karst_job *job) {
    karst_assert_on_loop();
    /* The sweep may have taken rows from under it. */
    if (job->world->is_deleted)
        karst_world_fail_deleted(job->world, &job->err);
    for (karst_waiter *waiter; (waiter = TAILQ_FIRST(&job->waiters));) {
        karst_job_leave(waiter);
        waiter->wake(waiter->user, waiter, job);
    }
    karst_worlds *worlds = job->world->owner;
    karst_world_release(job->world);
    karst_worlds_leave(worlds);
}
