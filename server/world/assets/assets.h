/* Stored assets, which all worlds share. See server/world/core/world.h for the rules. */
#pragma once

#include "engine/asset/asset.h"
#include "server/store/records.h"
#include "server/world/registry/worlds.h"

/* Stores an asset's canonical bytes, durably. They are borrowed until the callback. */
typedef void karst_asset_stored(void *user, bool created, const karst_error *err);
void karst_assets_put(karst_worlds *worlds, karst_hash id, const void *bytes, size_t size,
                      karst_asset_stored *done, void *user);

/* KARST_CONFLICT if a world uses it. */
void karst_assets_delete(karst_worlds *worlds, karst_hash id, karst_done *done, void *user);

enum {
    KARST_MAX_LISTED_USERS = 20
};

typedef struct karst_listed_asset {
    karst_stored_asset stored;
    bool is_used;
    const char *users[KARST_MAX_LISTED_USERS]; /* the names of some worlds that are being served */
    size_t user_count;
} karst_listed_asset;

/* Set the first three fields. It is borrowed until the callback, and so is all that it names. */
typedef struct karst_asset_page {
    const karst_hash *after; /* NULL for the first page */
    size_t limit;
    karst_arena *arena; /* for the rest */

    karst_listed_asset *assets; /* by id */
    size_t count;
    bool has_more;
} karst_asset_page;

void karst_assets_list(karst_worlds *worlds, karst_asset_page *page, karst_done *done, void *user);

/* The rest wait on disk, so call them from a task. An unknown id is KARST_NOT_FOUND. */

/* Appends the next piece of the canonical bytes, and moves the cursor. */
bool karst_assets_read(karst_worlds *worlds, karst_asset_cursor *cursor, karst_buffer *out,
                       karst_error *err);

/* The size of the canonical bytes; 0 if they cannot be had. */
size_t karst_assets_size(karst_worlds *worlds, karst_hash id);

/* A new reference. Fails as karst_room_grow() does if the asset does not fit the budget. */
const karst_asset *karst_assets_load(karst_worlds *worlds, karst_hash id, karst_error *err);
