/* The worker threads. The loop never computes or waits on disk: it hands such work to them. */
#pragma once

#include "engine/base/engine.h"

#include <uv.h>

typedef struct karst_pool karst_pool;

/* Work starts strictly by priority, and in order of arrival within one. */
typedef enum karst_priority {
    KARST_PRIORITY_URGENT, /* brief, such as reading an edit; one more thread serves only this */
    KARST_PRIORITY_NEAR,   /* a few chunks that a player waits for */
    KARST_PRIORITY_BULK,   /* exports, uploads, joins */
    KARST_PRIORITY_FAR,    /* the horizon */
    KARST_PRIORITIES,
} karst_priority;

/* The caller owns it, usually inside a larger struct, and keeps it until done() is called. */
typedef struct karst_task karst_task;
struct karst_task {
    void (*run)(void *user, karst_engine *engine); /* on a worker, with that thread's engine */
    void (*done)(void *user); /* then on the loop; may free the task or submit it again */
    void *user;

    /* The pool's own. Start them at zero. */
    karst_task *previous, *next;
    karst_priority priority;
    bool queued;
};

/* Every function is for the loop's thread, unless it says otherwise. 0 threads is one a core. */
karst_pool *karst_pool_open(uv_loop_t *loop, int threads);

/* Waits until no task is left, then frees the pool and calls back. */
void karst_pool_close(karst_pool *pool, void (*closed)(void *user), void *user);

void karst_pool_submit(karst_pool *pool, karst_task *task, karst_priority priority);

/* True if the task had not started: then neither of its functions will be called. */
bool karst_pool_cancel(karst_pool *pool, karst_task *task);

/* Moves a task that has not started up to `priority`, if that is sooner. */
void karst_pool_hasten(karst_pool *pool, karst_task *task, karst_priority priority);

/* Has done() called on the loop soon, without run(). Any thread, while the pool is open. */
void karst_pool_post(karst_pool *pool, karst_task *task);

int karst_pool_threads(const karst_pool *pool);
size_t karst_pool_queued(karst_pool *pool);
