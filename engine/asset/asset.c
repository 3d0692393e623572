/* What all kinds of asset share. */
#include "engine/asset/asset.h"

const char *karst_asset_kind_name(karst_asset_kind kind) {
    static const char *const names[] = {
        [KARST_ASSET_HEIGHTMAP] = "heightmap",
        [KARST_ASSET_MESH] = "mesh",
        [KARST_ASSET_VOXELS] = "voxels",
        [KARST_ASSET_PICTURE] = "picture",
    };
    return names[kind];
}

bool karst_asset_expect(const karst_asset *asset, karst_asset_kind kind, karst_error *err) {
    if (asset->kind == kind)
        return true;
    if (asset->kind == KARST_ASSET_PICTURE)
        return karst_fail_at(err, "/asset",
                             "this asset is a picture; read it with map() in an expression, or "
                             "upload the file without kind=picture");
    const char *actual = karst_asset_kind_name(asset->kind);
    return karst_fail_at(err, "/asset", "this asset's kind is %s, not %s; use \"op\": \"%s\"",
                         actual, karst_asset_kind_name(kind), actual);
}
