/* The jobs that are ready to run, most pressing first, and the running of them.
 *
 * A replica has a queue of its own, which its polls work through, until it joins a pool's. The
 * replica knows no threads, so a pool lends its queue a lock and a clock. */
#pragma once

#include "clients/c/replica/base/job.h"

typedef struct karst_job_queue karst_job_queue;

typedef struct karst_job_threads {
    void (*lock)(karst_job_queue *queue);
    void (*unlock)(karst_job_queue *queue);
    void (*wake)(karst_job_queue *queue); /* a job has been queued; the lock is held */
    int64_t (*now_us)(void);
    void (*destroy)(karst_job_queue *queue); /* just before the queue's memory is freed */
} karst_job_threads;

/* From the heap. Start with `refs` at 1, `first_priority` at KARST_JOB_PRIORITIES, and zeros. */
struct karst_job_queue {
    karst_refs refs;
    const karst_job_threads *threads; /* NULL in a replica's own queue */
    _Atomic bool has_workers;         /* or else polls run the jobs */
    _Atomic int first_priority;       /* of the heap's first job, for a look without the lock */

    karst_job **heap;
    size_t count, capacity;
    uint64_t next_serial;
    karst_engine *spare_engines;
    size_t spare_count, spare_capacity;
};

karst_job_queue *karst_job_queue_retain(karst_job_queue *queue);
void karst_job_queue_release(karst_job_queue *queue);

static inline void karst_job_queue_lock(karst_job_queue *queue) {
    if (queue->threads)
        queue->threads->lock(queue);
}

static inline void karst_job_queue_unlock(karst_job_queue *queue) {
    if (queue->threads)
        queue->threads->unlock(queue);
}

/* These need the lock. A job that is taken must go to karst_job_run() or karst_job_give_back(). */
void karst_job_queue_add(karst_job_queue *queue, karst_job *job);
void karst_job_queue_remove(karst_job_queue *queue, karst_job *job);
void karst_job_queue_take(karst_job_queue *queue, karst_job *job);

/* Takes the first job, if its priority is earlier than `limit`; else gives NULL. Needs the lock. */
karst_job *karst_job_queue_take_first(karst_job_queue *queue, karst_job_priority limit);

/* Runs a taken job and hands it back, as karst_job_run() does, but never sets it aside. */
void karst_job_run_alone(karst_job *job, karst_engine *engine);

void karst_job_free(karst_job *job);
