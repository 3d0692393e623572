/* Making one state of one chunk, on a worker. A build never waits for another: when it needs other
 * chunks it says so, and is run again once they are there. Private to server/world. */
#pragma once

#include "engine/lod/coarse.h"
#include "server/world/chunks/queue.h"

/* Set the first three fields, and zero the rest. */
typedef struct karst_build {
    karst_world *world;
    karst_chunk_key key;
    karst_moment target;

    karst_version *result; /* once it is finished */

    /* A fine chunk may need these regional operations run, in order. Put the chunk's state after
     * the last in `given`. */
    karst_moment *runs;
    size_t run_count;
    karst_version *given;

    /* A coarse chunk may need these fine chunks at the target. Lend them in `fine`, some at a time
     * and in order. */
    karst_chunk_key *inputs;
    size_t input_count, absorbed;
    karst_version *const *fine;
    size_t fine_count;

    karst_patch *patch;
    const karst_chunk *tinted;
    karst_moment moment; /* of the coarse result */
} karst_build;

bool karst_build_fine(karst_build *build, karst_engine *engine, karst_error *err);
bool karst_build_coarse(karst_build *build, karst_engine *engine, karst_error *err);
void karst_build_free(karst_build *build);

/* Replays the chunk's queue from the best state at hand, and caches the outcome in `slot`. At a
 * coarse level it skips regional operations. At level 0 it may set `runs` instead of `out`. */
bool karst_build_replay(karst_build *build, karst_reading *reading, karst_moment slot,
                        karst_engine *engine, karst_version **out, karst_error *err);
