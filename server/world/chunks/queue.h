/* A chunk's queue: the operations that lead from one of its states to a later one. It is worked out
 * from the chunk's timeline when someone wants the chunk. Private to server/world. Off the loop. */
#pragma once

#include "server/world/chunks/state.h"
#include "server/world/chunks/timeline.h"

/* Zero is an empty one. */
typedef struct karst_queue {
    karst_index_hits steps; /* the operations that are not undone, in order */
    karst_log_point result; /* the earliest point that gives the same state as the target */

    /* For a fine chunk: the runs of the regional steps, in order. Each is named by the earliest era
     * that gives the same output, so that the chunks and revisions that need it share one run. */
    karst_log_point *runs;
    size_t run_count;

    /* If not NULL, a fine chunk's queue starts here and not at the base: it is the cached output of
     * the run `output_run`. */
    karst_chunk_state *output;
    karst_log_point output_run;

    /* If `rev` is not 0, it starts after this restore instead, whose output is not cached. */
    karst_log_point restore;

    /* If `rev` is not 0, the base is of no use: this revert lies between it and the target. */
    karst_revert_reach blocking_revert;
} karst_queue;

/* The generator's output is the state at {0, 0}. Free the queue whatever the outcome. */
bool karst_queue_find(karst_reading *reading, karst_chunk_key key, karst_log_point base,
                      karst_log_point target, karst_queue *queue, karst_error *err);
void karst_queue_free(karst_queue *queue);

/* A run, as one of the chunks that it touches knows it. */
typedef struct karst_run_output {
    karst_log_point point; /* the run's name in this chunk's queues, whose era may be earlier */
    uint64_t next_rev;     /* of the chunk's next regional step up to the run's era; or 0 */
} karst_run_output;

bool karst_queue_find_output(karst_reading *reading, karst_chunk_key key, karst_log_point run,
                             karst_run_output *output, karst_error *err);

/* The latest point at which a state can serve as a base for `target`; false if it is too new. */
bool karst_chunk_state_reaches(const karst_chunk_state *state, karst_log_point target,
                               karst_log_point *base);
