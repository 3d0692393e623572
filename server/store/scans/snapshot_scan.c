/* Choosing the snapshots to drop. The rows of each chunk are read from oldest to newest, twice at
 * most: once to drop the superseded and add up the rest by worth, and once to evict.
 *
 * A snapshot is superseded when a revert has changed the history that it holds. Only reads of the
 * past could still use it, unless a fork was made before that revert. */
#include "engine/base/map.h"
#include "server/store/index.h"
#include "server/store/scans/scan.h"
#include "server/store/snapshots.h"

#include <stdlib.h>

enum {
    ROWS_PER_STEP = 256,
    REVS_PER_STEP = 1 << 14,

    /* The lowest worth of each class. Within one, worth spans the bits of a revision twice over. */
    CLASS_SPAN = 2 * KARST_REV_BITS + 8,
    WORTH_OF_PAST = 0,
    WORTH_OF_NEWEST_QUEUE = CLASS_SPAN,
    WORTH_OF_NEWEST_RUN = 2 * CLASS_SPAN,
    WORTHS = 3 * CLASS_SPAN,
    COSTLY_BONUS = 4,
};

typedef struct snapshot_row {
    uint8_t chunk[KARST_SNAPSHOT_NAME_BYTES];
    size_t chunk_size; /* 0 before the first row */
    uint64_t rev, era, reason, bytes;
    bool is_superseded;
} snapshot_row;

/* What is known of the world whose rows are being read. */
typedef struct world_scan {
    karst_lineage own; /* only its own span */
    uint64_t tip_rev;
    karst_buffer fork_revs; /* rising, as uint64_t */
    uint64_t searched_rev;  /* its reverts are known up to here */
    karst_map toggled;      /* a revision, to the newest revert that undoes or restores it */
    karst_arena arena;

    snapshot_row last, held; /* the one held waits for the chunk's next, which decides its worth */
    uint64_t replayed_era;   /* the newest revert for which this chunk has been replayed so far */
    size_t rows_read;
    bool is_open;
} world_scan;

typedef struct snapshot_scan {
    karst_store_scan scan;
    uint64_t limit_bytes, target_bytes;
    karst_pruned *pruned;
    uint64_t number; /* of the world */
    world_scan world;
    karst_buffer doomed; /* of snapshot_row */

    uint64_t bytes_by_worth[WORTHS];
    bool is_evicting;
    int cut_worth;      /* all below it goes */
    uint64_t cut_bytes; /* and this much of it */
} snapshot_scan;

static int bits_in(uint64_t value) {
    return value ? KARST_MIN(64 - __builtin_clzll(value), KARST_REV_BITS) : 0;
}

/* Whether a fork starts at `from` or later, but before `before`. */
static bool has_fork(const world_scan *world, uint64_t from, uint64_t before) {
    const uint64_t *revs = (const uint64_t *)world->fork_revs.bytes;
    size_t low = 0, count = world->fork_revs.size / sizeof *revs;
    for (size_t high = count; low < high;) {
        size_t middle = (low + high) / 2;
        if (revs[middle] < from)
            low = middle + 1;
        else
            high = middle;
    }
    return low < count && revs[low] < before;
}

/* A chunk's newest snapshot is worth most. An older one serves every revision up to the next
 * snapshot. It is worth more if one of those revisions is divisible by a high power of two, and if
 * it is recent. So all chunks give up the same revisions, and a replay of the past still finds its
 * neighbours' snapshots. */
static int worth_of(const world_scan *world, const snapshot_row *row, const snapshot_row *next) {
    uint64_t end = next ? next->rev : row->rev;
    int worth = KARST_REV_BITS - bits_in(world->tip_rev - KARST_MIN(end, world->tip_rev));
    worth += row->reason == KARST_SNAPSHOT_COSTLY ? COSTLY_BONUS : 0;
    if (next && !has_fork(world, row->era, next->era))
        return WORTH_OF_PAST + worth + bits_in(row->rev ^ next->rev);
    return (row->reason == KARST_SNAPSHOT_QUEUE ? WORTH_OF_NEWEST_QUEUE : WORTH_OF_NEWEST_RUN) +
           worth;
}

static void doom(snapshot_scan *self, const snapshot_row *row) {
    karst_write_bytes(&self->doomed, row, sizeof *row);
    self->scan.has_writes = true;
}

