/* Reading the logs of an upgraded store for the assets that they name. Until its log has been read,
 * a world counts as using every asset. */
#include "protocol/ops/binary.h"
#include "server/store/asset_uses.h"
#include "server/store/catalog.h"
#include "server/store/scans/scan.h"

#include <stdlib.h>

enum {
    ROWS_PER_STEP = 64
};

typedef struct asset_scan {
    karst_store_scan scan;
    uint64_t world;
    uint64_t place; /* of the last row of its log that was read; 0 between worlds */
    karst_asset_uses uses;
} asset_scan;

/* An entry that is damaged can never be replayed, so it needs no asset. */
static bool take_row(void *user, const karst_sql_value *columns) {
    asset_scan *self = user;
    self->place = (uint64_t)columns[0].integer;
    karst_reader entries = karst_reader_of(columns[2].bytes, columns[2].size);
    for (uint64_t rev = (uint64_t)columns[1].integer; entries.left && !entries.failed; rev++) {
        const karst_entry *entry = karst_entry_decode(&entries, rev);
        karst_reader encoded =
            karst_reader_of(entry ? entry->op : NULL, entry ? entry->op_size : 0);
        karst_error ignored;
        karst_op *op = entry ? karst_op_decode(&encoded, &ignored) : NULL;
        karst_asset_uses_add(&self->uses, op, rev);
        karst_op_release(op);
        karst_entry_release(entry);
    }
    return true;
}

static bool read_log(asset_scan *self, karst_sql *sql, karst_error *err) {
    uint64_t before = self->place;
    karst_query query = KARST_QUERY(
        "SELECT place, first_rev, entries FROM log WHERE place > $1 AND place <= $2"
        " ORDER BY place LIMIT $3",
        karst_sql_integer(before), karst_sql_integer(karst_log_place(self->world, KARST_MAX_REV)),
        karst_sql_integer(ROWS_PER_STEP));
    bool ok = karst_sql_each(sql, query, take_row, self, err);
    self->scan.has_writes = ok && self->place == before;
    if (!ok || self->place == before)
        self->place = 0;

    /* Past a damaged page there may be sound entries, so that world keeps every asset. */
    return ok || err->status == KARST_DAMAGED;
}

static bool open_next_world(asset_scan *self, karst_sql *sql, karst_error *err) {
    karst_asset_uses_free(&self->uses);
    if (!karst_asset_uses_next_unknown(sql, &self->world, err))
        return false;
    self->scan.is_done = self->world == 0;
    if (self->scan.is_done)
        return true;
    self->place = karst_log_place(self->world, 0);
    karst_stored_world stored;
    bool ok = karst_catalog_get(sql, self->world, &stored, err);
    if (ok && !stored.record.is_damaged)
        karst_asset_uses_add_definition(&self->uses, stored.record.definition,
                                        stored.record.definition_size);
    karst_arena_free(&stored.arena);
    return ok || err->status == KARST_NOT_FOUND;
}

static bool read_step(karst_store_scan *scan, karst_sql *sql, karst_error *err) {
    asset_scan *self = (asset_scan *)scan;
    return self->place ? read_log(self, sql, err) : open_next_world(self, sql, err);
}

static bool write_uses(karst_store_scan *scan, karst_sql *sql, karst_error *err) {
    asset_scan *self = (asset_scan *)scan;
    return karst_asset_uses_put(sql, self->world, &self->uses, 0, err) &&
           karst_asset_uses_set_known(sql, self->world, err);
}

static void free_scan(karst_store_scan *scan) {
    karst_asset_uses_free(&((asset_scan *)scan)->uses);
    free(scan);
}

karst_store_scan *karst_store_scan_asset_uses(void) {
    asset_scan *self = karst_alloc(sizeof *self);
    *self = (asset_scan){{read_step, write_uses, free_scan}};
    return &self->scan;
}
