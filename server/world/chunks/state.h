/* States of chunks, and their cache. Private to server/world. Any thread.
 *
 * A state has two revisions: it is what the operations up to `rev` make of a chunk, leaving out
 * those that the reverts up to `era` have undone. Readers see states whose era is their revision.
 * The others arise while a revert's consequences are replayed. */
#pragma once

#include "server/store/snapshots.h"
#include "server/world/core/internal.h"

typedef struct karst_log_point {
    uint64_t rev, era;
} karst_log_point;

/* What it would take to make a state again, from its last snapshot or the generator. */
typedef struct karst_replay_cost {
    uint64_t ops;
    double nanoseconds;
    uint32_t runs; /* the longest chain of regional operations behind it, none of them saved */
    bool rests_on_snapshot; /* or else all that it depends on comes from the generator */
} karst_replay_cost;

#define KARST_COST_OF_SNAPSHOT ((karst_replay_cost){.rests_on_snapshot = true})

typedef struct karst_chunk_state {
    karst_refs refs;
    const karst_chunk *chunk;
    karst_log_point point;  /* the earliest that gives this state */
    _Atomic uint64_t until; /* if readers see it: it is known to hold up to here */
    karst_replay_cost cost;
    bool is_empty; /* has no surface in any layer */

    bool has_digest; /* these two are for the loop */
    karst_hash digest;
} karst_chunk_state;

/* Where a state is cached: under the point of the regional operation that wrote it, or in one of
 * these slots of its chunk. */
#define KARST_SLOT_LATEST ((karst_log_point){0, 0})
#define KARST_SLOT_PAST ((karst_log_point){0, 1}) /* the last one read that was not the latest */

/* The last one that was on the way to another: within a revert's replay, or where work stopped. */
#define KARST_SLOT_UNDERWAY ((karst_log_point){0, 2})

typedef struct karst_chunk_state_key {
    uint64_t serial;
    karst_chunk_key chunk;
    karst_log_point slot;
} karst_chunk_state_key;

static inline bool karst_log_point_is_readable(karst_log_point point) {
    return point.era == point.rev;
}

/* Takes the chunk's reference. */
karst_chunk_state *karst_chunk_state_new(karst_world *world, const karst_chunk *chunk,
                                         karst_log_point point, karst_replay_cost cost,
                                         karst_arena *scratch);
karst_chunk_state *karst_chunk_state_retain(karst_chunk_state *state);
void karst_chunk_state_release(karst_chunk_state *state); /* takes NULL */

/* Records that a state that readers see still holds at `rev`. */
void karst_chunk_state_extend(karst_chunk_state *state, uint64_t rev);

karst_cache *karst_chunk_state_cache_new(karst_budget *budget);
karst_chunk_state *karst_chunk_state_get(const karst_world *world, karst_chunk_key key,
                                         karst_log_point slot);
void karst_chunk_state_put(const karst_world *world, karst_chunk_state *state,
                           karst_log_point slot);

/* Caches a state that readers see in `slot`, unless a later one is there: then gives false. */
bool karst_chunk_state_advance(const karst_world *world, karst_chunk_state *state,
                               karst_log_point slot);

/* If a run over these inputs is light, gives the `runs` of its outputs; else 0, and they must be
 * saved. A light run is quick to repeat from the generator, with all that it depends on. One that
 * depends on a snapshot never is, since later snapshots replace that one. */
uint32_t karst_light_runs(const karst_op *op, karst_chunk_state *const *inputs, size_t count);

/* Has a snapshot written in the background, unless too many are waiting. */
void karst_chunk_state_save(karst_world *world, const karst_chunk_state *state,
                            karst_snapshot_reason reason);

/* Reports a damaged snapshot, and has it deleted. */
void karst_snapshot_discard(karst_world *world, const karst_snapshot_label *label,
                            const karst_error *damage);
