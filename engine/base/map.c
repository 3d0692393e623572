/* Open addressing with linear probing. A slot is a header followed by the key. */
#include "engine/base/map.h"

#include "engine/base/hash.h"
#include "engine/base/memory.h"

#include <assert.h>
#include <stdlib.h>

typedef struct slot {
    const void *value; /* NULL in a free slot */
    size_t hash;
    uint8_t key[];
} slot;

static size_t slot_size(const karst_map *map) {
    return sizeof(slot) + (map->key_size + 7) / 8 * 8;
}

static slot *slot_at(const karst_map *map, size_t index) {
    return (slot *)(map->slots + (index & (map->capacity - 1)) * slot_size(map));
}

/* The index of the slot that holds the key, or of the free one where it belongs. */
static size_t find(const karst_map *map, const void *key, size_t hash) {
    for (size_t index = hash;; index++) {
        const slot *at = slot_at(map, index);
        if (!at->value || (at->hash == hash && memcmp(at->key, key, map->key_size) == 0))
            return index;
    }
}

static void grow(karst_map *map) {
    karst_map old = *map;
    map->capacity = KARST_MAX(2 * old.capacity, 16);
    map->slots = karst_alloc_zeroed(map->capacity, slot_size(map));
    for (size_t i = 0; i < old.capacity; i++) {
        const slot *from = slot_at(&old, i);
        if (from->value)
            memcpy(slot_at(map, find(map, from->key, from->hash)), from, slot_size(map));
    }
    free(old.slots);
}

void karst_map_free(karst_map *map) {
    free(map->slots);
    *map = (karst_map){.key_size = map->key_size};
}

void *karst_map_get(const karst_map *map, const void *key) {
    if (map->count == 0)
        return NULL;
    return (void *)slot_at(map, find(map, key, (size_t)karst_checksum(key, map->key_size)))->value;
}

void *karst_map_put(karst_map *map, const void *key, const void *value) {
    assert(value && map->key_size);
    if (4 * (map->count + 1) > 3 * map->capacity)
        grow(map);
    size_t hash = (size_t)karst_checksum(key, map->key_size);
    slot *at = slot_at(map, find(map, key, hash));
    const void *old = at->value;
    map->count += !old;
    at->value = value;
    at->hash = hash;
    memcpy(at->key, key, map->key_size);
    return (void *)old;
}

void *karst_map_remove(karst_map *map, const void *key) {
    if (map->count == 0)
        return NULL;
    size_t hole = find(map, key, (size_t)karst_checksum(key, map->key_size));
    const void *old = slot_at(map, hole)->value;
    if (!old)
        return NULL;

    /* Later slots of the run move up, unless that would put them before their own start. */
    for (size_t index = hole + 1; slot_at(map, index)->value; index++) {
        const slot *later = slot_at(map, index);
        if (((index - later->hash) & (map->capacity - 1)) >= index - hole) {
            memcpy(slot_at(map, hole), later, slot_size(map));
            hole = index;
        }
    }
    slot_at(map, hole)->value = NULL;
    map->count--;
    return (void *)old;
}

void *karst_map_next(const karst_map *map, size_t *cursor, void *key) {
    while (*cursor < map->capacity) {
        const slot *at = slot_at(map, (*cursor)++);
        if (!at->value)
            continue;
        if (key)
            memcpy(key, at->key, map->key_size);
        return (void *)at->value;
    }
    return NULL;
}