/* Judges the row that is held. `next` is NULL if that is its chunk's newest. */
static void release_held(snapshot_scan *self, const snapshot_row *next) {
    snapshot_row *row = &self->world.held;
    if (row->chunk_size == 0)
        return;
    int worth = worth_of(&self->world, row, next);
    if (self->is_evicting &&
        (worth < self->cut_worth || (worth == self->cut_worth && self->cut_bytes > 0))) {
        self->cut_bytes -= worth == self->cut_worth ? KARST_MIN(row->bytes, self->cut_bytes) : 0;
        doom(self, row);
    } else {
        self->bytes_by_worth[worth] += row->bytes;
        self->pruned->snapshots++;
        self->pruned->snapshot_bytes += row->bytes;
    }
    row->chunk_size = 0;
}

static bool is_superseded(const world_scan *world, const snapshot_row *row, uint64_t revert) {
    return revert > row->era && !has_fork(world, row->era, revert);
}

static void take_snapshot(snapshot_scan *self, snapshot_row row) {
    world_scan *world = &self->world;
    if (memcmp(row.chunk, world->last.chunk, sizeof row.chunk) != 0) {
        release_held(self, NULL);
        world->replayed_era = 0;
    }
    world->last = row;
    const uint64_t *toggler = karst_map_get(&world->toggled, &row.rev);
    row.is_superseded = is_superseded(world, &row, world->replayed_era) ||
                        (toggler && is_superseded(world, &row, *toggler));
    if (row.era > row.rev)
        world->replayed_era = KARST_MAX(world->replayed_era, row.era);
    if (row.is_superseded) {
        doom(self, &row);
        return;
    }
    snapshot_row *held = &world->held;
    if (held->chunk_size && held->rev == row.rev && is_superseded(world, held, row.era)) {
        held->is_superseded = true;
        doom(self, held);
    } else {
        release_held(self, &row);
    }
    *held = row;
}

static bool take_row(void *user, const karst_sql_value *columns) {
    snapshot_scan *self = user;
    snapshot_row row = {.chunk_size = columns[0].size,
                        .rev = (uint64_t)columns[1].integer,
                        .era = (uint64_t)columns[2].integer,
                        .reason = (uint64_t)columns[3].integer,
                        .bytes = (uint64_t)columns[4].integer};
    if (row.chunk_size != sizeof row.chunk)
        return true;
    memcpy(row.chunk, columns[0].bytes, sizeof row.chunk);
    self->world.rows_read++;
    take_snapshot(self, row);
    return true;
}

static void close_world(world_scan *world) {
    karst_buffer_free(&world->fork_revs);
    karst_map_free(&world->toggled);
    karst_arena_free(&world->arena);
    *world = (world_scan){.toggled = KARST_MAP_OF(uint64_t)};
}

static bool read_rows(snapshot_scan *self, karst_sql *sql, karst_error *err) {
    world_scan *world = &self->world;
    snapshot_row after = world->last;
    karst_query query =
        KARST_QUERY("SELECT chunk, rev, era, reason, length(data) FROM snapshots WHERE world = $1"
                    " AND (chunk, rev, era) > ($2, $3, $4) ORDER BY chunk, rev, era LIMIT $5",
                    karst_sql_integer(self->number), karst_sql_bytes(after.chunk, after.chunk_size),
                    karst_sql_integer(after.rev), karst_sql_integer(after.era),
                    karst_sql_integer(ROWS_PER_STEP));
    world->rows_read = 0;
    if (!karst_sql_each(sql, query, take_row, self, err))
        return false;
    if (world->rows_read == 0) {
        release_held(self, NULL);
        close_world(world);
    }
    return true;
}

static void note_revert(world_scan *world, const karst_entry *revert) {
    const uint64_t *rev = karst_arena_copy(&world->arena, &revert->rev, sizeof revert->rev);
    for (size_t i = 0; i < revert->part_count; i++)
        if (revert->parts[i].toggled)
            karst_map_put(&world->toggled, &revert->parts[i].rev, rev);
}

/* A log that is damaged or being swept away only leaves more snapshots in place. */
static bool read_reverts(world_scan *world, karst_sql *sql, karst_error *err) {
    karst_search search = {KARST_SEARCH_REVERTS, world->searched_rev,
                           KARST_MIN(world->searched_rev + REVS_PER_STEP, world->tip_rev)};
    karst_cursor cursor = {sql, &world->own};
    karst_index_hits hits = {0};
    bool ok = karst_index_search(sql, &world->own, &search, &hits, err);
    for (size_t i = 0; i < hits.count && ok; i++) {
        const karst_entry *revert = karst_cursor_get(&cursor, hits.items[i].rev, err);
        ok = revert;
        if (revert)
            note_revert(world, revert);
        karst_entry_release(revert);
    }
    free(hits.items);
    karst_cursor_free(&cursor);
    world->searched_rev = ok ? search.through : world->tip_rev;
    return ok || err->status == KARST_DAMAGED || err->status == KARST_NOT_FOUND;
}

