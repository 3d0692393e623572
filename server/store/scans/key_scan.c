/* Expiring idempotency keys. A key has no time of its own, but names the revisions that it logged,
 * and the log has theirs. */
#include "server/store/catalog.h"
#include "server/store/scans/scan.h"

#include <stdlib.h>

enum {
    KEYS_PER_STEP = 1000
};

typedef struct key_scan {
    karst_store_scan scan;
    int64_t before_ms;
    karst_pruned *pruned;
    uint64_t world;
    uint64_t expired_rev;     /* its keys up to here are old; 0 once it is finished with */
    karst_buffer after, last; /* the keys of this step lie past the first, and up to the second */
} key_scan;

/* Times rise along a log. An entry that cannot be read counts as new. */
static uint64_t last_old_rev(karst_sql *sql, const karst_lineage *lineage, uint64_t newest,
                             int64_t before_ms) {
    karst_cursor cursor = {sql, lineage};
    uint64_t old = 0;
    while (old < newest) {
        uint64_t middle = newest - (newest - old) / 2;
        karst_error ignored;
        const karst_entry *entry = karst_cursor_get(&cursor, middle, &ignored);
        if (entry && entry->time_ms < before_ms)
            old = middle;
        else
            newest = middle - 1;
        karst_entry_release(entry);
    }
    karst_cursor_free(&cursor);
    return old;
}

static bool open_next_world(key_scan *self, karst_sql *sql, karst_error *err) {
    karst_row next = {0};
    karst_query query =
        KARST_QUERY("SELECT world FROM requests WHERE world > $1 ORDER BY world LIMIT 1",
                    karst_sql_integer(self->world));
    if (!karst_sql_first(sql, query, &next, err))
        return false;
    self->scan.is_done = !next.found;
    if (self->scan.is_done)
        return true;
    self->world = next.integers[0];
    self->last.size = 0;
    karst_stored_world stored;
    karst_tip tip;
    bool ok = karst_catalog_get(sql, self->world, &stored, err) &&
              karst_tip_read(sql, self->world, &tip, err);
    if (ok)
        self->expired_rev = last_old_rev(sql, &stored.record.lineage, tip.rev, self->before_ms);
    karst_arena_free(&stored.arena);
    return ok || err->status == KARST_NOT_FOUND;
}

static karst_sql_value key_value(const karst_buffer *key) {
    return karst_sql_bytes(key->size ? (const void *)key->bytes : "", key->size);
}

static bool take_key(void *user, const karst_sql_value *columns) {
    key_scan *self = user;
    self->last.size = 0;
    karst_write_bytes(&self->last, columns[0].bytes, columns[0].size);
    self->scan.has_writes |= (uint64_t)columns[1].integer <= self->expired_rev;
    return true;
}

static bool read_step(karst_store_scan *scan, karst_sql *sql, karst_error *err) {
    key_scan *self = (key_scan *)scan;
    if (self->expired_rev == 0)
        return open_next_world(self, sql, err);
    karst_buffer spare = self->after;
    self->after = self->last;
    self->last = spare;
    self->last.size = 0;
    karst_query query = KARST_QUERY(
        "SELECT key, last_rev FROM requests WHERE world = $1 AND key > $2 ORDER BY key LIMIT $3",
        karst_sql_integer(self->world), key_value(&self->after), karst_sql_integer(KEYS_PER_STEP));
    bool ok = karst_sql_each(sql, query, take_key, self, err);
    if (self->last.size == 0)
        self->expired_rev = 0;
    return ok;
}

static bool count_key(void *pruned, const karst_sql_value *columns) {
    (void)columns;
    ((karst_pruned *)pruned)->expired_keys++;
    return true;
}

static bool drop_keys(karst_store_scan *scan, karst_sql *sql, karst_error *err) {
    key_scan *self = (key_scan *)scan;
    karst_query query =
        KARST_QUERY("DELETE FROM requests WHERE world = $1 AND key > $2 AND key <= $3"
                    " AND last_rev <= $4 RETURNING 1",
                    karst_sql_integer(self->world), key_value(&self->after), key_value(&self->last),
                    karst_sql_integer(self->expired_rev));
    return karst_sql_each(sql, query, count_key, self->pruned, err);
}

static void free_scan(karst_store_scan *scan) {
    karst_buffer_free(&((key_scan *)scan)->after);
    karst_buffer_free(&((key_scan *)scan)->last);
    free(scan);
}

karst_store_scan *karst_store_scan_keys(int64_t before_ms, karst_pruned *pruned) {
    key_scan *self = karst_alloc(sizeof *self);
    *self = (key_scan){{read_step, drop_keys, free_scan}, before_ms, pruned};
    return &self->scan;
}
