/* Choosing the state from which a fine chunk is replayed. Private to server/world. Off the loop. */
#pragma once

#include "server/world/chunks/queue.h"

enum {
    /* A snapshot is stored, and looked for, when the alternative is at least this much. Loading one
     * is quicker than a few operations; the margin pays for writing it and for its disk. */
    KARST_SNAPSHOT_OPS = 16,
    KARST_SNAPSHOT_NANOSECONDS = 20000000,
};

/* A state to start from, and the queue from there. */
typedef struct karst_start {
    karst_chunk_state *state; /* NULL for the generator */
    karst_log_point point;
    karst_queue queue;
} karst_start;

/* Takes the newest that will do: `given`, which may be NULL and is borrowed, or one from memory, a
 * snapshot or the generator. Free it whatever the outcome. */
bool karst_start_choose(karst_reading *reading, karst_chunk_key key, karst_log_point target,
                        karst_chunk_state *given, karst_engine *engine, karst_start *start,
                        karst_error *err);
void karst_start_free(karst_start *start);
