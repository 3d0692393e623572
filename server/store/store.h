/* The store: a database, and connections to it. What it holds is in catalog.h, journal.h, index.h,
 * snapshots.h and records.h. Every call blocks, so none is for the loop's thread. */
#pragma once

#include "server/store/sql.h"

typedef struct karst_store karst_store;

/* `url` is NULL for the embedded store in `folder`. `warn`, unless NULL, hears from any thread of
 * what no request is told, such as why a connection failed. */
karst_store *karst_store_open(const char *folder, const char *url,
                              void (*warn)(void *user, const char *message), void *user,
                              karst_error *err);
void karst_store_close(karst_store *store); /* takes NULL */

const karst_sql_driver *karst_store_driver(const karst_store *store);

/* The one connection that writes. Every function that changes the store takes it, between
 * karst_store_begin() and karst_store_end(). */
karst_sql *karst_store_writer(karst_store *store);
bool karst_store_begin(karst_sql *sql, karst_error *err);

/* The same for what can be worked out again, whose commit does not wait for the disk. */
bool karst_store_begin_unsynced(karst_sql *sql, karst_error *err);

/* Commits durably if `ok`. Otherwise, or if that fails, rolls back and gives false. */
bool karst_store_end(karst_sql *sql, bool ok, karst_error *err);

/* Outside a transaction: succeeds once all that the writer has read is as durable as a commit. A
 * database server shows a commit whose standby never confirmed it, so an answer that rests on what
 * was read, with nothing committed after it, needs this. */
bool karst_store_confirm(karst_sql *sql, karst_error *err);

/* A new connection that reads, for the caller to close. Any thread. */
karst_sql *karst_store_connect(karst_store *store);

/* A connection that reads, for one thread until it is given back. Any thread. */
karst_sql *karst_store_borrow(karst_store *store);
void karst_store_give_back(karst_store *store, karst_sql *sql);

/* How many of those that are given back stay open; at first, none. Before any is borrowed. */
void karst_store_keep_readers(karst_store *store, size_t count);
