/* What the two files of the embedded driver share. Private to them. */
#pragma once

#include "engine/base/map.h"
#include "server/store/sql.h"

#include <sqlite3.h>

typedef struct karst_sqlite_connection {
    karst_sql base;
    char *path;
    sqlite3 *database;
    karst_map statements; /* by the address of their text */
    int folder;           /* the writer holds its lock; else -1 */
    bool is_unsynced;     /* its commits do not wait for the disk */
} karst_sqlite_connection;

/* sqlite.c */

/* A connection to a new, empty file, in place of any that was there. After a crash or a failure
 * the file is of no use. */
karst_sql *karst_sqlite_draft(const char *path, karst_sql_shared *shared, karst_error *err);

/* Runs statements whose text is not a literal. */
KARST_PRINTF(3)
bool karst_sqlite_execute(karst_sql *sql, karst_error *err, const char *format, ...);

/* Sets the connection's last error, and gives false. */
bool karst_sqlite_fail(sqlite3 *database, karst_error *err);

/* sqlite_file.c: members of the driver. */

bool karst_sqlite_back_up(karst_sql *sql, const char *path, karst_engine *engine, karst_error *err);
bool karst_sqlite_verify(karst_sql *sql, karst_error *err);
bool karst_sqlite_empty(karst_sql *sql, const char *table, karst_error *err);
bool karst_sqlite_rewrite(karst_sql *sql, unsigned emptied, karst_error *err);
