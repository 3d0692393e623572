/* Storing assets, and reading them back. */
#include "server/world/assets.h"

#include "server/world/writer.h"

#include <stdlib.h>

bool karst_assets_read(karst_worlds *worlds, karst_asset_cursor *cursor, karst_buffer *out,
                       karst_error *err) {
    karst_sql *sql = karst_store_borrow(worlds->store);
    bool ok = karst_stored_asset_next(sql, cursor, out, err);
    karst_store_give_back(worlds->store, sql);
    return ok;
}

size_t karst_assets_size(karst_worlds *worlds, karst_hash id) {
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
