/* A chunk's queue: the operations that lead from one of its states to a later one. It is worked out
 * from the log's index when someone wants the chunk, and stored nowhere. Private to server/world.
 */
#pragma once

#include "server/world/chunks/state.h"
#include "server/world/core/reading.h"

/* A revert that reaches the chunk, and the oldest operation there whose effect it changes. */
typedef struct karst_revert_reach {
    uint64_t rev, oldest;
} karst_revert_reach;

/* Zero is an empty one. */
typedef struct karst_queue {
    karst_index_hits steps;      /* the operations that are not undone, in order */
    karst_log_point result;      /* the earliest point that gives the same state as the target */
    karst_revert_reach *reverts; /* up to the target's era */
    size_t revert_count, revert_capacity;

    /* If `rev` is not 0, the base is of no use: this revert lies between it and the target. */
    karst_revert_reach blocking_revert;
} karst_queue;

/* The generator's output is the state at {0, 0}. Free the queue whatever the outcome. */
bool karst_queue_find(karst_reading *reading, karst_chunk_key key, karst_log_point base,
                      karst_log_point target, karst_queue *queue, karst_error *err);
void karst_queue_free(karst_queue *queue);

/* The run of a regional step that the target needs, named as early as will do, so it is shared. */
karst_log_point karst_queue_run(const karst_queue *queue, uint64_t rev);

/* The latest point at which a state can serve as a base for `target`; false if it is too new. */
bool karst_chunk_state_reaches(const karst_chunk_state *state, karst_log_point target,
                               karst_log_point *base);
