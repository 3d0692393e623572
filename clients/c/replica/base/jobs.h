/* One replica's jobs, from their start to their finish, and the time that its own thread may spend.
 * All of this is for that thread.
 *
 * With a pool, other threads run the jobs and a poll only finishes them. Without one the poll runs
 * them too. Code that starts a job need not know which. */
#pragma once

#include "clients/c/replica/base/job_queue.h"

enum {
    KARST_BUDGET_UNIT_US = 500, /* what a unit of a poll's budget stands for */
};

typedef struct karst_jobs {
    karst_job_queue *queue;
    karst_engine *engine;
    karst_chain all;       /* started and not yet freed */
    int64_t left_us;       /* of the present poll, or of the calls between two polls */
    int64_t extra_poll_us; /* what the next poll with workers has beyond the usual */
    bool is_polling;
    bool has_made_ground;   /* the present poll has run a job that no edit was waiting for */
    uint64_t polled_serial; /* the jobs before this one had been started when the last poll ended */

    void **discarded; /* since the last poll ended */
    size_t discarded_count, discarded_capacity;

    /* Run and not yet finished, by priority. Guarded by the queue's lock. */
    karst_chain done[KARST_JOB_PRIORITIES];
    _Atomic size_t done_count;
} karst_jobs;

/* Borrows the engine. The struct must not move once a job has been started. */
karst_jobs karst_jobs_make(karst_engine *engine);

/* Cancels every job, and waits for none. */
void karst_jobs_free(karst_jobs *jobs);

/* Moves to a pool's queue. False if it has joined one before. */
bool karst_jobs_join(karst_jobs *jobs, karst_job_queue *queue);

static inline bool karst_jobs_has_workers(const karst_jobs *jobs) {
    return jobs->queue->has_workers;
}

/* Takes over a job. The pointer stays good until its `finish` has returned, or it is cancelled. */
void karst_jobs_start(karst_jobs *jobs, karst_job *job);

/* The same for one that must not run until others have, and may then read their results. Those are
 * unfinished jobs or NULL, and may not be cancelled afterwards. */
void karst_jobs_start_after(karst_jobs *jobs, karst_job *job, karst_job *const *earlier,
                            size_t count);

/* Its `finish` will not be called. If it is running, it stops at the engine's next checkpoint. */
void karst_jobs_cancel(karst_jobs *jobs, karst_job *job);

/* Runs and finishes a started job here and now. False if it is blocked, or another thread has it.
 */
bool karst_jobs_hurry(karst_jobs *jobs, karst_job *job);

/* free() for a large block, such as a mesh's arrays. Giving many back to the system takes a
 * millisecond, so with workers one of those does it. Takes NULL. */
void karst_jobs_discard(karst_jobs *jobs, void *memory);

/* Work that the replica's thread does outside jobs is counted by its rough cost, so that a poll can
 * stop in time without a clock. Leave what can wait for the next poll once there is no time. */
static inline void karst_jobs_spend(karst_jobs *jobs, int64_t cost_us) {
    jobs->left_us -= cost_us;
}

static inline bool karst_jobs_has_time(const karst_jobs *jobs) {
    return jobs->left_us > 0;
}

/* The rest is for the poll. These two set the time for it, and for the calls that follow it. */
void karst_jobs_begin_poll(karst_jobs *jobs, uint32_t budget);
void karst_jobs_end_poll(karst_jobs *jobs);

/* Finishes a job that another thread has run; and, without workers, runs and finishes the most
 * pressing one. Each is false if there is none. */
bool karst_jobs_finish_next(karst_jobs *jobs);
bool karst_jobs_run_next(karst_jobs *jobs);

/* Does what a poll must even when its time is up. False if there was nothing. */
bool karst_jobs_do_overdue(karst_jobs *jobs);

/* Whether a poll would find a job to finish or to run. */
bool karst_jobs_has_work(const karst_jobs *jobs);
