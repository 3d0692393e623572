/* The stored log. Entries that are committed together share a row, so a commit is one insert. */
#pragma once

#include "server/store/entry.h"
#include "server/store/sql.h"

enum {
    KARST_MAX_FORK_DEPTH = 64,
    KARST_REV_BITS = 36, /* a row's place is its world's number, then its last revision */
};

#define KARST_MAX_REV (((uint64_t)1 << KARST_REV_BITS) - 1)

/* Where a world's log is kept: a fork shares the start of it with its ancestors. Each span holds
 * the revisions past its `after`, up to the next span's. The last is the world's own. */
typedef struct karst_lineage {
    size_t count;
    struct karst_span {
        uint64_t world, after;
    } spans[KARST_MAX_FORK_DEPTH + 1];
} karst_lineage;

static inline uint64_t karst_lineage_world(const karst_lineage *lineage) {
    return lineage->spans[lineage->count - 1].world;
}

static inline uint64_t karst_span_end(const karst_lineage *lineage, size_t span) {
    return span + 1 < lineage->count ? lineage->spans[span + 1].after : KARST_MAX_REV;
}

static inline uint64_t karst_log_place(uint64_t world, uint64_t rev) {
    return world << KARST_REV_BITS | rev;
}

/* Reads entries by revision, fastest in rising order. Set the first fields and zero the rest. */
typedef struct karst_cursor {
    karst_sql *sql;
    const karst_lineage *lineage;
    bool reads_on; /* through every entry that follows, so that many rows are fetched at once */

    karst_buffer rows;
    uint64_t first_rev, last_rev; /* of the rows */
    karst_reader reader;
    uint64_t next_rev; /* of the entry at the reader */
} karst_cursor;

/* A new reference. NULL if the entry is missing or damaged, with an error that names it. */
const karst_entry *karst_cursor_get(karst_cursor *cursor, uint64_t rev, karst_error *err);
void karst_cursor_free(karst_cursor *cursor);

/* The end of one world's log. */
typedef struct karst_tip {
    uint64_t world;
    uint64_t rev;
    uint64_t indexed_rev; /* the index covers the log up to here */
    uint64_t settled_rev; /* regional operations up to here have been run and snapshotted */
    uint64_t lists;       /* a bit for each kind of index list in use */
    uint64_t materials;   /* how many the world has at `rev` */
    bool is_alive;        /* not deleted */
    bool is_hidden;       /* alive, but still being loaded: see catalog.h */

    karst_buffer pending; /* entries that are not yet in a row */
    uint64_t pending_count;
} karst_tip;

/* Sets KARST_NOT_FOUND if the world has been deleted, so that what was read of it may lack rows. */
bool karst_lineage_check(karst_sql *sql, const karst_lineage *lineage, karst_error *err);

/* Each gives a tip that is not alive if the world is gone. The second also keeps other daemons
 * from writing to the world until the transaction ends. */
bool karst_tip_read(karst_sql *sql, uint64_t world, karst_tip *tip, karst_error *err);
bool karst_tip_lock(karst_sql *sql, uint64_t world, karst_tip *tip, karst_error *err);

/* The entry's revision is the next. Reads see it only after karst_tip_flush(). */
bool karst_tip_append(karst_sql *sql, karst_tip *tip, const karst_entry *entry, karst_error *err);

/* Writes what is pending, and the tip itself. */
bool karst_tip_flush(karst_sql *sql, karst_tip *tip, karst_error *err);
void karst_tip_free(karst_tip *tip);
