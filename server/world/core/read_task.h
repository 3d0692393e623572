/* A read that may need a worker, and counts against max_queued_reads. Private to server/world. */
#pragma once

#include "server/world/core/internal.h"

/* The first member of a struct from karst_alloc(). */
typedef struct karst_read_task {
    karst_task task;
    karst_world *world;
    karst_error err;
} karst_read_task;

/* Skips the task's run() if no worker is needed, or `err` is set already. */
void karst_read_task_start(karst_read_task *self, karst_world *world, bool needs_worker,
                           uint64_t client, karst_priority priority);

/* For the task's done(): the error for the caller, or NULL; and then freeing the whole struct. */
const karst_error *karst_read_task_outcome(karst_read_task *self);
void karst_read_task_end(karst_read_task *self);
