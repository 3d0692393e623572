/* A chunk's queue: the operations that lead from one of its states to a later one. It is worked out
 * from the log's index when someone wants the chunk, and stored nowhere. Private to server/world.
 */
#pragma once

#include "server/world/chunks/version.h"
#include "server/world/log/reading.h"

/* A revert that reaches the chunk, and the oldest operation there whose effect it changes. */
typedef struct karst_upset {
    uint64_t rev, oldest;
} karst_upset;

/* Zero is an empty one. */
typedef struct karst_queue {
    karst_hits steps;    /* the operations that are not undone, in order */
    karst_moment result; /* the earliest moment that gives the same state as the target */
    karst_upset *upsets; /* up to the target's era */
    size_t upset_count, upset_capacity;

    /* If `rev` is not 0, the base is of no use: this revert lies between it and the target. */
    karst_upset obstacle;
} karst_queue;

/* The generator's output is the state at {0, 0}. Free the queue whatever the outcome. */
bool karst_queue_find(karst_reading *reading, karst_chunk_key key, karst_moment base,
                      karst_moment target, karst_queue *queue, karst_error *err);
void karst_queue_free(karst_queue *queue);

/* The run of a regional step that the target needs, named as early as will do, so it is shared. */
karst_moment karst_queue_run(const karst_queue *queue, uint64_t rev);

/* The latest moment at which a state can serve as a base for `target`; false if it is too new. */
bool karst_version_reaches(const karst_version *version, karst_moment target, karst_moment *base);
