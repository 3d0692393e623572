/* The one memory budget. Buffers reserve from it, and caches fill what they leave: all caches share
 * one order of last use, so whatever has been idle longest goes first. Any thread.
 *
 * A pinning cache is for values too large to go uncounted while in use. It keeps each until nothing
 * else holds it, and its values come out of the same share as buffers. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct karst_budget karst_budget;

karst_budget *karst_budget_new(size_t limit_bytes);
void karst_budget_free(karst_budget *budget); /* after its caches; takes NULL */

/* Takes bytes for a buffer, evicting cached values to make room. False if buffers and pinned values
 * would leave the caches too little: answer KARST_BUSY. */
bool karst_budget_reserve(karst_budget *budget, size_t bytes);

/* The same for memory that is already in use, and so cannot be refused. */
void karst_budget_charge(karst_budget *budget, size_t bytes);

/* Gives back what was reserved or charged. */
void karst_budget_release(karst_budget *budget, size_t bytes);

typedef struct karst_budget_usage {
    size_t limit_bytes, reserved_bytes, cached_bytes;
    size_t pinning_bytes;    /* of the cached ones, those in pinning caches */
    size_t reservable_bytes; /* the most that buffers and pinning caches may hold together */
    uint64_t evictions, refusals;
} karst_budget_usage;

karst_budget_usage karst_budget_read(karst_budget *budget);

/* A map from keys of one size, compared as bytes, to reference-counted values. */
typedef struct karst_cache karst_cache;

/* Both functions run on any thread, under a lock: they must not call the budget or a cache. */
karst_cache *karst_cache_new(karst_budget *budget, size_t key_size,
                             void (*retain)(const void *value), void (*release)(const void *value));
void karst_cache_free(karst_cache *cache); /* takes NULL */

/* A new reference, or NULL. */
const void *karst_cache_get(karst_cache *cache, const void *key);

/* Keeps a reference of its own, in place of any value that the key had. */
void karst_cache_put(karst_cache *cache, const void *key, const void *value, size_t size_bytes);

/* Makes an empty cache a pinning one. The function runs under the lock, and says whether anything
 * but the cache holds a value. */
void karst_cache_pin(karst_cache *cache, bool (*is_in_use)(const void *value));

/* For a pinning cache and a new key: the value takes the place of bytes that were reserved. */
void karst_cache_put_reserved(karst_cache *cache, const void *key, const void *value,
                              size_t size_bytes, size_t reserved_bytes);

/* For a value that holds values of a pinning cache, and so must go when their room is wanted. */
void karst_cache_put_holder(karst_cache *cache, const void *key, const void *value,
                            size_t size_bytes);

typedef struct karst_cache_usage {
    size_t count, size_bytes;
    uint64_t hits, misses;
} karst_cache_usage;

karst_cache_usage karst_cache_read(karst_cache *cache);
