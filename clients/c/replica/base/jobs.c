/* Starting, cancelling and finishing a replica's jobs. */
#include "clients/c/replica/base/jobs.h"

#include <assert.h>
#include <stdlib.h>

enum {
    /* With workers, a frame's calls stay within 2 ms even if the guesses are out by half. */
    POLL_US = 600,
    BETWEEN_POLLS_US = 400,
    FINISH_US = 2,
    FEW_DISCARDED = 8,
    MAX_OVERDUE = 32, /* urgent jobs that a poll finishes past its time */
};

karst_jobs karst_jobs_make(karst_engine *engine) {
    karst_job_queue *queue = karst_alloc(sizeof *queue);
    *queue = (karst_job_queue){.refs = 1, .first_priority = KARST_JOB_PRIORITIES};
    return (karst_jobs){queue, engine, .left_us = BETWEEN_POLLS_US};
}

void karst_jobs_discard(karst_jobs *jobs, void *memory) {
    if (!memory || !karst_jobs_has_workers(jobs)) {
        free(memory);
        return;
    }
    jobs->discarded = karst_grow(jobs->discarded, &jobs->discarded_capacity,
                                 jobs->discarded_count + 1, sizeof memory);
    jobs->discarded[jobs->discarded_count++] = memory;
}

static void free_blocks(void **blocks, size_t count) {
    for (size_t i = 0; i < count; i++)
        free(blocks[i]);
    free(blocks);
}

typedef struct discard_job {
    karst_job job;
    void **blocks;
    size_t count;
} discard_job;

static void free_discard_job(karst_job *job) {
    free_blocks(((discard_job *)job)->blocks, ((discard_job *)job)->count);
    free(job);
}

/* The job has no owner, so the thread that takes it frees it, and nothing waits for that. */
static void hand_over_discarded(karst_jobs *jobs) {
    static const karst_job_type type = {.free = free_discard_job};
    if (jobs->discarded_count <= FEW_DISCARDED || !karst_jobs_has_workers(jobs)) {
        free_blocks(jobs->discarded, jobs->discarded_count);
    } else {
        discard_job *own = karst_alloc(sizeof *own);
        *own = (discard_job){
            {&type, KARST_JOB_EDIT, .is_cancelled = true}, jobs->discarded, jobs->discarded_count};
        karst_job_queue_lock(jobs->queue);
        karst_job_queue_add(jobs->queue, &own->job);
        karst_job_queue_unlock(jobs->queue);
    }
    jobs->discarded = NULL;
    jobs->discarded_count = jobs->discarded_capacity = 0;
}

void karst_jobs_free(karst_jobs *jobs) {
    free_blocks(jobs->discarded, jobs->discarded_count);
    karst_job_queue_lock(jobs->queue);
    for (karst_chain_node *node = jobs->all.first, *next; node; node = next) {
        karst_job *job = KARST_ITEM(node, karst_job, of_owner);
        next = node->next;
        job->is_cancelled = true;
        job->owner = NULL;
        if (job->stage == KARST_JOB_QUEUED)
            karst_job_queue_remove(jobs->queue, job);
        if (job->stage == KARST_JOB_TAKEN)
            karst_chain_remove(&jobs->all, node); /* whoever has it frees it */
    }
    karst_job_queue_unlock(jobs->queue);
    for (karst_chain_node *node = jobs->all.first, *next; node; node = next) {
        next = node->next;
        karst_job_free(KARST_ITEM(node, karst_job, of_owner));
    }
    karst_job_queue_release(jobs->queue);
}

bool karst_jobs_join(karst_jobs *jobs, karst_job_queue *queue) {
    karst_job_queue *own = jobs->queue;
    if (own->threads)
        return false;
    jobs->queue = karst_job_queue_retain(queue);
    karst_job_queue_lock(queue);
    while (own->count) {
        karst_job *job = own->heap[0];
        karst_job_queue_remove(own, job);
        karst_job_queue_add(queue, job);
    }
    karst_job_queue_unlock(queue);
    karst_job_queue_release(own);
    return true;
}

static void follow(karst_job *job, karst_job *earlier) {
    earlier->followers = karst_grow(earlier->followers, &earlier->follower_capacity,
                                    earlier->follower_count + 1, sizeof *earlier->followers);
    earlier->followers[earlier->follower_count++] = job;
    job->blocker_count++;
}

void karst_jobs_start_after(karst_jobs *jobs, karst_job *job, karst_job *const *earlier,
                            size_t count) {
    karst_chain_append(&jobs->all, &job->of_owner);
    karst_job_queue_lock(jobs->queue);
    job->owner = jobs;
    job->serial = jobs->queue->next_serial++;
    for (size_t i = 0; i < count; i++) {
        if (earlier[i] && earlier[i]->stage != KARST_JOB_DONE)
            follow(job, earlier[i]);
    }
    if (!job->blocker_count)
        karst_job_queue_add(jobs->queue, job);
    karst_job_queue_unlock(jobs->queue);
}

void karst_jobs_start(karst_jobs *jobs, karst_job *job) {
    karst_jobs_start_after(jobs, job, NULL, 0);
}

static void forget(karst_jobs *jobs, karst_job *job) {
    karst_chain_remove(&jobs->all, &job->of_owner);
    karst_job_free(job);
}

