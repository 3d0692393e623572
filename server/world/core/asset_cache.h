/* The decoded assets: one copy of each, however many threads want it, which counts against the
 * budget for as long as it exists. Private to server/world. Off the loop. */
#pragma once

#include "server/store/asset_uses.h"
#include "server/store/records.h"
#include "server/world/core/world.h"

typedef struct karst_asset_cache karst_asset_cache;

karst_asset_cache *karst_asset_cache_new(karst_budget *budget);
void karst_asset_cache_free(karst_asset_cache *asset_cache); /* takes NULL */

/* The `user` of karst_asset_find(), for a karst_op_context. */
typedef struct karst_asset_finder {
    karst_worlds *worlds;
    karst_sql *sql;                /* or NULL, to borrow a connection */
    const karst_op *op;            /* if not NULL, its assets must all fit at once */
    const karst_asset_uses *known; /* optional: these were in the store a moment ago */
    bool is_logged;  /* the operation is in a log, so its assets cannot have been deleted */
    bool lacks_room; /* set when that is why it failed */
} karst_asset_finder;

/* A new reference. It waits a little for room that others hold, and then fails as karst_room_grow()
 * does. So hold one operation's assets at a time. */
const karst_asset *karst_asset_find(void *user, karst_hash id, karst_error *err);

/* Appends the next piece of an asset's canonical bytes, on a borrowed connection. */
bool karst_asset_read_piece(karst_worlds *worlds, karst_asset_cursor *cursor, karst_buffer *out,
                            karst_error *err);

/* Counts the assets that a prepared operation holds as just used. */
void karst_asset_cache_touch(karst_asset_cache *asset_cache, const karst_op *op);
