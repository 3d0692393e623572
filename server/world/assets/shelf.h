/* The decoded assets: one copy of each, however many threads want it, which counts against the
 * budget for as long as it exists. Private to server/world. Off the loop. */
#pragma once

#include "server/store/sql.h"
#include "server/world/worlds.h"

typedef struct karst_shelf karst_shelf;

karst_shelf *karst_shelf_new(karst_budget *budget);
void karst_shelf_free(karst_shelf *shelf); /* takes NULL */

/* The `user` of karst_asset_find(), for a karst_op_context. */
typedef struct karst_asset_finder {
    karst_worlds *worlds;
    karst_sql *sql;     /* or NULL, to borrow a connection */
    const karst_op *op; /* if not NULL, its assets must all fit at once */
    bool lacks_room;    /* set when that is why it failed */
} karst_asset_finder;

/* A new reference. It waits a little for room that others hold, and then fails as karst_room_grow()
 * does. So hold one operation's assets at a time. */
const karst_asset *karst_asset_find(void *user, karst_hash id, karst_error *err);

/* Counts the assets that a prepared operation holds as just used. */
void karst_shelf_touch(karst_shelf *shelf, const karst_op *op);