void karst_jobs_cancel(karst_jobs *jobs, karst_job *job) {
    karst_job_queue_lock(jobs->queue);
    assert(job->follower_count == 0);
    job->is_cancelled = true;
    bool is_queued = job->stage == KARST_JOB_QUEUED;
    if (is_queued)
        karst_job_queue_remove(jobs->queue, job);
    karst_job_queue_unlock(jobs->queue);
    if (is_queued)
        forget(jobs, job);
}

static void finish(karst_jobs *jobs, karst_job *job) {
    karst_job_queue_lock(jobs->queue);
    karst_chain_remove(&jobs->done[job->priority], &job->of_done);
    jobs->done_count--;
    karst_job_queue_unlock(jobs->queue);
    if (!job->is_cancelled)
        job->type->finish(job);
    karst_jobs_spend(jobs, FINISH_US);
    forget(jobs, job);
}

/* Without workers the time is the game's budget, of which any job takes a unit at least. */
static void run_here(karst_jobs *jobs, karst_job *job) {
    karst_job_run_alone(job, jobs->engine);
    uint32_t least_us = karst_jobs_has_workers(jobs) || !job->cost_us ? 0 : KARST_BUDGET_UNIT_US;
    karst_jobs_spend(jobs, KARST_MAX(job->cost_us, least_us));
    jobs->has_made_ground |= job->priority >= KARST_JOB_NEAR;
    finish(jobs, job);
}

bool karst_jobs_hurry(karst_jobs *jobs, karst_job *job) {
    karst_job_queue_lock(jobs->queue);
    bool is_queued = job->stage == KARST_JOB_QUEUED;
    if (is_queued)
        karst_job_queue_take(jobs->queue, job);
    karst_job_queue_unlock(jobs->queue);
    if (is_queued)
        run_here(jobs, job);
    return is_queued;
}

/* Runs the replica's first queued job with a priority from `first` to `last` that was started
 * before `serial`. That is the queue's very first, unless a freed pool left it shared. */
static bool run_one(karst_jobs *jobs, karst_job_priority first, karst_job_priority last,
                    uint64_t serial) {
    karst_job_queue *queue = jobs->queue;
    if (queue->first_priority > (int)last)
        return false;
    karst_job *job = NULL;
    karst_job_queue_lock(queue);
    size_t count = queue->has_workers ? KARST_MIN(queue->count, 1) : queue->count;
    for (size_t i = 0; !job && i < count; i++) {
        karst_job *queued = queue->heap[i];
        if (queued->owner == jobs && queued->priority >= first && queued->priority <= last &&
            queued->serial < serial)
            job = queued;
    }
    if (job)
        karst_job_queue_take(queue, job);
    karst_job_queue_unlock(queue);
    if (job)
        run_here(jobs, job);
    return job != NULL;
}

void karst_jobs_begin_poll(karst_jobs *jobs, uint32_t budget) {
    jobs->is_polling = true;
    jobs->has_made_ground = false;
    if (!karst_jobs_has_workers(jobs)) {
        jobs->left_us = budget ? (int64_t)budget * KARST_BUDGET_UNIT_US : INT64_MAX;
        return;
    }

    /* The workers have left these for a whole frame, so they are in work with no checkpoints. */
    jobs->left_us = POLL_US;
    while (jobs->left_us > POLL_US / 2 &&
           run_one(jobs, KARST_JOB_URGENT, KARST_JOB_URGENT, jobs->polled_serial))
        continue;
    jobs->left_us += jobs->extra_poll_us;
}

void karst_jobs_end_poll(karst_jobs *jobs) {
    hand_over_discarded(jobs);
    jobs->is_polling = false;
    jobs->left_us = BETWEEN_POLLS_US;
    karst_job_queue_lock(jobs->queue);
    jobs->polled_serial = jobs->queue->next_serial;
    karst_job_queue_unlock(jobs->queue);
}

static bool finish_one(karst_jobs *jobs, karst_job_priority last) {
    if (!jobs->done_count)
        return false;
    karst_job *job = NULL;
    karst_job_queue_lock(jobs->queue);
    for (size_t priority = 0; !job && priority <= last; priority++)
        job = KARST_ITEM(jobs->done[priority].first, karst_job, of_done);
    karst_job_queue_unlock(jobs->queue);
    if (job)
        finish(jobs, job);
    return job != NULL;
}

bool karst_jobs_finish_next(karst_jobs *jobs) {
    return finish_one(jobs, KARST_JOB_FAR);
}

bool karst_jobs_run_next(karst_jobs *jobs) {
    return !karst_jobs_has_workers(jobs) &&
           run_one(jobs, KARST_JOB_URGENT, KARST_JOB_FAR, UINT64_MAX);
}

/* A dig is never put off. And some new ground is made, or a busy stream could use up every poll. */
bool karst_jobs_do_overdue(karst_jobs *jobs) {
    size_t count = 0;
    if (karst_jobs_has_workers(jobs)) {
        while (count < MAX_OVERDUE && finish_one(jobs, KARST_JOB_URGENT))
            count++;
        return count;
    }
    while (run_one(jobs, KARST_JOB_URGENT, KARST_JOB_URGENT, UINT64_MAX))
        count++;
    if (!jobs->has_made_ground)
        count += run_one(jobs, KARST_JOB_NEAR, KARST_JOB_FAR, UINT64_MAX);
    return count;
}

bool karst_jobs_has_work(const karst_jobs *jobs) {
    return jobs->done_count || (!karst_jobs_has_workers(jobs) && jobs->all.count);
}
