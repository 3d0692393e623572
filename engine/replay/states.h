/* Level-0 chunks of an indexed log at any revision, made a little at a time from the nearest state
 * that is cached or kept. One thread at a time.
 *
 * A state holds the operations up to a revision, less those that the reverts up to an era have
 * undone. It is named by the last operation in it and the last revert that changed it, so nothing
 * that is cached ever goes out of date, and an undo finds the state from before the edit. */
#pragma once

#include "engine/replay/indexed_log.h"
#include "engine/volume/chunk.h"

enum {
    KARST_CHUNK_WORK_NS = 500000 /* roughly, to generate, encode or decode a chunk */
};

/* Has no padding. With `rev` 0 it is the generator's chunk. */
typedef struct karst_state_name {
    karst_ivec3 index;
    uint32_t rev, era;
} karst_state_name;

typedef struct karst_states {
    karst_indexed_log *log;
    karst_engine *engine;
    karst_recent chunks, timelines;

    /* Optional: a new reference to a state that the owner has kept, or NULL. */
    const karst_chunk *(*find_kept)(void *user, const karst_state_name *name);
    void *user;

    double work_ns;     /* an estimate of all that has been done */
    uint64_t generated; /* chunks */
    karst_error damage; /* of an operation that could not be prepared, and was passed over */
} karst_states;

/* The log and the engine are borrowed. */
karst_states karst_states_make(karst_indexed_log *log, karst_engine *engine, size_t cache_bytes);
void karst_states_set_cache(karst_states *states, size_t cache_bytes);
void karst_states_free(karst_states *states);

karst_recent karst_recent_chunks(size_t key_size, size_t limit_bytes);

/* Goes back through the operations in a chunk's state, naming the state after each. It lasts until
 * the next call on the states. */
typedef struct karst_state_walk {
    const karst_indexed_log *log;
    const struct karst_chunk_timeline *timeline;
    size_t steps, reverts;
    uint64_t era;
    karst_state_name name;
} karst_state_walk;

karst_state_walk karst_states_walk(karst_states *states, karst_ivec3 index, uint64_t rev,
                                   uint64_t era);

/* Sets `name`. False once that is the generator's chunk. */
bool karst_state_walk_back(karst_state_walk *walk);

/* The work on one state. Zero is idle, and any number may take turns. */
typedef struct karst_making {
    struct karst_making_frame *frames; /* the state, and the inputs that it waits for */
    size_t count, capacity;
} karst_making;

void karst_making_free(karst_making *making); /* leaves it idle */

/* Does one piece of work. Gives a new reference, or NULL if it must be called again, with the same
 * arguments. `era` is at least `rev`. */
const karst_chunk *karst_states_step(karst_states *states, karst_making *making, karst_ivec3 index,
                                     uint64_t rev, uint64_t era);
