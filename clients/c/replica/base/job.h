/* A job: a piece of a replica's work that any thread may do. See jobs.h for starting one. */
#pragma once

#include "clients/c/include/karst.h"
#include "clients/c/replica/base/chain.h"
#include "engine/base/engine.h"

/* Most pressing first. At the engine's checkpoints, a pool's thread sets its job aside for any that
 * waits with an earlier priority. */
typedef enum karst_job_priority {
    KARST_JOB_URGENT, /* brief, and needed for the next frame: a dig and its meshes */
    KARST_JOB_EDIT,   /* other work that an edit or the daemon's stream waits for */
    KARST_JOB_LONG,   /* an operation that takes many frames: it shares its thread with the next */
    KARST_JOB_NEAR,   /* new ground close by */
    KARST_JOB_FAR,    /* the horizon */
    KARST_JOB_PRIORITIES,
} karst_job_priority;

typedef struct karst_job_type {
    /* Any thread. It reads only what the job owns or has retained, and leaves its results in the
     * job. If the engine stops, the job has been cancelled, and they need only be fit to free. */
    void (*run)(karst_job *job, karst_engine *engine);

    /* The replica's thread, after `run`, unless the job was cancelled. It may start other jobs. */
    void (*finish)(karst_job *job);

    /* Always called, last, and frees the job itself too. Any thread: the replica may be gone. */
    void (*free)(karst_job *job);
} karst_job_type;

typedef enum karst_job_stage {
    KARST_JOB_BLOCKED, /* not started, or waiting for other jobs */
    KARST_JOB_QUEUED,
    KARST_JOB_TAKEN,
    KARST_JOB_DONE,
} karst_job_stage;

/* The first member of each kind's own struct. Set the first four fields, and zero the rest. */
struct karst_job {
    const karst_job_type *type;
    karst_job_priority priority;
    uint32_t rank;    /* within a priority the lowest goes first, and then the oldest */
    uint32_t cost_us; /* a rough guess, which `run` may correct */

    _Atomic bool is_cancelled;
    karst_chain_node of_owner; /* for the replica's thread */

    /* Guarded by the queue's lock. */
    struct karst_jobs *owner;      /* NULL once the replica is gone, or if none waits */
    struct karst_job_queue *queue; /* retained while the job is taken */
    karst_job_stage stage;
    uint64_t serial;
    size_t place; /* in the queue's heap */
    karst_chain_node of_done;
    size_t blocker_count;
    karst_job **followers;
    size_t follower_count, follower_capacity;
};
