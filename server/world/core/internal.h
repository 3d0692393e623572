/* What karst_worlds and karst_world hold. Private to server/world. */
#pragma once

#include "engine/base/map.h"
#include "server/base/thread.h"
#include "server/store/catalog.h"
#include "server/store/index.h"
#include "server/store/store.h"
#include "server/work/heap.h"
#include "server/world/core/asset_cache.h"
#include "server/world/core/world.h"

/* The figures that only grow: X(name, help). */
#define KARST_WORLD_COUNTERS(X)                                                               \
    X(ops_logged, "Operations that this daemon has appended.")                                \
    X(commits, "Transactions committed to the store.")                                        \
    X(commit_failures, "Transactions that the store refused.")                                \
    X(chunks_generated, "Chunks started from the generator.")                                 \
    X(pointwise_applied, "Pointwise operations applied, counted once for each chunk.")        \
    X(regional_runs, "Regional operations run.")                                              \
    X(index_hits, "Entries that searches of the log have found.")                             \
    X(entries_followed, "Entries of other daemons that this one has read.")                   \
    X(assets_decoded, "Assets read back from the store and decoded.")                         \
    X(jobs_shared, "Requests for a chunk that joined one under way.")                         \
    X(snapshots_written, "Snapshots stored.")                                                 \
    X(snapshots_dropped, "Snapshots pruned, as superseded or for room.")                      \
    X(keys_expired, "Idempotency keys dropped for their age.")                                \
    X(snapshots_loaded, "Chunks started from a snapshot.")                                    \
    X(snapshots_damaged, "Snapshots that failed their check, and were rebuilt from the log.") \
    X(work_refused, "Appends and reads refused because a queue was full.")

typedef struct karst_world_counters {
#define KARST_DECLARE_COUNTER(name, help) _Atomic uint64_t name;
    KARST_WORLD_COUNTERS(KARST_DECLARE_COUNTER)
#undef KARST_DECLARE_COUNTER
} karst_world_counters;

typedef TAILQ_HEAD(karst_write_list, karst_write) karst_write_list;

typedef struct karst_name_key {
    char text[KARST_MAX_WORLD_NAME + 1];
} karst_name_key;

struct karst_worlds {
    /* For any thread. */
    karst_worlds_options options;
    uv_loop_t *loop;
    karst_pool *pool;
    karst_budget *budget;
    karst_store *store;
    struct karst_writer *writer;
    karst_cache *states, *ops, *timelines, *reverts;
    karst_asset_cache *asset_cache;
    karst_world_counters counters;
    _Atomic uint64_t last_serial;
    _Atomic bool is_backing_up;
    _Atomic size_t unwritten_bytes; /* of snapshots that wait for the writer */
    _Atomic size_t active;          /* pieces of work that closing must wait for */

    /* For the loop. */
    karst_map by_name;               /* karst_name_key to karst_world */
    karst_map tokens;                /* digest to karst_token_record */
    struct karst_follower *follower; /* NULL unless the store is shared */
    karst_map chunk_jobs, region_jobs;
    TAILQ_HEAD(, karst_job) held_jobs; /* which wait for memory */
    int large_turns;                   /* of jobs that hold much of it */
    size_t queued_appends, queued_reads;
    size_t tail_bytes;
    karst_error store_error; /* of the last transaction; KARST_OK if it was committed */
    uv_timer_t timer;
    karst_heap_watch heap_watch;
    struct karst_disk {
        uint64_t snapshot_bytes; /* when they were last counted */
        uint64_t written_bytes;  /* of the snapshots that this daemon has stored since */
        bool is_counted;
        uint64_t next_expiry_ms;
        TAILQ_HEAD(, karst_pruning) prunings; /* the first is under way */
    } disk;
    size_t long_writes;
    bool wants_sweep, is_sweeping, has_leftovers;
    enum {
        KARST_WORLDS_OPEN,
        KARST_WORLDS_DRAINING,
        KARST_WORLDS_INDEXING,
        KARST_WORLDS_CLOSED,
    } phase;
    uint64_t settle_until_ms; /* regional operations are run in the background until then */
    void (*appended)(karst_world *world); /* before the watches hear of new entries */
    void (*idle)(karst_worlds *worlds);   /* while closing, whenever no work is left */
    void (*closed)(void *user);
    void *closed_user;
};

/* The newest entries of a log. Revision r is in slot r % capacity. */
typedef struct karst_tail {
    struct karst_tail_slot {
        karst_box bounds;
        const karst_entry *entry;
        bool is_foreign;
    } * slots;
    size_t count, capacity, size_bytes;
} karst_tail;

