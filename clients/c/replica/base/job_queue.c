/* A binary heap of jobs, and a job's way from there through a thread and back to its replica. */
#include "clients/c/replica/base/job_queue.h"

#include "clients/c/replica/base/jobs.h"

#include <assert.h>
#include <stdlib.h>

karst_job_queue *karst_job_queue_retain(karst_job_queue *queue) {
    karst_refs_add(&queue->refs);
    return queue;
}

void karst_job_queue_release(karst_job_queue *queue) {
    if (!karst_refs_drop(&queue->refs))
        return;
    for (size_t i = 0; i < queue->count; i++) /* those that never had an owner */
        karst_job_free(queue->heap[i]);
    for (size_t i = 0; i < queue->spare_count; i++)
        karst_engine_free(&queue->spare_engines[i]);
    free(queue->spare_engines);
    free(queue->heap);
    if (queue->threads)
        queue->threads->destroy(queue);
    free(queue);
}

static bool goes_before(const karst_job *a, const karst_job *b) {
    if (a->priority != b->priority)
        return a->priority < b->priority;
    return a->rank != b->rank ? a->rank < b->rank : a->serial < b->serial;
}

static void put(karst_job_queue *queue, karst_job *job, size_t place) {
    queue->heap[place] = job;
    job->place = place;
}

/* Fills a hole in the heap, moving it up or down to where the job belongs. */
static void fill(karst_job_queue *queue, size_t hole, karst_job *job) {
    karst_job **heap = queue->heap;
    for (; hole && goes_before(job, heap[(hole - 1) / 2]); hole = (hole - 1) / 2)
        put(queue, heap[(hole - 1) / 2], hole);
    for (size_t child; (child = 2 * hole + 1) < queue->count; hole = child) {
        child += child + 1 < queue->count && goes_before(heap[child + 1], heap[child]);
        if (!goes_before(heap[child], job))
            break;
        put(queue, heap[child], hole);
    }
    put(queue, job, hole);
}

static void note_first(karst_job_queue *queue) {
    queue->first_priority = queue->count ? (int)queue->heap[0]->priority : KARST_JOB_PRIORITIES;
}

void karst_job_queue_add(karst_job_queue *queue, karst_job *job) {
    queue->heap = karst_grow(queue->heap, &queue->capacity, queue->count + 1, sizeof *queue->heap);
    job->stage = KARST_JOB_QUEUED;
    fill(queue, queue->count++, job);
    note_first(queue);
    if (queue->threads)
        queue->threads->wake(queue);
}

void karst_job_queue_remove(karst_job_queue *queue, karst_job *job) {
    assert(job->stage == KARST_JOB_QUEUED);
    karst_job *last = queue->heap[--queue->count];
    if (last != job)
        fill(queue, job->place, last);
    job->stage = KARST_JOB_BLOCKED;
    note_first(queue);
}

void karst_job_queue_take(karst_job_queue *queue, karst_job *job) {
    if (job->stage == KARST_JOB_QUEUED)
        karst_job_queue_remove(queue, job);
    job->stage = KARST_JOB_TAKEN;
    job->queue = karst_job_queue_retain(queue);
}

karst_job *karst_job_queue_take_first(karst_job_queue *queue, karst_job_priority limit) {
    if (queue->first_priority >= (int)limit)
        return NULL;
    karst_job *job = queue->heap[0];
    karst_job_queue_take(queue, job);
    return job;
}

void karst_job_free(karst_job *job) {
    free(job->followers);
    job->type->free(job);
}

static void set_done(karst_job_queue *queue, karst_job *job) {
    job->stage = KARST_JOB_DONE;
    karst_chain_append(&job->owner->done[job->priority], &job->of_done);
    job->owner->done_count++;
    for (size_t i = 0; i < job->follower_count; i++) {
        if (--job->followers[i]->blocker_count == 0)
            karst_job_queue_add(queue, job->followers[i]);
    }
}

/* Ends a job's time as a taken one. If its replica is gone, that is the end of it. */
static void hand_back(karst_job *job, void (*next)(karst_job_queue *queue, karst_job *job)) {
    karst_job_queue *queue = job->queue;
    karst_job_queue_lock(queue);
    bool has_owner = job->owner != NULL;
    if (has_owner)
        next(queue, job);
    karst_job_queue_unlock(queue);
    if (!has_owner)
        karst_job_free(job);
    karst_job_queue_release(queue);
}

void karst_job_give_back(karst_job *job) {
    hand_back(job, karst_job_queue_add);
}

static void run(karst_job *job, karst_engine *engine) {
    if (!job->is_cancelled)
        job->type->run(job, engine);
}

void karst_job_run_alone(karst_job *job, karst_engine *engine) {
    run(job, engine);
    hand_back(job, set_done);
}

typedef struct running {
    const karst_job *job;
    int64_t next_share_us; /* of a long job: when it next lets new ground be made */
} running;

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): the job that is interrupted keeps the queue alive */
static bool run_first(karst_job_queue *queue, karst_job_priority from, karst_job_priority limit) {
    if (queue->first_priority >= (int)limit || !queue->has_workers)
        return false;
    karst_job_queue_lock(queue);
    karst_job *job =
        queue->first_priority >= (int)from ? karst_job_queue_take_first(queue, limit) : NULL;
    karst_job_queue_unlock(queue);
    if (job)
        karst_job_run(job);
    return job != NULL;
}

/* A long job gives up to half of its time to new ground, so that neither can starve the other. */
static void share(running *state, karst_job_queue *queue) {
    int64_t start_us = queue->threads->now_us();
    if (start_us >= state->next_share_us && run_first(queue, KARST_JOB_NEAR, KARST_JOB_FAR))
        state->next_share_us = 2 * queue->threads->now_us() - start_us;
}

/* The engine's checkpoint. New ground, which may itself run within a long job, does not break off
 * for one. So jobs nest at most KARST_JOB_PRIORITIES deep. */
static bool run_more_pressing(void *user) {
    running *state = user;
    const karst_job *job = state->job;
    karst_job_queue *queue = job->queue;
    karst_job_priority limit = job->priority == KARST_JOB_NEAR ? KARST_JOB_LONG : job->priority;
    while (run_first(queue, KARST_JOB_URGENT, limit))
        continue;
    if (job->priority == KARST_JOB_LONG && queue->first_priority == KARST_JOB_NEAR)
        share(state, queue);
    return !job->is_cancelled;
}
/* NOLINTEND(clang-analyzer-unix.Malloc) */

/* Engines are kept between jobs for the sake of their scratch memory. */
static karst_engine borrow_engine(karst_job_queue *queue) {
    karst_job_queue_lock(queue);
    karst_engine engine =
        queue->spare_count ? queue->spare_engines[--queue->spare_count] : karst_engine_make();
    karst_job_queue_unlock(queue);
    return engine;
}

static void return_engine(karst_job_queue *queue, karst_engine engine) {
    karst_job_queue_lock(queue);
    queue->spare_engines = karst_grow(queue->spare_engines, &queue->spare_capacity,
                                      queue->spare_count + 1, sizeof engine);
    queue->spare_engines[queue->spare_count++] = engine;
    karst_job_queue_unlock(queue);
}

void karst_job_run(karst_job *job) {
    karst_engine engine = borrow_engine(job->queue);
    engine.goes_on = run_more_pressing;
    running state = {job};
    engine.user = &state;
    engine.is_stopped = false;
    run(job, &engine);
    return_engine(job->queue, engine);
    hand_back(job, set_done);
}
