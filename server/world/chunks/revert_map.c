/* A large revert is cached, with its parts sorted by the cell of a flat grid that holds their
 * lowest corner. A small one is simply read through. */
#include "server/world/chunks/revert_map.h"

#include <stdlib.h>

enum {
    FEW_PARTS = 128,
    CELL_SIDE = 64,
    WIDE = 0, /* in place of a cell, for a part that is wider than one */
};

typedef struct revert_key {
    uint64_t serial, rev;
} revert_key;

typedef struct placed_part {
    uint64_t cell;
    const karst_revert_part *part;
} placed_part;

typedef struct revert_map {
    karst_refs refs;
    const karst_entry *revert;
    placed_part parts[];
} revert_map;

static uint64_t cell_along(int32_t coordinate) {
    return (uint64_t)((int64_t)coordinate - INT32_MIN) / CELL_SIDE;
}

static uint64_t cell_at(uint64_t x, uint64_t z) {
    return x << 32 | z;
}

static uint64_t cell_of(karst_box box) {
    bool is_wide = karst_box_is_empty(box) || box.max.x - box.min.x > CELL_SIDE ||
                   box.max.z - box.min.z > CELL_SIDE;
    return is_wide ? WIDE : cell_at(cell_along(box.min.x), cell_along(box.min.z));
}

static int compare_cells(const void *a, const void *b) {
    uint64_t first = ((const placed_part *)a)->cell, second = ((const placed_part *)b)->cell;
    return (first > second) - (first < second);
}

static void retain_map(const void *map) {
    karst_refs_add(&((const revert_map *)map)->refs);
}

static void release_map(const void *value) {
    const revert_map *map = value;
    if (!karst_refs_drop(&map->refs))
        return;
    karst_entry_release(map->revert);
    free((void *)map);
}

karst_cache *karst_revert_cache_new(karst_budget *budget) {
    return karst_cache_new(budget, sizeof(revert_key), retain_map, release_map);
}

/* Takes the entry's reference. */
static const revert_map *make_map(karst_cache *cache, revert_key key, const karst_entry *revert) {
    size_t bytes = sizeof(revert_map) + revert->part_count * sizeof(placed_part);
    revert_map *map = karst_alloc(bytes);
    *map = (revert_map){1, revert};
    for (size_t i = 0; i < revert->part_count; i++)
        map->parts[i] = (placed_part){cell_of(revert->parts[i].bounds), &revert->parts[i]};
    qsort(map->parts, revert->part_count, sizeof *map->parts, compare_cells);
    karst_cache_put(cache, &key, map, bytes + karst_entry_size_bytes(revert));
    return map;
}

typedef struct visit {
    const karst_search *search;
    karst_part_visitor *each;
    void *user;
} visit;

static void offer(const visit *self, const karst_revert_part *part) {
    if (karst_search_meets(self->search, part->bounds))
        self->each(self->user, part);
}

static void offer_cells(const visit *self, const revert_map *map, uint64_t first, uint64_t last) {
    size_t count = map->revert->part_count, low = 0, high = count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (map->parts[middle].cell < first)
            low = middle + 1;
        else
            high = middle;
    }
    for (; low < count && map->parts[low].cell <= last; low++)
        offer(self, map->parts[low].part);
}

bool karst_revert_visit(karst_reading *reading, uint64_t rev, const karst_search *search,
                        karst_part_visitor *each, void *user, karst_error *err) {
    visit self = {search, each, user};
    karst_cache *cache = reading->world->owner->reverts;
    revert_key key = {reading->world->serial, rev};
    const revert_map *map = karst_cache_get(cache, &key);
    if (!map) {
        const karst_entry *revert = karst_reading_entry(reading, rev, err);
        if (!revert)
            return false;
        if (revert->part_count <= FEW_PARTS) {
            for (size_t i = 0; i < revert->part_count; i++)
                offer(&self, &revert->parts[i]);
            karst_entry_release(revert);
            return true;
        }
        map = make_map(cache, key, revert);
    }
    karst_box box = search->box;
    offer_cells(&self, map, WIDE, WIDE);
    for (uint64_t x = cell_along(box.min.x) - 1; x <= cell_along(box.max.x); x++)
        offer_cells(&self, map, cell_at(x, cell_along(box.min.z) - 1),
                    cell_at(x, cell_along(box.max.z)));
    release_map(map);
    return true;
}
