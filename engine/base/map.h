/* A hash map from keys of one fixed size to pointers. One thread at a time. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Start with KARST_MAP_OF(key type). Keys are copied and compared as bytes: leave no padding. */
typedef struct karst_map {
    size_t key_size;
    size_t count;
    size_t capacity;
    uint8_t *slots;
} karst_map;

#define KARST_MAP_OF(key_type) ((karst_map){.key_size = sizeof(key_type)})

/* Frees the table, not the values, and leaves the map empty and usable. */
void karst_map_free(karst_map *map);

/* Each returns the value that the key had, or NULL. A value is never NULL. */
void *karst_map_get(const karst_map *map, const void *key);
void *karst_map_put(karst_map *map, const void *key, const void *value);
void *karst_map_remove(karst_map *map, const void *key);

/* The next value in no special order, or NULL at the end. Start `cursor` at 0, and neither add nor
 * remove keys meanwhile. The key is copied to `key` unless that is NULL. */
void *karst_map_next(const karst_map *map, size_t *cursor, void *key);
