/* A cache of bounded size, in two halves: when the young half is full, the old one is dropped and
 * the young becomes the old. What is used moves to the young. One thread at a time. */
#pragma once

#include "engine/base/map.h"

/* Set the first three members, and both halves to KARST_MAP_OF() the type of key. */
typedef struct karst_recent {
    size_t limit_bytes;
    size_t (*size_of)(const void *value); /* which must not change while the cache has it */
    void (*release)(const void *value);
    karst_map young, old;
    size_t young_bytes;
} karst_recent;

#define KARST_RECENT_OF(key_type, limit_bytes, size_of, release) \
    ((karst_recent){limit_bytes, size_of, release, KARST_MAP_OF(key_type), KARST_MAP_OF(key_type)})

void karst_recent_free(karst_recent *cache);

/* Takes over the value, and releases any that the key had. */
void karst_recent_put(karst_recent *cache, const void *key, const void *value);

/* NULL if there is none. The first lends it until the next call, and the second gives it away. */
const void *karst_recent_get(karst_recent *cache, const void *key);
void *karst_recent_take(karst_recent *cache, const void *key);
