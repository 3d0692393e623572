/* Rows of log entries, and the tip that orders them. */
#include "server/store/journal.h"

#include <assert.h>
#include <inttypes.h>

#define TIP_COLUMNS "rev, indexed_rev, settled_rev, lists, materials, state"

enum {
    FULL_ROW_BYTES = 1900, /* two fit a page of SQLite, and PostgreSQL keeps one in line */
    HIDDEN = 2,            /* in the column `state` */
    ROWS_AHEAD = 64,
    BYTES_AHEAD = 1 << 18,
};

/* Rows that follow one another read as one. */
static bool take_row(void *user, const karst_sql_value *columns) {
    karst_cursor *cursor = user;
    uint64_t first_rev = (uint64_t)columns[0].integer;
    if (!cursor->last_rev)
        cursor->first_rev = first_rev;
    else if (first_rev != cursor->last_rev + 1)
        return false;
    cursor->last_rev = (uint64_t)columns[1].integer & KARST_MAX_REV;
    karst_write_bytes(&cursor->rows, columns[2].bytes, columns[2].size);
    return cursor->rows.size < BYTES_AHEAD;
}

static bool load_rows(karst_cursor *cursor, uint64_t rev, karst_error *err) {
    const karst_lineage *lineage = cursor->lineage;
    size_t span = lineage->count - 1;
    while (span > 0 && rev <= lineage->spans[span].after)
        span--;
    uint64_t world = lineage->spans[span].world;

    cursor->rows.size = 0;
    cursor->last_rev = 0;
    karst_query query = KARST_QUERY("SELECT first_rev, place, entries FROM log"
                                    " WHERE place BETWEEN $1 AND $2 ORDER BY place LIMIT $3",
                                    karst_sql_integer(karst_log_place(world, rev)),
                                    karst_sql_integer(karst_log_place(world, KARST_MAX_REV)),
                                    karst_sql_integer(cursor->reads_on ? ROWS_AHEAD : 1));
    bool ok = karst_sql_each(cursor->sql, query, take_row, cursor, err);
    bool found = ok && cursor->first_rev <= rev && rev <= cursor->last_rev;
    cursor->last_rev = found ? KARST_MIN(cursor->last_rev, karst_span_end(lineage, span)) : 0;
    cursor->next_rev = UINT64_MAX;
    if (!ok)
        karst_error_append(err, " (reading revision %" PRIu64 ")", rev);
    else if (!found && karst_lineage_check(cursor->sql, lineage, err))
        karst_error_set(err, KARST_DAMAGED,
                        "revision %" PRIu64 " is missing from the log; restore a backup, or fork "
                        "the world at an earlier revision",
                        rev);
    return found;
}

const karst_entry *karst_cursor_get(karst_cursor *cursor, uint64_t rev, karst_error *err) {
    assert(rev > 0);
    if ((rev < cursor->first_rev || rev > cursor->last_rev) && !load_rows(cursor, rev, err))
        return NULL;
    if (rev < cursor->next_rev) {
        cursor->reader = karst_reader_of(cursor->rows.bytes, cursor->rows.size);
        cursor->next_rev = cursor->first_rev;
    }
    for (; cursor->next_rev < rev && !cursor->reader.failed; cursor->next_rev++)
        karst_entry_skip(&cursor->reader);
    cursor->next_rev = rev + 1;
    const karst_entry *entry = karst_entry_decode(&cursor->reader, rev);
    if (!entry)
        karst_error_set(err, KARST_DAMAGED,
                        "revision %" PRIu64 " of the log is damaged; restore a backup, or fork the "
                        "world at an earlier revision",
                        rev);
    return entry;
}

void karst_cursor_free(karst_cursor *cursor) {
    karst_buffer_free(&cursor->rows);
    cursor->last_rev = 0;
}

static bool load_tip(karst_sql *sql, const char *text, uint64_t world, karst_tip *tip,
                     karst_error *err) {
    karst_row row = {0};
    bool ok = karst_sql_first(sql, KARST_QUERY(text, karst_sql_integer(world)), &row, err);
    *tip = (karst_tip){.world = world,
                       .rev = row.integers[0],
                       .indexed_rev = row.integers[1],
                       .settled_rev = row.integers[2],
                       .lists = row.integers[3],
                       .materials = row.integers[4],
                       .is_alive = row.integers[5],
                       .is_hidden = row.integers[5] == HIDDEN};
    return ok;
}

bool karst_tip_read(karst_sql *sql, uint64_t world, karst_tip *tip, karst_error *err) {
    return load_tip(sql, "SELECT " TIP_COLUMNS " FROM tips WHERE world = $1", world, tip, err);
}

bool karst_lineage_check(karst_sql *sql, const karst_lineage *lineage, karst_error *err) {
    karst_tip tip;
    return karst_tip_read(sql, karst_lineage_world(lineage), &tip, err) &&
           (tip.is_alive || karst_fail(err, KARST_NOT_FOUND, "the world has been deleted"));
}

bool karst_tip_lock(karst_sql *sql, uint64_t world, karst_tip *tip, karst_error *err) {
    if (!sql->driver->is_shared)
        return karst_tip_read(sql, world, tip, err);
    return load_tip(sql, "SELECT " TIP_COLUMNS " FROM tips WHERE world = $1 FOR UPDATE", world, tip,
                    err);
}

static bool write_row(karst_sql *sql, karst_tip *tip, karst_error *err) {
    if (tip->pending_count == 0)
        return true;
    karst_query query = KARST_QUERY("INSERT INTO log VALUES ($1, $2, $3)",
                                    karst_sql_integer(karst_log_place(tip->world, tip->rev)),
                                    karst_sql_integer(tip->rev + 1 - tip->pending_count),
                                    karst_sql_bytes(tip->pending.bytes, tip->pending.size));
    tip->pending.size = 0;
    tip->pending_count = 0;
    return karst_sql_run(sql, query, err);
}

bool karst_tip_append(karst_sql *sql, karst_tip *tip, const karst_entry *entry, karst_error *err) {
    assert(entry->rev == tip->rev + 1 && entry->rev <= KARST_MAX_REV);
    karst_entry_encode(entry, &tip->pending);
    tip->pending_count++;
    tip->rev++;
    return tip->pending.size < FULL_ROW_BYTES || write_row(sql, tip, err);
}

bool karst_tip_flush(karst_sql *sql, karst_tip *tip, karst_error *err) {
    karst_query query =
        KARST_QUERY("UPDATE tips SET rev = $2, indexed_rev = $3, settled_rev = $4, lists = $5,"
                    " materials = $6, state = $7 WHERE world = $1",
                    karst_sql_integer(tip->world), karst_sql_integer(tip->rev),
                    karst_sql_integer(tip->indexed_rev), karst_sql_integer(tip->settled_rev),
                    karst_sql_integer(tip->lists), karst_sql_integer(tip->materials),
                    karst_sql_integer(tip->is_hidden ? HIDDEN : tip->is_alive));
    return write_row(sql, tip, err) && karst_sql_run(sql, query, err);
}

void karst_tip_free(karst_tip *tip) {
    karst_buffer_free(&tip->pending);
}
