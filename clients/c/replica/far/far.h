/* The far layer: what the log has done to the coarse chunks, of levels 1 to 8, in a region of each
 * level. It holds recipes and not chunks, and none for a chunk that is the generator's. It follows
 * the log at its own pace, so it may be at another revision than the held chunks.
 *
 * At any moment the chunks of one level that are not KARST_FAR_UNKNOWN agree where they overlap. */
#pragma once

#include "clients/c/replica/far/recipes.h"
#include "clients/c/replica/log/log.h"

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

typedef struct karst_far_level {
    karst_lod_region wanted;
    karst_lod_region held; /* the daemon keeps these chunks up to date; other recipes are stale */
    bool is_whole;         /* a chunk with no recipe is air, and not the generator's */
} karst_far_level;

typedef struct karst_far {
    karst_link *link;
    karst_replica_log *log;

    /* Rises whenever an answer of karst_far_state_of() or karst_far_is_touched() may change. */
    uint64_t serial;

    karst_far_level levels[KARST_MAX_LOD + 1];
    karst_far_recipes recipes;
    karst_far_terms terms; /* zero until the daemon has named them */
    uint64_t rev;          /* of the chunks that are held */
    double widest_span;    /* of any region that has been wanted; 0 if there was none */

    karst_far_change *changes;
    size_t taken_count, change_count, change_capacity;

    /* Of the present link. */
    uint64_t link_number;
    uint64_t requests, answered; /* counts of HORIZON messages */
    uint64_t told_version;
    uint32_t untold_levels; /* bit n: level n's wanted region has not been sent */
    bool must_ask;          /* even so, to hear when the daemon has caught up */
    karst_sync_queue parts; /* the bodies of a round's HORIZON_PART messages */
} karst_far;

/* Borrows the arguments. */
karst_far karst_far_make(karst_link *link, karst_replica_log *log);
void karst_far_free(karst_far *far);

/* Sets the regions, by level; that of level 0 is ignored. Cheap if they are the same as before.
 * A chunk outside them is no longer kept up to date, so want whatever is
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

/* It is then not settled until it has all that the daemon has logged by now. */
static inline void karst_far_catch_up(karst_far *far) {
    far->must_ask = true;
}

/* For a new connection. */
void karst_far_reconnect(karst_far *far);

/* For each poll: sends what the daemon has not been told, if there is any and it can be sent. */
bool karst_far_has_work(const karst_far *far);
void karst_far_send(karst_far *far);

/* Takes any of the daemon's horizon messages. */
bool karst_far_take(karst_far *far, const karst_sync_message *message, karst_error *err);
