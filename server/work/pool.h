/* The workers. The loop hands them all that computes for long or waits for the disk.
 *
 * A task needs a place to run, and there are as many places as the setting `threads` says. A task
 * whose owner has had more than its share (see shares.h) loses its place, and pauses at its next
 * call of karst_engine_goes_on(). Its successor starts at once on another thread, so a task that
 * blocks, or never asks, delays nobody.
 *
 * Every function is for the loop's thread, unless it says otherwise. */
#pragma once

#include "server/work/task.h"

#include <uv.h>

typedef struct karst_pool karst_pool;

/* 0 places is one a core. */
karst_pool *karst_pool_open(uv_loop_t *loop, int places);

/* Waits until no task is left, then frees the pool and calls back. */
void karst_pool_close(karst_pool *pool, void (*closed)(void *user), void *user);

void karst_pool_submit(karst_pool *pool, karst_task *task, karst_owner owner,
                       karst_priority priority);

/* True if the task had not started: then neither of its functions will be called. */
bool karst_pool_cancel(karst_pool *pool, karst_task *task);

/* Has karst_engine_goes_on() give false in a task that is waiting or running. Both of its functions
 * are still called. */
void karst_pool_interrupt(karst_pool *pool, karst_task *task);

/* The same for every task of a world that has started. */
void karst_pool_interrupt_world(karst_pool *pool, uint64_t world);

/* The same for every task, from now on. */
void karst_pool_interrupt_all(karst_pool *pool);

/* Moves a task up to `priority`, if that is sooner. */
void karst_pool_hasten(karst_pool *pool, karst_task *task, karst_priority priority);

/* Has done() called on the loop soon, without run(). Any thread, while the pool is open. */
void karst_pool_post(karst_pool *pool, karst_task *task);

int karst_pool_places(const karst_pool *pool);

typedef struct karst_pool_usage {
    size_t waiting, running, threads; /* a paused task counts as waiting */
    uint64_t pauses, interruptions;
} karst_pool_usage;

karst_pool_usage karst_pool_read(karst_pool *pool);
