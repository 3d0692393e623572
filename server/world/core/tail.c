/* The newest entries of each log, in memory. They tell whether a cached chunk still holds without
 * an append ever touching the cache, and they serve the feeds. */
#include "server/world/core/internal.h"

#include <assert.h>
#include <stdlib.h>

enum {
    MAX_TAIL_ENTRIES = 8192,
    TAILS_SHARE = 16, /* of the memory budget, for all worlds together */
};

static struct karst_tail_slot *slot_of(const karst_tail *tail, uint64_t rev) {
    return &tail->slots[rev & (tail->capacity - 1)];
}

static size_t cost_of(const karst_entry *entry) {
    return karst_entry_size_bytes(entry) + 2 * sizeof(struct karst_tail_slot);
}

const struct karst_tail_slot *karst_tail_at(const karst_world *world, uint64_t rev) {
    bool held = rev <= world->rev && world->rev - rev < world->tail.count;
    return held ? slot_of(&world->tail, rev) : NULL;
}

const karst_entry *karst_world_recent_entry(karst_world *world, uint64_t rev) {
    karst_assert_on_loop();
    const struct karst_tail_slot *slot = karst_tail_at(world, rev);
    return slot ? slot->entry : NULL;
}

static void drop_oldest(karst_world *world) {
    karst_tail *tail = &world->tail;
    const karst_entry *entry = slot_of(tail, world->rev + 1 - tail->count)->entry;
    tail->size_bytes -= cost_of(entry);
    tail->count--;
    karst_entry_release(entry);
}

static void grow(karst_world *world) {
    karst_tail *tail = &world->tail, old = *tail;
    tail->capacity = KARST_MAX(2 * old.capacity, 16);
    tail->slots = karst_alloc(tail->capacity * sizeof *tail->slots);
    for (uint64_t rev = world->rev + 1 - old.count; rev <= world->rev; rev++)
        *slot_of(tail, rev) = *slot_of(&old, rev);
    free(old.slots);
}

static void account(karst_world *world, size_t old_bytes) {
    karst_worlds *worlds = world->owner;
    size_t bytes = world->tail.size_bytes;
    worlds->tail_bytes += bytes - old_bytes;
    if (bytes > old_bytes)
        karst_budget_charge(worlds->budget, bytes - old_bytes);
    else
        karst_budget_release(worlds->budget, old_bytes - bytes);
}

void karst_tail_clear(karst_world *world) {
    karst_assert_on_loop();
    size_t old_bytes = world->tail.size_bytes;
    pthread_mutex_lock(&world->mutex);
    while (world->tail.count > 0)
        drop_oldest(world);
    free(world->tail.slots);
    world->tail = (karst_tail){0};
    pthread_mutex_unlock(&world->mutex);
    account(world, old_bytes);
}

void karst_tail_skip(karst_world *world, uint64_t rev) {
    assert(TAILQ_EMPTY(&world->watches) && rev >= world->rev);
    karst_tail_clear(world);
    pthread_mutex_lock(&world->mutex);
    world->rev = rev;
    pthread_mutex_unlock(&world->mutex);
}

bool karst_world_is_foreign(karst_world *world, uint64_t rev) {
    pthread_mutex_lock(&world->mutex);
    const struct karst_tail_slot *slot = karst_tail_at(world, rev);
    bool is_foreign = slot && slot->is_foreign;
    pthread_mutex_unlock(&world->mutex);
    return is_foreign;
}

/* Other worlds give up their tails, which those in use soon fill again. */
static void make_room(karst_world *world, size_t limit) {
    karst_worlds *worlds = world->owner;
    size_t cursor = 0;
    for (karst_world *other; worlds->tail_bytes > limit / 4 * 3 &&
                             (other = karst_map_next(&worlds->by_name, &cursor, NULL));)
        if (other != world)
            karst_tail_clear(other);
}

void karst_tail_extend(karst_world *world, const karst_entries *entries, size_t foreign_count) {
    karst_assert_on_loop();
    karst_tail *tail = &world->tail;
    size_t old_bytes = tail->size_bytes, limit = world->owner->options.memory_bytes / TAILS_SHARE;
    size_t skipped = entries->count - KARST_MIN(entries->count, MAX_TAIL_ENTRIES);
    pthread_mutex_lock(&world->mutex);
    while (skipped > 0 && tail->count > 0)
        drop_oldest(world);
    world->rev += skipped;
    for (size_t i = skipped; i < entries->count; i++) {
        const karst_entry *entry = karst_entry_retain(entries->items[i]);
        assert(entry->rev == world->rev + 1);
        if (tail->count == MAX_TAIL_ENTRIES)
            drop_oldest(world);
        if (tail->count == tail->capacity)
            grow(world);
        *slot_of(tail, ++world->rev) =
            (struct karst_tail_slot){entry->bounds, entry, i < foreign_count};
        tail->count++;
        tail->size_bytes += cost_of(entry);
        while (tail->size_bytes > limit / 2)
            drop_oldest(world);
    }
    pthread_mutex_unlock(&world->mutex);
    account(world, old_bytes);
    if (world->owner->tail_bytes > limit)
        make_room(world, limit);
}

bool karst_tail_is_quiet(const karst_world *world, karst_chunk_key key, uint64_t after,
                         uint64_t through) {
    karst_assert_on_loop();
    if (after >= through)
        return true;
    if (!karst_tail_at(world, after + 1))
        return false;
    karst_search search = {.box = karst_coarse_box(key), .lod = key.lod};
    for (uint64_t rev = through; rev > after; rev--)
        if (karst_search_meets(&search, slot_of(&world->tail, rev)->bounds))
            return false;
    return true;
}
