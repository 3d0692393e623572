/* Stored assets, which all worlds share. See worlds.h for the rules. */
#pragma once

#include "engine/asset/asset.h"
#include "engine/base/bytes.h"
#include "server/world/worlds.h"

/* Stores an asset's canonical bytes, durably. They are borrowed until the callback. */
typedef void karst_asset_stored(void *user, bool created, const karst_error *err);
void karst_assets_put(karst_worlds *worlds, karst_hash id, const void *bytes, size_t size,
                      karst_asset_stored *done, void *user);

/* These two wait on disk, so call them from a task on the pool. An unknown id is KARST_NOT_FOUND.
 * The first appends the canonical bytes; the second gives a new reference, from a cache. */
bool karst_assets_read(karst_worlds *worlds, karst_hash id, karst_buffer *out, karst_error *err);
const karst_asset *karst_assets_load(karst_worlds *worlds, karst_hash id, karst_error *err);
