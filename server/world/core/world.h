/* One world, and what all the worlds of a daemon share: their limits, workers and memory.
 *
 * These rules hold for every public header under server/world:
 *  - Call on the loop's thread, unless a function says otherwise. No call computes, or waits for
 *    the disk.
 *  - A callback comes exactly once, on the loop, and never before the call has returned. Its `err`
 *    is NULL on success. Its arguments last until it returns: retain what you keep.
 *  - Arguments are copied or retained, unless a function says otherwise.
 *  - A call on a world that has been deleted fails with KARST_NOT_FOUND, and one that finds a queue
 *    or the memory budget full fails with KARST_BUSY. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/replay/definition.h"
#include "server/store/entry.h"
#include "server/work/budget.h"
#include "server/work/pool.h"

typedef struct karst_worlds karst_worlds;
typedef struct karst_world karst_world;

enum {
    KARST_MAX_WORLD_NAME = 64, /* bytes: letters, digits, "-", "_" and, after the first, "." */
};

/* In place of a revision: the newest. */
#define KARST_HEAD UINT64_MAX

typedef void karst_done(void *user, const karst_error *err);

/* Each limit is a daemon setting of the same name. */
typedef struct karst_worlds_options {
    const char *data;     /* the folder of the embedded store, made if it is missing */
    const char *store;    /* NULL, or the URL of another store */
    double store_timeout; /* seconds */
    int32_t threads;      /* 0 for one a core */
    size_t memory_bytes;
    karst_op_limits op_limits;
    int32_t max_worlds;
    int32_t max_assets;
    int64_t max_stored_asset_bytes;
    int64_t max_snapshot_bytes;
    double idempotency_key_lifetime; /* seconds; 0 for as long as the world */
    int32_t max_batch_ops;
    double max_batch_time;     /* seconds of processor time to read and prepare one */
    int32_t max_report_chunks; /* that an append with a report may touch */
    int32_t max_revert_ops;    /* undone, restored or run again by one revert */
    double max_revert_cost;    /* rough nanoseconds of regional operations run again */
    int32_t max_queued_appends;
    int32_t max_queued_reads;

    /* Hears of trouble that no request is told of, such as a damaged snapshot. Any thread. */
    void (*warn)(void *user, const char *message);
    void *warn_user;
} karst_worlds_options;

karst_pool *karst_worlds_pool(karst_worlds *worlds);
karst_budget *karst_worlds_budget(karst_worlds *worlds);
const karst_worlds_options *karst_worlds_settings(const karst_worlds *worlds); /* any thread */

/* Whether other daemons may be writing to the store. If so, refresh before serving a request. */
bool karst_worlds_is_shared(const karst_worlds *worlds);

/* Any thread. A retained world outlives its deletion. */
karst_world *karst_world_retain(karst_world *world);
void karst_world_release(karst_world *world); /* takes NULL */
const char *karst_world_name(const karst_world *world);
karst_hash karst_world_id(const karst_world *world); /* random, and never used again */
karst_worlds *karst_world_owner(const karst_world *world);

/* Who is charged for a client's work in a world, which may be NULL. */
karst_owner karst_owner_in(const karst_world *world, uint64_t client);

/* Gives the pool a task of that owner. */
void karst_world_submit(karst_world *world, karst_task *task, uint64_t client,
                        karst_priority priority);

/* As it stood at a revision, or at KARST_HEAD; at 0, as it was created. Only the materials ever
 * differ. It lacks the generator. Borrowed for as long as the world is held. Any thread. */
const karst_definition *karst_world_definition(karst_world *world, uint64_t rev);

/* For karst_op_decode(); empty in a world of air. Borrowed likewise. Any thread. */
karst_reader karst_world_generator(const karst_world *world);

/* The newest revision. Every acknowledged operation is at or before it. */
uint64_t karst_world_rev(const karst_world *world);
bool karst_world_is_deleted(const karst_world *world);

/* Turns KARST_HEAD into the newest revision, and refuses one that lies ahead or a deleted world. */
bool karst_world_resolve_rev(const karst_world *world, uint64_t *rev, karst_error *err);

/* One of the newest few thousand entries, borrowed until control returns to the loop; else NULL. */
const karst_entry *karst_world_recent_entry(karst_world *world, uint64_t rev);

/* The caller owns it, and keeps it and the world until karst_world_unwatch(). Either callback may
 * stop any watch. */
typedef struct karst_watch karst_watch;
struct karst_watch {
    /* Every entry past the revision at which the watch began, in order, in whole batches.
     * karst_world_rev() is then that of the last one given. */
    void (*appended)(void *user, const karst_entry *const *entries, size_t count);
    void (*deleted)(void *user);
    void *user;

    /* The world's own. */
    TAILQ_ENTRY(karst_watch) link;
    bool is_watching;
};

void karst_world_watch(karst_world *world, karst_watch *watch);
void karst_world_unwatch(karst_world *world, karst_watch *watch);
