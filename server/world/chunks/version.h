/* States of chunks, and their cache. Private to server/world. Any thread.
 *
 * A state has two revisions: it is what the operations up to `rev` make of a chunk, leaving out
 * those that the reverts up to `era` have undone. Readers see states whose era is their revision.
 * The others arise while a revert's consequences are replayed. */
#pragma once

#include "server/store/snapshots.h"
#include "server/world/state.h"

typedef struct karst_moment {
    uint64_t rev, era;
} karst_moment;

/* What it would take to make a state again, from its last snapshot or the generator. */
typedef struct karst_debt {
    uint64_t ops;
    double nanoseconds;
} karst_debt;

typedef struct karst_version {
    karst_refs refs;
    const karst_chunk *chunk;
    karst_moment moment;    /* the earliest that gives this state */
    _Atomic uint64_t until; /* if readers see it: it is known to hold up to here */
    karst_debt debt;
    bool is_empty; /* has no surface between solid and air */

    bool has_digest; /* these two are for the loop */
    karst_hash digest;
} karst_version;

/* Where a state is cached: under the moment of the regional operation that wrote it, or in one of
 * these slots of its chunk. */
#define KARST_SLOT_LATEST ((karst_moment){0, 0})
#define KARST_SLOT_PAST ((karst_moment){0, 1})  /* the last one read that was not the latest */
#define KARST_SLOT_PLAIN ((karst_moment){0, 2}) /* a coarse chunk before tint and patch */

typedef struct karst_version_key {
    uint64_t serial;
    karst_chunk_key chunk;
    karst_moment slot;
} karst_version_key;

static inline bool karst_moment_is_seen(karst_moment moment) {
    return moment.era == moment.rev;
}

/* Takes the chunk's reference. */
karst_version *karst_version_new(const karst_chunk *chunk, karst_moment moment, karst_debt debt,
                                 karst_arena *scratch);
karst_version *karst_version_retain(karst_version *version);
void karst_version_release(karst_version *version); /* takes NULL */

/* Records that a state that readers see still holds at `rev`. */
void karst_version_extend(karst_version *version, uint64_t rev);

karst_cache *karst_version_cache_new(karst_budget *budget);
karst_version *karst_version_get(const karst_world *world, karst_chunk_key key, karst_moment slot);
void karst_version_put(const karst_world *world, karst_version *version, karst_moment slot);

/* Caches a state that readers see in `slot`, unless a later one is there: then gives false. */
bool karst_version_advance(const karst_world *world, karst_version *version, karst_moment slot);

/* Has a snapshot written in the background, unless too many are waiting. */
void karst_version_save(karst_world *world, const karst_version *version,
                        karst_snapshot_reason reason);

/* Reports a damaged snapshot, and has it deleted. */
void karst_snapshot_condemn(karst_world *world, const karst_snapshot_label *label,
                            const karst_error *damage);
