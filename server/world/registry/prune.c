/* When to prune, and in what order. One pruning runs at a time. */
#include "server/world/registry/prune.h"

#include "server/store/derived.h"
#include "server/world/registry/registry.h"

#include <stdlib.h>

enum {
    /* Counting reads every snapshot's row, so it waits until this share of them has been written.
     */
    RECOUNT_SHARE = 4,
    LEAST_RECOUNT_BYTES = 1 << 18,
    EXPIRIES_PER_LIFETIME = 4,
};

/* Shares of max_snapshot_bytes. The gaps keep a full store from being counted over and over. */
#define EVICT_ABOVE 0.9
#define EVICT_TO 0.8

typedef struct karst_pruning {
    karst_write write; /* that gives space back */
    karst_worlds *worlds;
    bool counts_snapshots, expires_keys;
    uint64_t keep_bytes;
    karst_prune_done *done; /* NULL if nobody asked for it */
    void *user;

    karst_pruned pruned;
    bool is_rewritten, has_free_space;
    TAILQ_ENTRY(karst_pruning) link;
} pruning;

static void start(pruning *self);

static void finish(pruning *self, const karst_error *err) {
    karst_worlds *worlds = self->worlds;
    const karst_pruned *pruned = &self->pruned;
    worlds->counters.snapshots_dropped += pruned->superseded + pruned->evicted;
    worlds->counters.keys_expired += pruned->expired_keys;
    TAILQ_REMOVE(&worlds->disk.prunings, self, link);
    if (!TAILQ_EMPTY(&worlds->disk.prunings))
        start(TAILQ_FIRST(&worlds->disk.prunings));
    if (self->done)
        self->done(self->user, pruned, err);
    else if (pruned->dropped_bytes > 0 || pruned->expired_keys > 0)
        karst_upkeep_sweep(worlds);
    free(self);
}

static bool give_space_back(karst_write *write, karst_commit *commit, karst_error *err) {
    pruning *self = (pruning *)write;
    karst_sql *sql = commit->sql;
    karst_derived_mend(sql);
    bool ok = self->is_rewritten || !sql->driver->rewrite || sql->driver->rewrite(sql, 0, err);
    self->is_rewritten = true;
    self->has_free_space = ok && sql->driver->shrink && sql->driver->shrink(sql);
    sql->failed = false; /* this is no sign that edits would fail */
    return ok;
}

static void after_giving(karst_write *write) {
    pruning *self = (pruning *)write;
    if (write->err.status == KARST_OK && self->has_free_space)
        karst_write_start(self->worlds, write);
    else
        finish(self, karst_error_or_null(&write->err));
}

static void after_keys(void *user, const karst_error *err) {
    pruning *self = user;
    if (err || !self->done) {
        finish(self, err);
        return;
    }
    self->write = (karst_write){.run = give_space_back, .done = after_giving, .is_bare = true};
    karst_write_start(self->worlds, &self->write);
}

static void expire_keys(pruning *self) {
    double lifetime_ms = self->worlds->options.idempotency_key_lifetime * 1000;
    if (!self->expires_keys || lifetime_ms == 0) {
        after_keys(self, NULL);
        return;
    }
    int64_t before_ms = (int64_t)(karst_catalog_now_us() / 1000) - (int64_t)lifetime_ms;
    self->worlds->disk.next_expiry_ms =
        uv_now(self->worlds->loop) + (uint64_t)(lifetime_ms / EXPIRIES_PER_LIFETIME);
    karst_store_scan_start(self->worlds, karst_store_scan_keys(before_ms, &self->pruned),
                           after_keys, self);
}

static void after_snapshots(void *user, const karst_error *err) {
    pruning *self = user;

    /* A table of snapshots that is damaged is about to be emptied. */
    if (err && err->status != KARST_DAMAGED) {
        finish(self, err);
        return;
    }
    if (err)
        self->pruned.snapshots = self->pruned.snapshot_bytes = 0;
    self->worlds->disk.snapshot_bytes = self->pruned.snapshot_bytes;
    expire_keys(self);
}

static void start(pruning *self) {
    karst_worlds *worlds = self->worlds;
    if (!self->counts_snapshots) {
        expire_keys(self);
        return;
    }
    worlds->disk.is_counted = true;
    worlds->disk.written_bytes = 0;
    double budget = (double)worlds->options.max_snapshot_bytes;
    karst_store_scan *scan = karst_store_scan_snapshots(
        KARST_MIN(self->keep_bytes, (uint64_t)(budget * EVICT_ABOVE)),
        KARST_MIN(self->keep_bytes, (uint64_t)(budget * EVICT_TO)), &self->pruned);
    karst_store_scan_start(worlds, scan, after_snapshots, self);
}

static void enqueue(pruning wanted) {
    pruning *self = karst_alloc(sizeof *self);
    *self = wanted;
    TAILQ_INSERT_TAIL(&self->worlds->disk.prunings, self, link);
    if (self == TAILQ_FIRST(&self->worlds->disk.prunings))
        start(self);
}

void karst_worlds_prune(karst_worlds *worlds, uint64_t keep_bytes, karst_prune_done *done,
                        void *user) {
    enqueue((pruning){.worlds = worlds, true, true, keep_bytes, done, user});
}

void karst_prune_if_due(karst_worlds *worlds) {
    const struct karst_disk *disk = &worlds->disk;
    uint64_t budget = (uint64_t)worlds->options.max_snapshot_bytes;
    uint64_t room = budget - KARST_MIN(disk->snapshot_bytes, budget);
    uint64_t share = KARST_MAX(disk->snapshot_bytes / RECOUNT_SHARE, LEAST_RECOUNT_BYTES);
    bool counts = !disk->is_counted || disk->written_bytes > KARST_MIN(room, share);
    bool expires = worlds->options.idempotency_key_lifetime > 0 &&
                   uv_now(worlds->loop) >= disk->next_expiry_ms;
    if (TAILQ_EMPTY(&disk->prunings) && (counts || expires))
        enqueue((pruning){.worlds = worlds, counts, expires, UINT64_MAX});
}
