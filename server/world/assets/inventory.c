/* Listing assets with their users, and deleting one that has none. Both first have any logs read
 * whose assets are not known. */
#include "server/world/assets/assets.h"
#include "server/world/registry/registry.h"

#include <stdlib.h>

typedef struct listing {
    karst_task task;
    karst_worlds *worlds;
    karst_asset_page *page;
    karst_error err;
    karst_done *done;
    void *user;
} listing;

static bool add_users(karst_sql *sql, karst_listed_asset *asset, karst_arena *arena,
                      karst_error *err) {
    karst_buffer names = {0};
    bool ok = karst_asset_users(sql, asset->stored.id, KARST_MAX_LISTED_USERS, &names, err);
    for (size_t at = 0, size; at < names.size; at += size + 1) {
        const char *name = (const char *)names.bytes + at;
        size = strlen(name);
        asset->is_used = true;
        if (name[0] != '.')
            asset->users[asset->user_count++] = karst_arena_copy(arena, name, size);
    }
    karst_buffer_free(&names);
    return ok;
}

static void read_page(void *user, karst_engine *engine) {
    (void)engine;
    listing *self = user;
    karst_asset_page *page = self->page;
    karst_sql *sql = karst_store_borrow(self->worlds->store);
    karst_buffer rows = {0};
    karst_error err;
    bool ok = karst_stored_assets_page(sql, page->after, page->limit + 1, &rows, &err);
    size_t found = rows.size / sizeof(karst_stored_asset);
    page->has_more = found > page->limit;
    page->count = KARST_MIN(found, page->limit);
    page->assets = KARST_ZEROED(page->arena, karst_listed_asset, page->count);
    for (size_t i = 0; i < page->count && ok; i++) {
        page->assets[i].stored = ((karst_stored_asset *)rows.bytes)[i];
        ok = add_users(sql, &page->assets[i], page->arena, &err);
    }
    if (!ok)
        self->err = err;
    karst_buffer_free(&rows);
    karst_store_give_back(self->worlds->store, sql);
}

static void finish_listing(void *user) {
    listing *self = user;
    karst_worlds *worlds = self->worlds;
    self->done(self->user, karst_error_or_null(&self->err));
    free(self);
    karst_worlds_leave(worlds);
}

/* If the logs could not be read, their worlds are listed as using every asset. */
static void start_listing(void *user, const karst_error *scan_err) {
    (void)scan_err;
    listing *self = user;
    karst_worlds_enter(self->worlds);
    karst_pool_submit(self->worlds->pool, &self->task, karst_owner_in(NULL, 0),
                      KARST_PRIORITY_BULK);
}

void karst_assets_list(karst_worlds *worlds, karst_asset_page *page, karst_done *done, void *user) {
    listing *self = karst_alloc(sizeof *self);
    *self = (listing){{read_page, finish_listing, self}, worlds, page, .done = done, .user = user};
    karst_store_scan_start(worlds, karst_store_scan_asset_uses(), start_listing, self);
}

typedef struct deletion {
    karst_write write;
    karst_worlds *worlds;
    karst_hash id;
    karst_done *done;
    void *user;
} deletion;

static bool write_deletion(karst_write *write, karst_commit *commit, karst_error *err) {
    karst_hash id = ((deletion *)write)->id;
    karst_buffer user = {0};
    bool ok = karst_stored_asset_remove(commit->sql, id, err) &&
              karst_asset_users(commit->sql, id, 1, &user, err);
    if (ok && user.size > 0 && user.bytes[0] == '.')
        ok = karst_fail(err, KARST_CONFLICT, "a world that is being loaded uses this asset");
    else if (ok && user.size > 0)
        ok = karst_fail(err, KARST_CONFLICT,
                        "world \"%s\" uses this asset, in its generator or its log; an asset can "
                        "go only after every world that has ever used it",
                        (char *)user.bytes);
    karst_buffer_free(&user);
    return ok;
}

static void finish_deletion(karst_write *write) {
    deletion *self = (deletion *)write;
    karst_upkeep_sweep(self->worlds);
    self->done(self->user, karst_error_or_null(&write->err));
    free(self);
}

static void start_deletion(void *user, const karst_error *scan_err) {
    deletion *self = user;
    if (scan_err) {
        self->done(self->user, scan_err);
        free(self);
    } else {
        karst_write_start(self->worlds, &self->write);
    }
}

void karst_assets_delete(karst_worlds *worlds, karst_hash id, karst_done *done, void *user) {
    deletion *self = karst_alloc(sizeof *self);
    *self = (deletion){{.run = write_deletion, .done = finish_deletion}, worlds, id, done, user};
    karst_store_scan_start(worlds, karst_store_scan_asset_uses(), start_deletion, self);
}
