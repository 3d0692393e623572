/* A world's chunks, at any level of detail and any revision. See server/world/core/world.h for the
 * rules. */
#pragma once

#include "engine/volume/chunk.h"
#include "server/world/core/world.h"

/* The fast path: a new reference if the chunk is in memory and known to be right for `rev`, which
 * may be KARST_HEAD. Otherwise NULL. */
const karst_chunk *karst_world_cached_chunk(karst_world *world, karst_chunk_key key, uint64_t rev);

/* The same, for the chunk's karst_chunk_digest(), which is worked out once and kept. */
bool karst_world_cached_digest(karst_world *world, karst_chunk_key key, uint64_t rev,
                               karst_hash *digest);

/* True only if a box, of any size, is surely all air at a revision that the world has reached:
 * neither the generator nor any operation reaches it. Waits on disk, so call it from a task. */
bool karst_world_is_air(karst_world *world, karst_box box, uint64_t rev);

typedef struct karst_chunk_query {
    const karst_chunk_key *keys; /* started in this order */
    size_t count;
    uint64_t rev; /* or KARST_HEAD, for the newest at the call */
    karst_priority priority;
    uint64_t client; /* see karst_owner */
} karst_chunk_query;

/* Lasts until its callback starts, or until it is cancelled. */
typedef struct karst_fetch karst_fetch;

/* The chunks come in the order of their keys. All are in memory at once, and count against the
 * budget: take a large region a few hundred chunks at a time, at one revision. */
typedef void karst_chunks_done(void *user, const karst_chunk *const *chunks, size_t count,
                               uint64_t rev, const karst_error *err);
karst_fetch *karst_world_fetch(karst_world *world, const karst_chunk_query *query,
                               karst_chunks_done *done, void *user);

/* Tells which chunks are all air or all solid, apron included, and so have no mesh. It holds no
 * chunk, so the query may be large. Empty chunks are cheap to find, and the others are left in the
 * cache for the meshing that follows. */
typedef void karst_survey_done(void *user, const bool *empty, size_t count, uint64_t rev,
                               const karst_error *err);
karst_fetch *karst_world_survey(karst_world *world, const karst_chunk_query *query,
                                karst_survey_done *done, void *user);

/* The callback will not come. Work that nobody else waits for is dropped. */
void karst_fetch_cancel(karst_fetch *fetch);

/* What the log holds for one chunk. All zero: the generator alone makes it. */
typedef struct karst_chunk_history {
    uint64_t pointwise_count, pointwise_bytes; /* of the encoded operations that touch it */
    bool entangled; /* a regional operation or a revert touches it, so those do not suffice */
} karst_chunk_history;

/* Reads only the log's index, and builds no chunk. */
typedef void karst_histories_done(void *user, const karst_chunk_history *histories, size_t count,
                                  uint64_t rev, const karst_error *err);
void karst_world_histories(karst_world *world, const karst_chunk_query *query,
                           karst_histories_done *done, void *user);
