/* Keeping what was used lately. */
#include "engine/replay/recent.h"

static size_t weigh(const karst_recent *cache, const void *value) {
    return cache->size_of(value) + 4 * (cache->young.key_size + sizeof value);
}

static void drop(karst_recent *cache, karst_map *half) {
    size_t cursor = 0;
    for (const void *value; (value = karst_map_next(half, &cursor, NULL));)
        cache->release(value);
    karst_map_free(half);
}

void karst_recent_free(karst_recent *cache) {
    drop(cache, &cache->young);
    drop(cache, &cache->old);
    cache->young_bytes = 0;
}

void *karst_recent_take(karst_recent *cache, const void *key) {
    void *value = karst_map_remove(&cache->young, key);
    if (!value)
        return karst_map_remove(&cache->old, key);
    cache->young_bytes -= weigh(cache, value);
    return value;
}

void karst_recent_put(karst_recent *cache, const void *key, const void *value) {
    const void *replaced = karst_recent_take(cache, key);
    if (replaced)
        cache->release(replaced);
    size_t size = weigh(cache, value);
    if (cache->young_bytes + size > cache->limit_bytes / 2) {
        drop(cache, &cache->old);
        karst_map empty = cache->old;
        cache->old = cache->young;
        cache->young = empty;
        cache->young_bytes = 0;
    }
    karst_map_put(&cache->young, key, value);
    cache->young_bytes += size;
}

const void *karst_recent_get(karst_recent *cache, const void *key) {
    const void *value = karst_map_get(&cache->young, key);
    if (!value && (value = karst_map_remove(&cache->old, key)))
        karst_recent_put(cache, key, value);
    return value;
}
