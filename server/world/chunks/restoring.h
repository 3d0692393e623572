/* What a restore does to one fine chunk. It needs no other chunk, only earlier states of this one.
 * Private to server/world. */
#pragma once

#include "server/world/chunks/state.h"
#include "server/world/core/reading.h"

/* Zero is one that needs nothing. */
typedef struct karst_restoring {
    karst_log_point point; /* of the result, named as a regional operation's run is */
    karst_box box;

    /* The chunk at the restored revision and, unless the box covers it, just before the restore. */
    karst_log_point needs[2];
    size_t need_count;
    karst_chunk_state *states[2]; /* the caller adds a reference for each need, in order */
    size_t state_count;
} karst_restoring;

/* Both are for a worker. The second caches the result, gives a new reference to it, and frees. */
bool karst_restoring_begin(karst_restoring *restoring, karst_reading *reading, karst_chunk_key key,
                           karst_log_point point, karst_error *err);
karst_chunk_state *karst_restoring_finish(karst_restoring *restoring, karst_world *world,
                                          karst_arena *scratch);

void karst_restoring_free(karst_restoring *restoring); /* and zeroes it */
