/* The first step of a round: from the log's index, which chunks it concerns, and which of their
 * operations could be sent. It makes no chunk. */
#pragma once

#include "protocol/sync/far/peer.h"
#include "protocol/sync/far/source.h"

enum {
    KARST_FAR_GROUP = 64, /* chunks that are made at a time */
};

typedef struct karst_planned_op {
    uint64_t rev;
    const karst_op *op; /* NULL if it is not fit to send */
    karst_buffer bytes;
    uint32_t sharers; /* chunks that could use it */
    bool is_sent;
} karst_planned_op;

typedef struct karst_planned_chunk {
    karst_chunk_key key;
    karst_far_revs revs; /* those of the round's operations that could be sent */
    bool is_touched;     /* by any entry */
    bool needs_more;     /* than those operations */
    bool is_taken_back;  /* in part, so it may be nearer to the generator's than it was */
    bool must_be_made;   /* or else its operations say all */

    /* What is said of it without the round's operations and with them; nothing is like a CHANGE. */
    karst_far_form forms[2];
} karst_planned_chunk;

/* The caller sets the first four members. */
typedef struct karst_far_plan {
    karst_far_peer *peer;
    uint64_t rev; /* that the chunks are to be of */
    int lod;      /* the level that moves, or 0 in a round of edits */
    karst_lod_region region;

    karst_planned_chunk **chunks;
    size_t count, capacity;
    karst_map chunks_by_key, ops_by_rev;
    const karst_definition *definition; /* if a chunk must be made, and the terms need it */

    /* A round of edits is written with its operations, or without, or both ways to compare. */
    bool tries[2];
    bool forgets;
} karst_far_plan;

/* After a failure it may be made again. */
bool karst_far_plan_make(karst_far_plan *plan, const karst_far_source *source, karst_engine *engine,
                         karst_error *err);
void karst_far_plan_free(karst_far_plan *plan);

static inline karst_planned_op *karst_far_plan_op(const karst_far_plan *plan, uint64_t rev) {
    return karst_map_get(&plan->ops_by_rev, &rev);
}

/* A chunk's share of what its operations take in a message. */
double karst_far_plan_share(const karst_far_plan *plan, const karst_planned_chunk *chunk);

/* In a round of edits: the operations that the replica will apply the new ones after, and whether
 * all of them together are the chunk's whole history. */
karst_far_revs karst_far_plan_earlier(const karst_far_plan *plan, const karst_planned_chunk *chunk);
bool karst_far_plan_is_complete(const karst_far_plan *plan, const karst_planned_chunk *chunk);
