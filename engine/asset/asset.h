/* An asset: an uploaded file in decoded form, immutable, shared, and named by its content. */
#pragma once

#include "engine/base/error.h"
#include "engine/base/hash.h"
#include "engine/base/memory.h"

typedef enum karst_asset_kind {
    KARST_ASSET_HEIGHTMAP = 1,
    KARST_ASSET_MESH,
    KARST_ASSET_VOXELS,
    KARST_ASSET_PICTURE,
} karst_asset_kind;

/* The first member of each kind's own struct. */
typedef struct karst_asset karst_asset;
struct karst_asset {
    karst_refs refs;
    karst_asset_kind kind;
    karst_hash id;
    size_t size_bytes; /* in memory */
    void (*destroy)(karst_asset *asset);
};

static inline const karst_asset *karst_asset_retain(const karst_asset *asset) {
    karst_refs_add(&asset->refs);
    return asset;
}

/* Takes NULL. */
static inline void karst_asset_release(const karst_asset *asset) {
    if (asset && karst_refs_drop(&asset->refs))
        asset->destroy((karst_asset *)asset);
}

/* For all but a picture, that is also the name of the operation that places it. */
const char *karst_asset_kind_name(karst_asset_kind kind);

/* For prepare(): refuses an asset of another kind, with the pointer "/asset". */
bool karst_asset_expect(const karst_asset *asset, karst_asset_kind kind, karst_error *err);