typedef struct karst_definition_change {
    uint64_t rev;                       /* from which it holds */
    const karst_definition *definition; /* without the generator */
} karst_definition_change;

struct karst_world {
    /* Constant. */
    karst_refs refs;
    karst_worlds *owner;
    uint64_t serial; /* keys the caches: never the same for two worlds in one process */
    karst_name_key name;
    karst_hash id, origin;
    karst_lineage lineage;
    karst_buffer encoded;  /* the definition as it was created, which ends with the generator */
    size_t generator_size; /* 0 in a world of air */
    karst_error damage;    /* why it cannot be served; KARST_OK if it can */

    _Atomic bool is_deleted;

    /* The loop writes these under the lock, and other threads read them under it. */
    pthread_mutex_t mutex;
    uint64_t rev;
    karst_tail tail;
    karst_definition_change *definitions;
    size_t definition_count, definition_capacity;

    /* Any thread, under the lock. */
    karst_box generated_box; /* outside it the generator makes only air */
    bool has_generated_box;

    /* For the writer: the last revision that it has passed to the loop. */
    uint64_t passed_rev;

    /* For the loop. */
    TAILQ_HEAD(, karst_watch) watches;
    karst_watch *next_watch; /* while they are being called */
    uint64_t indexed_rev;    /* as far as is known */
    bool is_indexing;
    karst_map append_queues;  /* by sender: see server/world/log/append_queue.c */
    uint64_t in_use_until_ms; /* on a shared store: a while after a request last named it */

    /* The background has yet to deal with the regional operations and reverts between these. */
    uint64_t settled_rev, unsettled_rev;
    uint64_t revert_rev; /* the newest revert, if it came while this daemon was following */
    struct karst_settler *settler; /* NULL unless it is at work */
};

/* admission.c */

/* Brackets a piece of work. The first is for any thread; the second may finish a close. */
void karst_worlds_enter(karst_worlds *worlds);
void karst_worlds_leave(karst_worlds *worlds);

/* Whether new work may start: the daemon is not closing, and `world`, unless NULL, not deleted. */
bool karst_worlds_admit(karst_worlds *worlds, const karst_world *world, karst_error *err);

/* The same for a read, which is also counted against max_queued_reads: count it in `queued_reads`.
 */
bool karst_worlds_admit_read(karst_world *world, uint64_t *rev, karst_error *err);

/* Reserves from the budget, or says why not. Any thread. */
bool karst_worlds_reserve(karst_worlds *worlds, size_t bytes, karst_error *err);

/* As karst_entries_free(), for the loop: a long list is left to a worker. */
void karst_worlds_discard(karst_worlds *worlds, karst_entries *entries);

KARST_PRINTF(2) void karst_worlds_warn(karst_worlds *worlds, const char *format, ...);

/* An error as a callback takes it. */
static inline const karst_error *karst_error_or_null(const karst_error *err) {
    return err->status == KARST_OK ? NULL : err;
}

/* world.c */

/* Reads a world's definition and its added materials. Off the loop. A world that is damaged is
 * still given, and says so. */
karst_world *karst_world_load(karst_worlds *worlds, karst_sql *sql, uint64_t number,
                              karst_error *err);

/* Makes committed entries, the next in order, known to readers and watches. The first
 * `foreign_count` were logged by other daemons, which also run them in the background. */
void karst_world_publish(karst_world *world, const karst_entries *entries, size_t foreign_count);

/* Sets KARST_NOT_FOUND and gives false. Any thread. */
bool karst_world_fail_deleted(const karst_world *world, karst_error *err);

/* tail.c */

/* Each also moves `rev`. The second passes over entries, in a world that has no watch. */
void karst_tail_extend(karst_world *world, const karst_entries *entries, size_t foreign_count);
void karst_tail_skip(karst_world *world, uint64_t rev);

void karst_tail_clear(karst_world *world);

/* For the loop, or under the world's lock. NULL if the tail lacks it. */
const struct karst_tail_slot *karst_tail_at(const karst_world *world, uint64_t rev);

/* True if the tail knows that another daemon logged this revision. Any thread. */
bool karst_world_is_foreign(karst_world *world, uint64_t rev);

/* True if the tail shows that nothing past `after` and up to `through` reaches a chunk. */
bool karst_tail_is_quiet(const karst_world *world, karst_chunk_key key, uint64_t after,
                         uint64_t through);
