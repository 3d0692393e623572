/* A pinning cache, and turns at decoding what it lacks, straight from the store's pieces. */
#include "server/world/assets/shelf.h"

#include "engine/base/text.h"
#include "protocol/asset/codec.h"
#include "server/world/assets/assets.h"
#include "server/world/memory/room.h"
#include "server/world/state.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    /* Mostly the room is held by another asset, for as long as it takes to make a chunk. */
    PATIENCE_MS = 2000,
    RETRY_MS = 2,

    /* After a wait in vain nobody waits for so long, or the workers would do nothing else. */
    IMPATIENCE_MS = 5 * PATIENCE_MS,
};

struct karst_shelf {
    karst_cache *assets;
    _Atomic uint64_t impatient_until_ms;

    pthread_mutex_t mutex;
    pthread_cond_t turn_ended;
    karst_map turns; /* the ids that are being decoded */
};

static void retain_asset(const void *asset) {
    karst_asset_retain(asset);
}

static void release_asset(const void *asset) {
    karst_asset_release(asset);
}

static bool is_in_use(const void *asset) {
    return ((const karst_asset *)asset)->refs > 1;
}

karst_shelf *karst_shelf_new(karst_budget *budget) {
    karst_shelf *shelf = karst_alloc_zeroed(1, sizeof *shelf);
    shelf->assets = karst_cache_new(budget, sizeof(karst_hash), retain_asset, release_asset);
    karst_cache_pin(shelf->assets, is_in_use);
    pthread_mutex_init(&shelf->mutex, NULL);
    pthread_cond_init(&shelf->turn_ended, NULL);
    shelf->turns = KARST_MAP_OF(karst_hash);
    return shelf;
}

void karst_shelf_free(karst_shelf *shelf) {
    if (!shelf)
        return;
    karst_cache_free(shelf->assets);
    karst_map_free(&shelf->turns);
    pthread_cond_destroy(&shelf->turn_ended);
    pthread_mutex_destroy(&shelf->mutex);
    free(shelf);
}

typedef struct fetch {
    karst_asset_finder *finder;
    karst_asset_cursor cursor;
    karst_room room;
} fetch;

static bool read_piece(void *user, karst_buffer *out, karst_error *err) {
    fetch *self = user;
    return self->finder->sql ? karst_stored_asset_next(self->finder->sql, &self->cursor, out, err)
                             : karst_assets_read(self->finder->worlds, &self->cursor, out, err);
}

static uint64_t now_ms(void) {
    return uv_hrtime() / 1000000;
}

static bool make_room(void *user, size_t total_bytes, karst_error *err) {
    fetch *self = user;
    karst_shelf *shelf = self->finder->worlds->shelf;
    uint64_t deadline_ms = now_ms() + PATIENCE_MS;
    while (!karst_room_grow(&self->room, total_bytes, err)) {
        if (now_ms() >= deadline_ms)
            shelf->impatient_until_ms = now_ms() + IMPATIENCE_MS;
        if (err->status != KARST_BUSY || now_ms() < shelf->impatient_until_ms) {
            self->finder->lacks_room = true;
            return false;
        }
        uv_sleep(RETRY_MS);
    }
    return true;
}

static size_t bytes_held_by(const karst_op *op) {
    karst_map seen = KARST_MAP_OF(karst_hash);
    size_t bytes = 0;
    for (karst_asset_ref *used = op ? op->assets : NULL; used; used = used->next)
        if (used->asset && !karst_map_put(&seen, &used->id, used))
            bytes += used->asset->size_bytes;
    karst_map_free(&seen);
    return bytes;
}

static const karst_asset *decode(karst_asset_finder *finder, karst_hash id, karst_error *err) {
    karst_worlds *worlds = finder->worlds;
    size_t held_bytes = bytes_held_by(finder->op);
    char name[KARST_HASH_TEXT_SIZE], work[4 * KARST_HASH_TEXT_SIZE];
    karst_hex_write(id.bytes, sizeof id.bytes, name);
    snprintf(work, sizeof work, "asset %s%s", name,
             held_bytes ? ", with the others in its operation," : "");
    fetch self = {finder, {id}, {worlds->budget, work, held_bytes}};

    karst_buffer first = {0};
    const karst_asset *asset = NULL;
    if (read_piece(&self, &first, err)) {
        karst_asset_source source = {first.bytes, first.size, self.cursor.size - first.size,
                                     read_piece,  make_room,  &self};
        asset = karst_asset_decode_from(&source, id, err);
    }
    karst_buffer_free(&first);
    if (!asset) {
        karst_room_shrink(&self.room, 0);
        return NULL;
    }
    worlds->counters.assets_decoded++;
    karst_cache_put_reserved(worlds->shelf->assets, &id, asset, asset->size_bytes,
                             self.room.reserved_bytes);
    return asset;
}

/* Gives the asset, or else the turn to decode it. */
static const karst_asset *take_turn(karst_shelf *shelf, karst_hash id) {
    pthread_mutex_lock(&shelf->mutex);
    while (karst_map_get(&shelf->turns, &id))
        pthread_cond_wait(&shelf->turn_ended, &shelf->mutex);
    const karst_asset *asset = karst_cache_get(shelf->assets, &id);
    if (!asset)
        karst_map_put(&shelf->turns, &id, shelf);
    pthread_mutex_unlock(&shelf->mutex);
    return asset;
}

static void end_turn(karst_shelf *shelf, karst_hash id) {
    pthread_mutex_lock(&shelf->mutex);
    karst_map_remove(&shelf->turns, &id);
    pthread_cond_broadcast(&shelf->turn_ended);
    pthread_mutex_unlock(&shelf->mutex);
}

const karst_asset *karst_asset_find(void *user, karst_hash id, karst_error *err) {
    karst_asset_finder *finder = user;
    karst_shelf *shelf = finder->worlds->shelf;
    const karst_asset *asset = take_turn(shelf, id);
    if (asset)
        return asset;
    asset = decode(finder, id, err);
    end_turn(shelf, id);
    return asset;
}

void karst_shelf_touch(karst_shelf *shelf, const karst_op *op) {
    for (const karst_asset_ref *used = op->assets; used; used = used->next)
        karst_asset_release(karst_cache_get(shelf->assets, &used->id));
}
