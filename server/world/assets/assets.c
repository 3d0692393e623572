/* Storing assets, and reading them back. */
#include "server/world/assets/assets.h"

#include "server/world/registry/registry.h"

#include <stdlib.h>

bool karst_assets_read(karst_worlds *worlds, karst_asset_cursor *cursor, karst_buffer *out,
                       karst_error *err) {
    return karst_asset_read_piece(worlds, cursor, out, err);
}

size_t karst_assets_size(karst_worlds *worlds, karst_hash id) {
    karst_assert_may_block();
    karst_sql *sql = karst_store_borrow(worlds->store);
    karst_error ignored;
    size_t size;
    karst_stored_asset_size(sql, id, &size, &ignored);
    karst_store_give_back(worlds->store, sql);
    return size;
}

const karst_asset *karst_assets_load(karst_worlds *worlds, karst_hash id, karst_error *err) {
    return karst_asset_find(&(karst_asset_finder){worlds}, id, err);
}

typedef struct upload {
    karst_write write;
    karst_worlds *worlds;
    karst_asset_writing asset;
    karst_asset_stored *done;
    void *user;
} upload;

/* Any edit token may upload, and only an admin deletes. */
static bool check_room(karst_worlds *worlds, karst_sql *sql, size_t size, karst_error *err) {
    const karst_worlds_options *options = &worlds->options;
    uint64_t count, bytes;
    if (!karst_stored_assets_total(sql, &count, &bytes, err))
        return false;
    if (count >= (uint64_t)options->max_assets)
        return karst_fail(
            err, KARST_INVALID,
            "the store holds max_assets, which is %d; delete unused ones, or raise it",
            options->max_assets);
    if (bytes + size > (uint64_t)options->max_stored_asset_bytes)
        return karst_fail(err, KARST_INVALID,
                          "with this one, the assets would pass max_stored_asset_bytes, which is "
                          "%lld; delete unused ones, or raise it",
                          (long long)options->max_stored_asset_bytes);
    return karst_upkeep_check_disk(worlds, size, err);
}

static bool write_upload(karst_write *write, karst_commit *commit, karst_error *err) {
    upload *self = (upload *)write;
    karst_asset_writing *asset = &self->asset;
    size_t stored_size;
    if (asset->pieces_written == 0 &&
        !(karst_stored_asset_size(commit->sql, asset->id, &stored_size, err) &&
          (stored_size > 0 || check_room(self->worlds, commit->sql, asset->size, err))))
        return false;
    return karst_stored_asset_put(commit->sql, asset, err);
}

static void continue_upload(karst_write *write) {
    upload *self = (upload *)write;
    const karst_error *err = karst_error_or_null(&write->err);
    if (!err && !self->asset.is_done) {
        karst_writer_submit(self->worlds, write);
        return;
    }
    karst_upkeep_end_long_write(self->worlds, err && self->asset.pieces_written > 0);
    self->done(self->user, self->asset.created, err);
    free(self);
}

void karst_assets_put(karst_worlds *worlds, karst_hash id, const void *bytes, size_t size,
                      karst_asset_stored *done, void *user) {
    upload *self = karst_alloc(sizeof *self);
    *self = (upload){
        {.run = write_upload, .done = continue_upload}, worlds, {id, bytes, size}, done, user};
    karst_upkeep_begin_long_write(worlds);
    karst_write_start(worlds, &self->write);
}