static void finish_pass(snapshot_scan *self) {
    karst_pruned *pruned = self->pruned;
    self->scan.is_done = self->is_evicting || pruned->snapshot_bytes <= self->limit_bytes;
    if (self->scan.is_done)
        return;
    self->cut_bytes = pruned->snapshot_bytes - self->target_bytes;
    while (self->cut_worth < WORTHS && self->cut_bytes >= self->bytes_by_worth[self->cut_worth])
        self->cut_bytes -= self->bytes_by_worth[self->cut_worth++];
    self->is_evicting = true;
    self->number = pruned->snapshots = pruned->snapshot_bytes = 0;
}

static bool add_fork_rev(void *revs, const karst_sql_value *columns) {
    karst_write_bytes(revs, &columns[0].integer, sizeof(uint64_t));
    return true;
}

static bool open_next_world(snapshot_scan *self, karst_sql *sql, karst_error *err) {
    karst_row next = {0}, log = {0};
    karst_query query =
        KARST_QUERY("SELECT world FROM snapshots WHERE world > $1 ORDER BY world LIMIT 1",
                    karst_sql_integer(self->number));
    if (!karst_sql_first(sql, query, &next, err))
        return false;
    if (!next.found) {
        finish_pass(self);
        return true;
    }
    self->number = next.integers[0];
    world_scan *world = &self->world;
    karst_query extent =
        KARST_QUERY("SELECT fork_rev, rev FROM worlds JOIN tips USING (world) WHERE world = $1",
                    karst_sql_integer(self->number));
    karst_query forks = KARST_QUERY("SELECT fork_rev FROM worlds WHERE parent = $1 ORDER BY 1",
                                    karst_sql_integer(self->number));
    bool ok = karst_sql_first(sql, extent, &log, err) &&
              karst_sql_each(sql, forks, add_fork_rev, &world->fork_revs, err);
    world->own = (karst_lineage){1, {{self->number, log.integers[0]}}};
    world->tip_rev = log.integers[1];
    world->searched_rev = self->is_evicting ? world->tip_rev : log.integers[0];
    world->is_open = true;
    return ok;
}

static bool read_step(karst_store_scan *scan, karst_sql *sql, karst_error *err) {
    snapshot_scan *self = (snapshot_scan *)scan;
    world_scan *world = &self->world;
    if (!world->is_open)
        return open_next_world(self, sql, err);
    return world->searched_rev < world->tip_rev ? read_reverts(world, sql, err)
                                                : read_rows(self, sql, err);
}

/* Those who store snapshots lock the world first, so doing the same avoids a deadlock. */
static bool drop_doomed(karst_store_scan *scan, karst_sql *sql, karst_error *err) {
    snapshot_scan *self = (snapshot_scan *)scan;
    karst_tip tip;
    bool ok = karst_tip_lock(sql, self->number, &tip, err);
    for (size_t i = 0; i < self->doomed.size / sizeof(snapshot_row) && ok; i++) {
        const snapshot_row *row = (snapshot_row *)self->doomed.bytes + i;
        karst_query query = KARST_QUERY(
            "DELETE FROM snapshots WHERE world = $1 AND chunk = $2 AND rev = $3 AND era = $4",
            karst_sql_integer(self->number), karst_sql_bytes(row->chunk, row->chunk_size),
            karst_sql_integer(row->rev), karst_sql_integer(row->era));
        ok = karst_sql_run(sql, query, err);
        ++*(row->is_superseded ? &self->pruned->superseded : &self->pruned->evicted);
        self->pruned->dropped_bytes += row->bytes;
    }
    self->doomed.size = 0;
    return ok;
}

static void free_scan(karst_store_scan *scan) {
    snapshot_scan *self = (snapshot_scan *)scan;
    close_world(&self->world);
    karst_buffer_free(&self->doomed);
    free(self);
}

karst_store_scan *karst_store_scan_snapshots(uint64_t limit_bytes, uint64_t target_bytes,
                                             karst_pruned *pruned) {
    snapshot_scan *self = karst_alloc(sizeof *self);
    *self = (snapshot_scan){{read_step, drop_doomed, free_scan},
                            limit_bytes,
                            target_bytes,
                            pruned,
                            .world.toggled = KARST_MAP_OF(uint64_t)};
    return &self->scan;
}
