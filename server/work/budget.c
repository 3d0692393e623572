/* One lock, lists of cached values in order of use, and a map into them for each cache. */
#include "server/work/budget.h"

#include "engine/base/map.h"
#include "engine/base/memory.h"
#include "server/base/list.h"

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum {
    CACHE_SHARE = 4,        /* buffers leave caches at least a quarter */
    BOOKKEEPING_BYTES = 96, /* for each value: allocation headers, and a slot in a half-full map */
};

typedef enum list_kind {
    EVERY_ITEM,
    HEAVY_ITEMS, /* those of pinning caches, and their holders */
    LISTS,
} list_kind;

typedef struct item {
    TAILQ_ENTRY(item) links[LISTS];
    karst_cache *cache;
    const void *value;
    size_t size_bytes;
    bool is_heavy;
    uint8_t key[];
} item;

struct karst_budget {
    pthread_mutex_t mutex;
    karst_budget_usage usage;
    TAILQ_HEAD(, item) lists[LISTS]; /* longest unused first */
};

struct karst_cache {
    karst_budget *budget;
    karst_map items;
    void (*retain)(const void *value);
    void (*release)(const void *value);
    bool (*is_in_use)(const void *value); /* NULL unless it is a pinning cache */
    karst_cache_usage usage;
};

static void unlink_item(karst_budget *budget, item *at) {
    for (int list = 0; list < (at->is_heavy ? LISTS : HEAVY_ITEMS); list++)
        TAILQ_REMOVE(&budget->lists[list], at, links[list]);
}

static void link_newest(karst_budget *budget, item *at) {
    for (int list = 0; list < (at->is_heavy ? LISTS : HEAVY_ITEMS); list++)
        TAILQ_INSERT_TAIL(&budget->lists[list], at, links[list]);
}

/* For an item that is no longer in its map. */
static void discard(karst_budget *budget, item *at) {
    unlink_item(budget, at);
    budget->usage.cached_bytes -= at->size_bytes;
    budget->usage.pinning_bytes -= at->cache->is_in_use ? at->size_bytes : 0;
    at->cache->usage.size_bytes -= at->size_bytes;
    at->cache->release(at->value);
    free(at);
}

typedef bool room_test(const karst_budget_usage *usage, size_t bytes);

static bool fits_share(const karst_budget_usage *usage, size_t bytes) {
    return bytes <= usage->reservable_bytes &&
           usage->reserved_bytes + usage->pinning_bytes <= usage->reservable_bytes - bytes;
}

/* Memory that is charged cannot be refused, so buffers can exceed their share. That must not leave
 * the caches with nothing. */
static bool fits_caches(const karst_budget_usage *usage, size_t bytes) {
    size_t taken = KARST_MIN(usage->reserved_bytes + usage->pinning_bytes, usage->reservable_bytes);
    return usage->cached_bytes - usage->pinning_bytes + bytes <= usage->limit_bytes - taken;
}

static void evict(karst_budget *budget, list_kind list, room_test *fits, size_t bytes) {
    KARST_LIST_EACH(item, at, &budget->lists[list], links[list]) {
        if (fits(&budget->usage, bytes))
            return;
        if (at->cache->is_in_use && at->cache->is_in_use(at->value))
            continue;
        karst_map_remove(&at->cache->items, at->key);
        discard(budget, at);
        budget->usage.evictions++;
    }
}

karst_budget *karst_budget_new(size_t limit_bytes) {
    karst_budget *budget = karst_alloc_zeroed(1, sizeof *budget);
    pthread_mutex_init(&budget->mutex, NULL);
    for (int list = 0; list < LISTS; list++)
        TAILQ_INIT(&budget->lists[list]);
    budget->usage.limit_bytes = limit_bytes;
    budget->usage.reservable_bytes = limit_bytes - limit_bytes / CACHE_SHARE;
    return budget;
}

void karst_budget_free(karst_budget *budget) {
    if (!budget)
        return;
    assert(TAILQ_EMPTY(&budget->lists[EVERY_ITEM]));
    pthread_mutex_destroy(&budget->mutex);
    free(budget);
}

static bool take_bytes(karst_budget *budget, size_t bytes, bool may_refuse) {
    karst_budget_usage *usage = &budget->usage;
    pthread_mutex_lock(&budget->mutex);
    bool is_hopeless = may_refuse && (bytes > usage->reservable_bytes ||
                                      usage->reserved_bytes > usage->reservable_bytes - bytes);

    /* A pinned value may have been skipped because of a holder that the first pass evicted later.
     * The second pass takes those. */
    for (int pass = 0; pass < 2 && !is_hopeless; pass++)
        evict(budget, HEAVY_ITEMS, fits_share, bytes);
    bool refused = may_refuse && !fits_share(usage, bytes);
    usage->refusals += refused;
    usage->reserved_bytes += refused ? 0 : bytes;
    evict(budget, EVERY_ITEM, fits_caches, 0);
    pthread_mutex_unlock(&budget->mutex);
    return !refused;
}

