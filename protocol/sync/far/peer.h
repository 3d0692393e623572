/* What the sender knows of a replica's horizon. It holds no chunk, and nothing at all for ground
 * that the log has not touched. */
#pragma once

#include "engine/base/map.h"
#include "protocol/sync/far/message.h"

/* A few operations that reach one chunk, in order. */
typedef struct karst_far_revs {
    uint64_t *items;
    uint32_t count;
    uint32_t cost_us; /* roughly, for a replica to make the chunk from them */
} karst_far_revs;

void karst_far_revs_add(karst_far_revs *revs, uint64_t rev);

/* For a chunk that the log has touched. */
typedef struct karst_far_record {
    karst_far_revs remembered; /* by the replica */
    bool is_complete;          /* the log has no others for the chunk */
} karst_far_record;

/* Zero is a replica that holds nothing. */
typedef struct karst_far_peer {
    karst_far_terms terms;
    bool runs_ops;
    uint64_t cursor; /* the replica's chunks are those of this revision */
    uint64_t told;   /* and of this one, which it knows of */
    karst_lod_region held[KARST_MAX_LOD + 1];
    karst_map records;  /* by key */
    bool lacks_records; /* of an earlier link, so a chunk without one may be touched too */
    karst_sync_queue out;
} karst_far_peer;

/* The replica holds nothing from now on. */
void karst_far_peer_clear(karst_far_peer *peer);

/* Gives a level another region, and drops the records outside it. */
void karst_far_peer_move(karst_far_peer *peer, int lod, const karst_lod_region *region);

/* Borrowed. The first gives NULL if there is none, and the second makes one. */
karst_far_record *karst_far_peer_find(const karst_far_peer *peer, karst_chunk_key key);
karst_far_record *karst_far_peer_record(karst_far_peer *peer, karst_chunk_key key);

/* Sends a message that has a step, with the one that brings the replica to the cursor. */
void karst_far_peer_tell(karst_far_peer *peer, karst_far_message *message);

/* At most. */
size_t karst_far_peer_size_bytes(const karst_far_peer *peer);
