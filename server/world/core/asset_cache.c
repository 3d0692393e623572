/* Decoded assets are kept in a pinning cache (see budget.h). One that is missing is decoded from
 * the store by one thread, while the others that want it wait. */
#include "server/world/core/asset_cache.h"

#include "engine/base/text.h"
#include "protocol/asset/codec.h"
#include "server/store/records.h"
#include "server/work/room.h"
#include "server/world/core/internal.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    /* Mostly the room is held by another asset, for as long as it takes to make a chunk. */
    PATIENCE_MS = 2000,
    RETRY_MS = 2,

    /* After a wait for room has timed out, nobody waits again for this long. Otherwise the workers
     * would do nothing but wait. */
    IMPATIENCE_MS = 5 * PATIENCE_MS,
};

struct karst_asset_cache {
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

karst_asset_cache *karst_asset_cache_new(karst_budget *budget) {
    karst_asset_cache *cache = karst_alloc_zeroed(1, sizeof *cache);
    cache->assets = karst_cache_new(budget, sizeof(karst_hash), retain_asset, release_asset);
    karst_cache_pin(cache->assets, is_in_use);
    pthread_mutex_init(&cache->mutex, NULL);
    pthread_cond_init(&cache->turn_ended, NULL);
    cache->turns = KARST_MAP_OF(karst_hash);
    return cache;
}

void karst_asset_cache_free(karst_asset_cache *cache) {
    if (!cache)
        return;
    karst_cache_free(cache->assets);
    karst_map_free(&cache->turns);
    pthread_cond_destroy(&cache->turn_ended);
    pthread_mutex_destroy(&cache->mutex);
    free(cache);
}

bool karst_asset_read_piece(karst_worlds *worlds, karst_asset_cursor *cursor, karst_buffer *out,
                            karst_error *err) {
    karst_assert_may_block();
    karst_sql *sql = karst_store_borrow(worlds->store);
    bool ok = karst_stored_asset_next(sql, cursor, out, err);
    karst_store_give_back(worlds->store, sql);
    return ok;
}

typedef struct fetch {
    karst_asset_finder *finder;
    karst_asset_cursor cursor;
    karst_room room;
} fetch;

static bool read_piece(void *user, karst_buffer *out, karst_error *err) {
    fetch *self = user;
    if (self->finder->sql)
        return karst_stored_asset_next(self->finder->sql, &self->cursor, out, err);
    return karst_asset_read_piece(self->finder->worlds, &self->cursor, out, err);
}

static uint64_t now_ms(void) {
    return uv_hrtime() / 1000000;
}

static bool make_room(void *user, size_t total_bytes, karst_error *err) {
    fetch *self = user;
    karst_asset_cache *cache = self->finder->worlds->asset_cache;
    uint64_t deadline_ms = now_ms() + PATIENCE_MS;
    while (!karst_room_grow(&self->room, total_bytes, err)) {
        if (now_ms() >= deadline_ms)
            cache->impatient_until_ms = now_ms() + IMPATIENCE_MS;
        if (err->status != KARST_BUSY || now_ms() < cache->impatient_until_ms) {
            self->finder->lacks_room = true;
            return false;
        }
        nanosleep(&(struct timespec){.tv_nsec = RETRY_MS * 1000000L}, NULL);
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
    karst_cache_put_reserved(worlds->asset_cache->assets, &id, asset, asset->size_bytes,
                             self.room.reserved_bytes);
    return asset;
}

/* Gives the asset if it is cached. Otherwise the caller becomes the one thread that decodes it. */
static const karst_asset *take_turn(karst_asset_cache *cache, karst_hash id) {
    pthread_mutex_lock(&cache->mutex);
    while (karst_map_get(&cache->turns, &id))
        pthread_cond_wait(&cache->turn_ended, &cache->mutex);
    const karst_asset *asset = karst_cache_get(cache->assets, &id);
    if (!asset)
        karst_map_put(&cache->turns, &id, cache);
    pthread_mutex_unlock(&cache->mutex);
    return asset;
}

static void end_turn(karst_asset_cache *cache, karst_hash id) {
    pthread_mutex_lock(&cache->mutex);
    karst_map_remove(&cache->turns, &id);
    pthread_cond_broadcast(&cache->turn_ended);
    pthread_mutex_unlock(&cache->mutex);
}

/* Any daemon may have deleted an asset that this one still has. */
static bool is_still_stored(const karst_asset_finder *finder, karst_hash id, karst_error *err) {
    if (finder->is_logged || (finder->known && karst_asset_uses_has(finder->known, id)))
        return true;
    karst_sql *sql = karst_store_borrow(finder->worlds->store);
    size_t size;
    bool ok = karst_stored_asset_size(sql, id, &size, err);
    karst_store_give_back(finder->worlds->store, sql);
    return ok && (size > 0 || karst_stored_asset_fail_unknown(id, err));
}

const karst_asset *karst_asset_find(void *user, karst_hash id, karst_error *err) {
    karst_assert_may_block();
    karst_asset_finder *finder = user;
    if (!is_still_stored(finder, id, err))
        return NULL;
    karst_asset_cache *cache = finder->worlds->asset_cache;
    const karst_asset *asset = take_turn(cache, id);
    if (asset)
        return asset;
    asset = decode(finder, id, err);
    end_turn(cache, id);
    return asset;
}

void karst_asset_cache_touch(karst_asset_cache *cache, const karst_op *op) {
    for (const karst_asset_ref *used = op->assets; used; used = used->next)
        karst_asset_release(karst_cache_get(cache->assets, &used->id));
}
