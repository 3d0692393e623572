/* The scheduler. Private to server/world, and all on the loop's thread.
 *
 * A chunk job makes one state of one chunk. A region job runs one regional operation. A gathering
 * collects many chunks through chunk jobs. Each waits for the others by leaving a waiter, never by
 * blocking or calling into them, so a chain of any length needs no stack. A job only ever waits for
 * earlier revisions or finer levels, so there are no cycles. A job that nobody waits for any more
 * is abandoned, and so in turn is whatever only it waited for. */
#pragma once

#include "server/world/chunks/chunks.h"
#include "server/world/chunks/state.h"

typedef struct karst_job karst_job;
typedef struct karst_gathering karst_gathering;

/* Its owner keeps it until it is woken, or withdraws it. */
typedef struct karst_waiter karst_waiter;
struct karst_waiter {
    void (*wake)(void *user, karst_waiter *waiter, const karst_job *job); /* see job->err */
    void *user;
    karst_job *job; /* NULL while it waits for nothing */
    TAILQ_ENTRY(karst_waiter) link;
};

/* The first member of each kind's own struct. */
struct karst_job {
    karst_task task; /* its done() first asks karst_job_is_over(), and if so ends the job */
    void (*unlist)(karst_job *job); /* so that nobody else can find it and join */
    karst_world *world;
    karst_priority priority;
    uint64_t client; /* the first to want it, who is charged for it */
    karst_error err;
    TAILQ_HEAD(, karst_waiter) waiters;
    bool is_listed;

    /* What it waits for itself, if anything: another job, chunks, or memory. */
    karst_waiter awaiting;
    karst_gathering *gathering;
    bool is_held_back;
    TAILQ_ENTRY(karst_job) held_link;
    size_t working_bytes;
};

/* Collects chunks, a few at a time so that one large request does not fill the queue. The owner
 * sets the first group of fields, and keeps it and the keys until it is done or abandoned. */
struct karst_gathering {
    karst_world *world;
    const karst_chunk_key *keys;
    size_t count;
    karst_log_point target;
    karst_priority priority;
    uint64_t client;
    bool may_refuse;          /* fails if the chunks do not fit the budget */
    bool *empty;              /* if not NULL, this is filled and no chunk is kept */
    void (*done)(void *user); /* never before karst_gathering_start() returns */
    void *user;

    karst_chunk_state **states;
    karst_error err;

    size_t next, waiting, size_bytes;
    struct karst_gathering_slot {
        karst_waiter waiter;
        size_t index;
    } * slots;
    size_t slot_count;
    karst_task task;
    bool is_posted;
};

/* job.c */

void karst_job_begin(karst_job *job, karst_world *world, uint64_t client, karst_priority priority);
void karst_job_submit(karst_job *job);

/* The same for a turn that needs much memory until the job ends. It may have to wait for that. */
void karst_job_submit_large(karst_job *job, size_t working_bytes);

/* Also hastens the job, and all that it waits for, to `priority`. */
void karst_job_join(karst_job *job, karst_waiter *waiter, karst_priority priority);

/* The waiter will not be woken. */
void karst_job_withdraw(karst_waiter *waiter);

/* Whether it has failed or been abandoned. */
bool karst_job_is_over(const karst_job *job);

/* For the start of a turn on a worker: false, with the job's error set, if it is not worth taking.
 */
bool karst_job_check(karst_job *job, karst_engine *engine);

/* Wakes the waiters, and undoes karst_job_begin(). The caller then frees the job. */
void karst_job_end(karst_job *job);

/* chunk_job.c */

/* A new reference to a cached state that is known to hold at `rev`, or NULL. */
karst_chunk_state *karst_chunk_peek(karst_world *world, karst_chunk_key key, uint64_t rev);

void karst_chunk_await(karst_world *world, karst_chunk_key key, karst_log_point target,
                       uint64_t client, karst_priority priority, karst_waiter *waiter);
karst_chunk_state *karst_chunk_job_result(const karst_job *job); /* borrowed */

/* region_job.c */

void karst_region_await(karst_world *world, karst_log_point run, uint64_t client,
                        karst_priority priority, karst_waiter *waiter);
karst_chunk_state *karst_region_job_output(const karst_job *job,
                                           karst_chunk_key key); /* borrowed */

/* gathering.c */

void karst_gathering_start(karst_gathering *gathering);

/* Stops waiting for chunks. If `is_posted`, done() will still be called. */
void karst_gathering_abandon(karst_gathering *gathering);

/* Releases the chunks, and leaves it ready to be set up again. */
void karst_gathering_free(karst_gathering *gathering);

/* settle.c */

/* Runs, in the background, the regional operations that a reader would have to wait for. Call it
 * whenever the log has grown, or the world or the daemon is ending. */
void karst_world_settle(karst_world *world);
