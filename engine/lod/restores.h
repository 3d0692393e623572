/* The edits that a coarse chunk is made from, in a log that may have restores. Any thread. */
#pragma once

#include "engine/lod/coarse.h"

/* Zero is an empty one. Both arrays are to free(). */
typedef struct karst_coarse_edits {
    karst_coarse_edit *items;
    uint64_t *revs; /* of each one's operation */
    size_t count, capacity;
} karst_coarse_edits;

void karst_coarse_edits_add(karst_coarse_edits *edits, uint64_t rev, karst_coarse_edit edit);

typedef struct karst_coarse_step {
    uint64_t rev;
    karst_box box;
    bool is_regional, is_restore;
    uint64_t at; /* of a restore */
} karst_coarse_step;

/* Every operation that the chunk depends on, undone or not, in order. */
typedef struct karst_coarse_history {
    const karst_coarse_step *steps;
    size_t count;
    uint64_t era; /* the reverts up to here count */
    bool (*is_undone)(const void *user, size_t step, uint64_t era);
    const void *user;
} karst_coarse_history;

/* Adds to `edits`. Fails only if the engine stops. */
bool karst_coarse_edits_of(const karst_coarse_history *history, karst_chunk_key key,
                           karst_engine *engine, karst_coarse_edits *edits, karst_error *err);
