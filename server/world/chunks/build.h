/* Making one state of one chunk, on a worker. A build never waits for another: when it needs other
 * chunks it says so, and is run again once they are there. Private to server/world. */
#pragma once

#include "engine/lod/coarse.h"
#include "server/world/chunks/queue.h"
#include "server/world/chunks/restoring.h"

/* Set the first three fields, and zero the rest. */
typedef struct karst_build {
    karst_world *world;
    karst_chunk_key key;
    karst_log_point target;

    karst_chunk_state *result; /* once it is finished */

    /* A fine chunk may need these regional operations run, in order. Put the chunk's state after
     * the last in `given`. */
    karst_log_point *runs;
    size_t run_count;
    karst_chunk_state *given;

    karst_restoring restoring; /* or it may need earlier states of itself */

    /* A coarse chunk may need these fine chunks at the target. Lend them in `fine`, some at a time
     * and in order. */
    const karst_chunk_key *inputs;
    size_t input_count, absorbed;
    karst_chunk_state *const *fine;
    size_t fine_count;

    karst_coarse *coarse;
    karst_log_point point; /* of the coarse result */
} karst_build;

bool karst_build_fine(karst_build *build, karst_engine *engine, karst_error *err);
bool karst_build_coarse(karst_build *build, karst_engine *engine, karst_error *err);
void karst_build_free(karst_build *build);
