/* The canonical form of an asset: what the store keeps and replicas fetch. docs/assets.md has the
 * byte table. Needs no library. Any thread. */
#pragma once

#include "engine/asset/asset.h"
#include "engine/base/bytes.h"

#define KARST_ASSET_MAGIC "KAST"

enum {
    KARST_ASSET_VERSION = 1
};

/* Appends the canonical form. */
void karst_asset_encode(const karst_asset *asset, karst_buffer *out);

/* Checks the bytes and builds the asset, indexes included, which takes about a second for a million
 * triangles. It is given `id` on trust. Returns one reference; or NULL, and KARST_DAMAGED or, for a
 * later version, KARST_UNSUPPORTED. */
const karst_asset *karst_asset_decode(const void *bytes, size_t size, karst_hash id,
                                      karst_error *err);
