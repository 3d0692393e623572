/* Reading a world's log off the loop: from the tail where that has the entries, else from the
 * store. Private to server/world. */
#pragma once

#include "server/world/core/internal.h"

typedef struct karst_reading {
    karst_world *world;
    const karst_entries *uncommitted; /* what is taken to follow the stored log; or NULL */
    karst_cursor cursor;
    bool has_borrowed;
} karst_reading;

/* `sql` may be NULL: a connection is then borrowed if one is needed. */
karst_reading karst_reading_open(karst_world *world, karst_sql *sql);
void karst_reading_close(karst_reading *reading);

/* Gives back a borrowed connection. Call it before long work, which may be paused. */
void karst_reading_rest(karst_reading *reading);
karst_sql *karst_reading_sql(karst_reading *reading);

/* Adds hits by rising revision. */
bool karst_reading_search(karst_reading *reading, const karst_search *search,
                          karst_index_hits *hits, karst_error *err);

/* Each gives a new reference, or NULL and an error that names the revision. */
const karst_entry *karst_reading_entry(karst_reading *reading, uint64_t rev, karst_error *err);
const karst_op *karst_reading_op(karst_reading *reading, uint64_t rev, karst_engine *engine,
                                 karst_error *err);

/* Gives a new reference to the prepared generator, or NULL in a world of air. */
bool karst_reading_generator(karst_reading *reading, karst_engine *engine,
                             const karst_op **generator, karst_error *err);

karst_cache *karst_op_cache_new(karst_budget *budget);
