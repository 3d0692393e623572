/* One round of a horizon's feed: see feed.h. The replica takes all that a round sends at once. */
#pragma once

#include "protocol/sync/far/plan.h"

/* The chunks that the next step needs. The keeper of the log fills in a new reference to each, at
 * the plan's revision, and in a round of edits at the peer's cursor too. The round releases them.
 */
typedef struct karst_far_group {
    karst_chunk_key keys[KARST_FAR_GROUP];
    size_t count;
    const karst_chunk *before[KARST_FAR_GROUP], *after[KARST_FAR_GROUP];
} karst_far_group;

/* The chunks that have been written and not yet sent. */
typedef struct karst_far_draft {
    karst_far_chunk *chunks;
    size_t count, capacity, size_bytes;
    karst_arena arena;
} karst_far_draft;

typedef struct karst_far_round {
    karst_far_plan plan;
    karst_far_group group;
    bool is_planned, has_sent_part, is_finished;
    bool goes_singly; /* the keeper may set this, for groups of one and so for brief steps */

    size_t next;               /* in the plan's chunks, after those of the group */
    karst_far_draft drafts[2]; /* without the operations of a round of edits, and with them */
} karst_far_round;

karst_far_round *karst_far_round_of_edits(karst_far_peer *peer, uint64_t rev);
karst_far_round *karst_far_round_of_level(karst_far_peer *peer, int lod,
                                          const karst_lod_region *region);
void karst_far_round_free(karst_far_round *round); /* takes NULL */

/* The first step may be tried again after a failure. Others fail only if the engine stops, and the
 * link must then end. `memo` may be NULL. */
bool karst_far_round_step(karst_far_round *round, const karst_far_source *source,
                          const karst_far_memo *memo, karst_engine *engine, karst_error *err);
