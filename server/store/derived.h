/* The tables that are only caches of the logs. Damage to one must cost nothing but time: readers go
 * round it, its writes have transactions of their own, and the daemon makes it anew. */
#pragma once

#include "server/store/sql.h"

/* Bits, so that several make a set. */
typedef enum karst_derived {
    KARST_DERIVED_SNAPSHOTS = 1,
    KARST_DERIVED_INDEX = 2,
} karst_derived;

/* The set of those whose tables a statement, or a bare name, mentions. */
unsigned karst_derived_in(const char *text);

/* Adds to the set that is waiting to be mended. A statement that meets damage does so by itself. */
void karst_derived_note_damage(karst_sql *sql, unsigned tables);
unsigned karst_derived_damage(const karst_sql *sql); /* any thread */

/* Empties the snapshots, or builds the index again, if either is damaged. For the writer, outside
 * a transaction. Readers see the old index or all of the new one. */
void karst_derived_mend(karst_sql *sql);

/* Within a transaction, fills an index that is empty. */
bool karst_derived_fill_index(karst_sql *sql, karst_error *err);
