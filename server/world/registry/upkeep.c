/* Upkeep in the background: indexing logs, sweeping away what was deleted or left unfinished,
 * trying a store that failed, and giving back memory. */
#include "server/store/derived.h"
#include "server/store/records.h"
#include "server/world/chunks/job.h"
#include "server/world/registry/follow.h"
#include "server/world/registry/registry.h"

#include <stdlib.h>
#include <sys/statvfs.h>

enum {
    TICK_MS = 1000,
    WORTH_INDEXING = 32, /* entries; a search reads fewer than this as fast from the log */
    LONGEST_PAUSE_US = 600 * 1000000, /* a long write that stands still for longer has ended */
    DISK_MARGIN_BYTES = 16 << 20,     /* for the write-ahead log */
};

typedef struct indexing {
    karst_write write;
    uint64_t least, indexed_before;
} indexing;

static void index_world(karst_world *world, uint64_t least);

/* A damaged entry stops the index short, without an error. */
static void finish_indexing(karst_write *write) {
    indexing *self = (indexing *)write;
    karst_world *world = write->world;
    world->is_indexing = false;
    if (write->err.status == KARST_OK && world->indexed_rev > self->indexed_before)
        index_world(world, self->least);
    karst_world_release(world);
    free(self);
}

static void index_world(karst_world *world, uint64_t least) {
    if (world->is_indexing || world->rev < world->indexed_rev + least)
        return;
    world->is_indexing = true;
    indexing *self = karst_alloc(sizeof *self);
    *self = (indexing){karst_index_slice_write(karst_world_retain(world), finish_indexing), least,
                       world->indexed_rev};
    karst_writer_submit(world->owner, &self->write);
}

void karst_upkeep_index(karst_worlds *worlds, uint64_t least) {
    size_t cursor = 0;
    for (karst_world *world; (world = karst_map_next(&worlds->by_name, &cursor, NULL));)
        index_world(world, least);
}

/* A sweep goes in slices, so that appends get their turn: first rows, then free space. */
typedef struct sweep {
    karst_write write;
    karst_worlds *worlds;
    uint64_t abandoned_before_us;
    bool more;
} sweep;

static bool write_sweep(karst_write *write, karst_commit *commit, karst_error *err) {
    sweep *self = (sweep *)write;
    if (!write->is_bare)
        return karst_catalog_abandon_older(commit->sql, self->abandoned_before_us, err) &&
               karst_stored_assets_sweep(commit->sql, self->abandoned_before_us, &self->more,
                                         err) &&
               (self->more || karst_catalog_sweep(commit->sql, &self->more, err));
    self->more = commit->sql->driver->shrink && commit->sql->driver->shrink(commit->sql);
    commit->sql->failed = false; /* the space is then only used again, not given back */
    return true;
}

static void continue_sweep(karst_write *write) {
    sweep *self = (sweep *)write;
    karst_worlds *worlds = self->worlds;
    bool ok = write->err.status == KARST_OK;
    if (ok && worlds->phase == KARST_WORLDS_OPEN && (self->more || !write->is_bare)) {
        write->is_bare |= !self->more;
        karst_writer_submit(worlds, write);
        return;
    }
    worlds->wants_sweep |= !ok;
    worlds->is_sweeping = false;
    free(self);
    if (ok && worlds->wants_sweep)
        karst_upkeep_sweep(worlds);
}

void karst_upkeep_sweep(karst_worlds *worlds) {
    worlds->wants_sweep = worlds->is_sweeping;
    if (worlds->is_sweeping || worlds->phase != KARST_WORLDS_OPEN)
        return;
    worlds->is_sweeping = true;
    sweep *self = karst_alloc(sizeof *self);
    *self = (sweep){{.run = write_sweep, .done = continue_sweep}, worlds, karst_catalog_now_us()};
    if (worlds->long_writes > 0 || karst_worlds_is_shared(worlds))
        self->abandoned_before_us -= LONGEST_PAUSE_US;
    karst_writer_submit(worlds, &self->write);
}

void karst_upkeep_begin_long_write(karst_worlds *worlds) {
    karst_assert_on_loop();
    worlds->long_writes++;
}

void karst_upkeep_end_long_write(karst_worlds *worlds, bool leaves_rows) {
    karst_assert_on_loop();
    worlds->has_leftovers |= leaves_rows;
    if (--worlds->long_writes > 0 || !worlds->has_leftovers)
        return;
    worlds->has_leftovers = false;
    karst_upkeep_sweep(worlds);
}

bool karst_upkeep_check_disk(karst_worlds *worlds, size_t bytes, karst_error *err) {
    karst_assert_may_block();
    struct statvfs disk;
    if (karst_worlds_is_shared(worlds) || statvfs(worlds->options.data, &disk) != 0 ||
        disk.f_blocks == 0)
        return true;
    uint64_t free_bytes = (uint64_t)disk.f_bavail * disk.f_frsize;
    uint64_t needed = bytes + KARST_MIN(bytes, DISK_MARGIN_BYTES);
    return needed <= free_bytes ||
           karst_fail(err, KARST_DISK_FULL,
                      "this needs about %zu MiB, and the disk that holds the data folder has %zu "
                      "MiB free; free some space",
                      (size_t)(needed >> 20) + 1, (size_t)(free_bytes >> 20));
}

static bool write_probe(karst_write *write, karst_commit *commit, karst_error *err) {
    (void)write;
    return karst_catalog_note_change(commit->sql, err);
}

static void finish_probe(karst_write *write) {
    free(write);
}

static void settle_all(karst_worlds *worlds) {
    size_t cursor = 0;
    for (karst_world *world; (world = karst_map_next(&worlds->by_name, &cursor, NULL));)
        karst_world_settle(world);
}

static void tick(uv_timer_t *timer) {
    karst_worlds *worlds = timer->data;
    karst_heap_tend(&worlds->heap_watch, worlds->options.memory_bytes);

    /* A daemon that is not ready gets no requests, so it has to find out by itself. */
    bool is_failing = worlds->store_error.status != KARST_OK;

    /* Any write gives the writer its turn to mend derived tables. */
    bool has_damage = karst_derived_damage(karst_store_writer(worlds->store));
    if (worlds->follower) {
        karst_follower_poll(worlds->follower);
    } else if ((is_failing && worlds->active == 0) || has_damage) {
        karst_write *probe = karst_alloc(sizeof *probe);
        *probe = (karst_write){.run = write_probe, .done = finish_probe, .is_probe = true};
        karst_writer_submit(worlds, probe);
    }
    if (is_failing)
        return;
    karst_upkeep_index(worlds, WORTH_INDEXING);
    if (worlds->wants_sweep)
        karst_upkeep_sweep(worlds);
    karst_prune_if_due(worlds);
    settle_all(worlds);
}

void karst_upkeep_start(karst_worlds *worlds) {
    uv_timer_init(worlds->loop, &worlds->timer);
    worlds->timer.data = worlds;
    uv_timer_start(&worlds->timer, tick, TICK_MS, TICK_MS);
    karst_upkeep_index(worlds, 1);
    karst_upkeep_sweep(worlds);
    settle_all(worlds);
}
