/* Storing assets, and the cache of decoded ones. */
#include "server/world/assets.h"

#include "protocol/asset/codec.h"
#include "server/store/records.h"
#include "server/world/writer.h"

#include <stdlib.h>

static void retain_asset(const void *asset) {
    karst_asset_retain(asset);
}

static void release_asset(const void *asset) {
    karst_asset_release(asset);
}

karst_cache *karst_asset_cache_new(karst_budget *budget) {
    return karst_cache_new(budget, sizeof(karst_hash), retain_asset, release_asset);
}

bool karst_assets_read(karst_worlds *worlds, karst_hash id, karst_buffer *out, karst_error *err) {
    karst_sql *sql = karst_store_borrow(worlds->store);
    bool ok = karst_stored_asset_get(sql, id, out, err);
    karst_store_give_back(worlds->store, sql);
    return ok;
}

static const karst_asset *decode_stored(const karst_asset_finder *finder, karst_hash id,
                                        karst_error *err) {
    karst_buffer bytes = {0};
    const karst_asset *asset = NULL;
    if (finder->sql ? karst_stored_asset_get(finder->sql, id, &bytes, err)
                    : karst_assets_read(finder->worlds, id, &bytes, err))
        asset = karst_asset_decode(bytes.bytes, bytes.size, id, err);
    karst_buffer_free(&bytes);
    return asset;
}

const karst_asset *karst_asset_find(void *user, karst_hash id, karst_error *err) {
    const karst_asset_finder *finder = user;
    karst_worlds *worlds = finder->worlds;
    const karst_asset *asset = karst_cache_get(worlds->assets, &id);
    if (asset)
        return asset;

    /* No other world may come to rely on an asset that may yet be rolled back. */
    if (finder->sql == karst_store_writer(worlds->store) && worlds->has_uncommitted_assets)
        return decode_stored(finder, id, err);
    asset = karst_shelf_take(worlds->shelf, id);
    if (!asset) {
        asset = decode_stored(finder, id, err);
        karst_shelf_put(worlds->shelf, id, asset);
    }
    if (asset)
        karst_cache_put(worlds->assets, &id, asset, asset->size_bytes);
    return asset;
}

const karst_asset *karst_assets_load(karst_worlds *worlds, karst_hash id, karst_error *err) {
    return karst_asset_find(&(karst_asset_finder){worlds}, id, err);
}

void karst_asset_touch(karst_worlds *worlds, const karst_asset *asset) {
    const karst_asset *cached = karst_cache_get(worlds->assets, &asset->id);
    if (!cached)
        karst_cache_put(worlds->assets, &asset->id, asset, asset->size_bytes);
    karst_asset_release(cached);
}

typedef struct upload {
    karst_write write;
    karst_hash id;
    const void *bytes;
    size_t size;
    karst_asset_stored *done;
    void *user;
    bool created;
} upload;

static bool write_upload(karst_write *write, karst_commit *commit, karst_error *err) {
    upload *self = (upload *)write;
    return karst_stored_asset_put(commit->sql, self->id, self->bytes, self->size, &self->created,
                                  err);
}

static void finish_upload(karst_write *write) {
    upload *self = (upload *)write;
    self->done(self->user, self->created, karst_error_or_null(&write->err));
    free(self);
}

void karst_assets_put(karst_worlds *worlds, karst_hash id, const void *bytes, size_t size,
                      karst_asset_stored *done, void *user) {
    upload *self = karst_alloc(sizeof *self);
    *self = (upload){{.run = write_upload, .done = finish_upload}, id, bytes, size, done, user};
    karst_write_start(worlds, &self->write);
}
