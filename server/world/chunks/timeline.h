/* All that a stretch of the log does to one chunk. Replaying what follows a revert asks about each
 * chunk thousands of times, so the index is searched once, and the answer kept.
 * Private to server/world. Off the loop. */
#pragma once

#include "server/world/core/reading.h"

/* A revert that reaches the chunk, and the oldest operation there whose effect it changes. */
typedef struct karst_revert_reach {
    uint64_t rev, oldest;
} karst_revert_reach;

typedef struct karst_timeline {
    uint64_t after, through; /* the revisions that it covers */

    /* The operations, undone or not, and the reverts. Each rises. */
    karst_index_hits steps;
    karst_revert_reach *reverts;
    size_t revert_count;

    /* Its own. */
    size_t revert_capacity;
    uint32_t *last_toggles; /* for each step: 0, or 1 more than an index into `toggles` */
    struct karst_toggle {
        uint64_t rev; /* of a revert that undoes or restores the step */
        uint32_t previous;
    } * toggles;
    size_t toggle_count, toggle_capacity;
    karst_refs refs;
    pthread_mutex_t mutex;
} karst_timeline;

/* One that covers at least these revisions, locked until it is closed; or NULL and an error. */
karst_timeline *karst_timeline_open(karst_reading *reading, karst_chunk_key key, uint64_t after,
                                    uint64_t through, karst_error *err);
void karst_timeline_close(karst_timeline *timeline);

/* Where the chunk's cached timeline starts; false if it has none. */
bool karst_timeline_start(const karst_world *world, karst_chunk_key key, uint64_t *after);

/* How many steps, or reverts, lie at or before a revision. */
size_t karst_timeline_steps_through(const karst_timeline *timeline, uint64_t rev);
size_t karst_timeline_reverts_through(const karst_timeline *timeline, uint64_t rev);

/* Whether the reverts up to `era` leave a step undone. */
bool karst_timeline_is_undone(const karst_timeline *timeline, size_t step, uint64_t era);

karst_cache *karst_timeline_cache_new(karst_budget *budget);
