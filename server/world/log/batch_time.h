/* Holding a batch to max_batch_time while its operations are prepared, and refusing early one that
 * is sure to pass it. For one worker, whose processor time it reads. */
#pragma once

#include "engine/base/engine.h"

/* Fill in the first part and leave the rest zero. */
typedef struct karst_batch_timer {
    size_t count;
    double limit_seconds;
    karst_engine *engine;
    void (*try_op)(void *user, size_t index); /* reads and prepares one, and throws it away */
    void *user;

    double began_ns, lap_began_ns;
    size_t lap_first; /* the operation with which the lap began */
    bool has_sampled;
} karst_batch_timer;

/* Call it before each operation, in order. */
bool karst_batch_timer_check(karst_batch_timer *timer, size_t index, karst_error *err);
