/* The far layer: what the log has done to the coarse chunks, of levels 1 to 8, in a region of each
 * level. It holds recipes and not chunks, and none for a chunk that is the generator's. It follows
 * the log at its own pace, so it may be at another revision than the held chunks.
 *
 * At any moment the chunks of one level that are not KARST_FAR_UNKNOWN agree where they overlap. */
#pragma once

#include "clients/c/replica/far/recipe.h"
#include "clients/c/replica/log/log.h"
#include "engine/lod/region.h"

enum {
    KARST_FAR_MAX_CHUNKS = 1 << 19, /* in the boxes of one level */
};

typedef enum karst_far_state {
    KARST_FAR_UNKNOWN, /* it has no recipe that fits its neighbours */

    /* The daemon has not spoken of it. The generator's chunk stands in and fits its neighbours, so
     * show it if there is nothing better. If it proves to be different, that is a change. */
    KARST_FAR_ASSUMED,

    KARST_FAR_KNOWN,
} karst_far_state;

/* Chunks whose recipes changed together, and so must be shown together. */
typedef struct karst_far_change {
    karst_chunk_key *keys; /* to free() */
    size_t count;
    uint32_t whole_levels; /* bit n: so did every chunk of level n, listed or not */
} karst_far_change;

typedef struct karst_far {
    karst_link *link;
    karst_replica_log *log;
    karst_lod_region wanted[KARST_MAX_LOD + 1];

    /* Rises whenever an answer of karst_far_state_of() or karst_far_is_touched() may change. */
    uint64_t serial;
} karst_far;

/* Borrows the arguments. */
karst_far karst_far_make(karst_link *link, karst_replica_log *log);
void karst_far_free(karst_far *far);

/* Sets the regions, by level; that of level 0 is ignored. Cheap if they are the same as before.
 * A chunk outside them goes back to the generator's, and that is no change: so want whatever is
 * shown. A hole saves the bytes and the work of chunks that finer ones hide. */
bool karst_far_want(karst_far *far, const karst_lod_region regions[KARST_MAX_LOD + 1],
                    karst_error *err);

karst_far_state karst_far_state_of(const karst_far *far, karst_chunk_key key);

/* False if the recipes of this chunk and of all within it, down to level 1, are the generator's. */
bool karst_far_is_touched(const karst_far *far, karst_chunk_key key);

/* A new reference to the newest recipe of a chunk that is not KARST_FAR_UNKNOWN. */
const karst_far_recipe *karst_far_recipe_of(const karst_far *far, karst_chunk_key key);

/* The oldest change that has not been taken. Take them all before asking for recipes. */
bool karst_far_take_change(karst_far *far, karst_far_change *change);

/* Whether every wanted chunk is known. */
bool karst_far_is_settled(const karst_far *far);