bool karst_budget_reserve(karst_budget *budget, size_t bytes) {
    return take_bytes(budget, bytes, true);
}

void karst_budget_charge(karst_budget *budget, size_t bytes) {
    take_bytes(budget, bytes, false);
}

void karst_budget_release(karst_budget *budget, size_t bytes) {
    pthread_mutex_lock(&budget->mutex);
    assert(bytes <= budget->usage.reserved_bytes);
    budget->usage.reserved_bytes -= bytes;
    pthread_mutex_unlock(&budget->mutex);
}

karst_budget_usage karst_budget_read(karst_budget *budget) {
    pthread_mutex_lock(&budget->mutex);
    karst_budget_usage usage = budget->usage;
    pthread_mutex_unlock(&budget->mutex);
    return usage;
}

karst_cache *karst_cache_new(karst_budget *budget, size_t key_size,
                             void (*retain)(const void *value),
                             void (*release)(const void *value)) {
    karst_cache *cache = karst_alloc(sizeof *cache);
    *cache = (karst_cache){budget, {.key_size = key_size}, retain, release};
    return cache;
}

void karst_cache_free(karst_cache *cache) {
    if (!cache)
        return;
    pthread_mutex_lock(&cache->budget->mutex);
    size_t cursor = 0;
    for (item *at; (at = karst_map_next(&cache->items, &cursor, NULL));)
        discard(cache->budget, at);
    pthread_mutex_unlock(&cache->budget->mutex);
    karst_map_free(&cache->items);
    free(cache);
}

const void *karst_cache_get(karst_cache *cache, const void *key) {
    karst_budget *budget = cache->budget;
    pthread_mutex_lock(&budget->mutex);
    item *at = karst_map_get(&cache->items, key);
    const void *value = at ? at->value : NULL;
    if (at) {
        unlink_item(budget, at);
        link_newest(budget, at);
        cache->retain(value);
    }
    ++*(at ? &cache->usage.hits : &cache->usage.misses);
    pthread_mutex_unlock(&budget->mutex);
    return value;
}

static void put(karst_cache *cache, const void *key, const void *value, size_t size_bytes,
                bool is_heavy, size_t reserved_bytes) {
    karst_budget *budget = cache->budget;
    size_t key_size = cache->items.key_size;
    item *added = karst_alloc(sizeof *added + key_size);
    added->cache = cache;
    added->value = value;
    added->is_heavy = is_heavy;
    added->size_bytes = size_bytes + sizeof *added + 3 * key_size + BOOKKEEPING_BYTES;
    memcpy(added->key, key, key_size);

    pthread_mutex_lock(&budget->mutex);
    cache->retain(value);
    item *old = karst_map_put(&cache->items, key, added);
    if (old)
        discard(budget, old);
    budget->usage.reserved_bytes -= reserved_bytes;
    evict(budget, EVERY_ITEM, fits_caches, added->size_bytes);
    link_newest(budget, added);
    budget->usage.cached_bytes += added->size_bytes;
    budget->usage.pinning_bytes += cache->is_in_use ? added->size_bytes : 0;
    cache->usage.size_bytes += added->size_bytes;
    pthread_mutex_unlock(&budget->mutex);
}

void karst_cache_put(karst_cache *cache, const void *key, const void *value, size_t size_bytes) {
    assert(!cache->is_in_use);
    put(cache, key, value, size_bytes, false, 0);
}

void karst_cache_pin(karst_cache *cache, bool (*is_in_use)(const void *value)) {
    cache->is_in_use = is_in_use;
}

void karst_cache_put_reserved(karst_cache *cache, const void *key, const void *value,
                              size_t size_bytes, size_t reserved_bytes) {
    assert(cache->is_in_use);
    put(cache, key, value, size_bytes, true, reserved_bytes);
}

void karst_cache_put_holder(karst_cache *cache, const void *key, const void *value,
                            size_t size_bytes) {
    put(cache, key, value, size_bytes, true, 0);
}

karst_cache_usage karst_cache_read(karst_cache *cache) {
    pthread_mutex_lock(&cache->budget->mutex);
    karst_cache_usage usage = cache->usage;
    usage.count = cache->items.count;
    pthread_mutex_unlock(&cache->budget->mutex);
    return usage;
}
