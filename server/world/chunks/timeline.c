/* A revert lists what it toggles, and touches every chunk that those operations touch. So the
 * entries that reach a chunk are enough to tell which of them are in force. */
#include "server/world/chunks/timeline.h"

#include "server/world/chunks/revert_map.h"

#include <stdlib.h>

typedef struct timeline_key {
    uint64_t serial;
    karst_chunk_key chunk;
} timeline_key;

static void clear(karst_timeline *timeline, uint64_t rev) {
    timeline->after = timeline->through = rev;
    timeline->steps.count = timeline->revert_count = timeline->toggle_count = 0;
}

static void retain_timeline(const void *timeline) {
    karst_refs_add(&((const karst_timeline *)timeline)->refs);
}

static void release_timeline(const void *value) {
    karst_timeline *timeline = (karst_timeline *)value;
    if (!karst_refs_drop(&timeline->refs))
        return;
    pthread_mutex_destroy(&timeline->mutex);
    free(timeline->steps.items);
    free(timeline->last_toggles);
    free(timeline->reverts);
    free(timeline->toggles);
    free(timeline);
}

karst_cache *karst_timeline_cache_new(karst_budget *budget) {
    return karst_cache_new(budget, sizeof(timeline_key), retain_timeline, release_timeline);
}

static size_t size_bytes(const karst_timeline *timeline) {
    return sizeof *timeline +
           timeline->steps.capacity *
               (sizeof *timeline->steps.items + sizeof *timeline->last_toggles) +
           timeline->revert_capacity * sizeof *timeline->reverts +
           timeline->toggle_capacity * sizeof *timeline->toggles;
}

static void add_step(karst_timeline *timeline, karst_index_hit hit) {
    size_t capacity = timeline->steps.capacity;
    karst_index_hits_add(&timeline->steps, hit);
    if (timeline->steps.capacity != capacity)
        timeline->last_toggles = karst_realloc(
            timeline->last_toggles, timeline->steps.capacity * sizeof *timeline->last_toggles);
    timeline->last_toggles[timeline->steps.count - 1] = 0;
}

typedef struct revert_reader {
    karst_timeline *timeline;
    karst_revert_reach reach;
} revert_reader;

static void add_part(void *user, const karst_revert_part *part) {
    revert_reader *reader = user;
    karst_timeline *timeline = reader->timeline;
    reader->reach.oldest = KARST_MIN(reader->reach.oldest, part->rev);
    const karst_index_hit *step =
        part->toggled ? karst_index_hits_find(&timeline->steps, part->rev) : NULL;
    if (!step)
        return;
    uint32_t *last = &timeline->last_toggles[step - timeline->steps.items];
    timeline->toggles = karst_grow(timeline->toggles, &timeline->toggle_capacity,
                                   timeline->toggle_count + 1, sizeof *timeline->toggles);
    timeline->toggles[timeline->toggle_count++] = (struct karst_toggle){reader->reach.rev, *last};
    *last = (uint32_t)timeline->toggle_count;
}

static bool add_revert(karst_timeline *timeline, karst_reading *reading, const karst_search *search,
                       uint64_t rev, karst_error *err) {
    revert_reader reader = {timeline, {rev, UINT64_MAX}};
    if (!karst_revert_visit(reading, rev, search, add_part, &reader, err))
        return false;
    if (reader.reach.oldest == UINT64_MAX)
        return true; /* its parts lie around the chunk */
    timeline->reverts = karst_grow(timeline->reverts, &timeline->revert_capacity,
                                   timeline->revert_count + 1, sizeof *timeline->reverts);
    timeline->reverts[timeline->revert_count++] = reader.reach;
    return true;
}

static bool extend(karst_timeline *timeline, karst_reading *reading, karst_chunk_key key,
                   uint64_t through, karst_error *err) {
    karst_search search = {KARST_SEARCH_BOX, timeline->through, through, karst_coarse_box(key),
                           key.lod};
    karst_index_hits hits = {0};
    bool ok = karst_reading_search(reading, &search, &hits, err);
    for (size_t i = 0; i < hits.count && ok; i++) {
        if (hits.items[i].kind == KARST_ENTRY_REVERT)
            ok = add_revert(timeline, reading, &search, hits.items[i].rev, err);
        else
            add_step(timeline, hits.items[i]);
    }
    free(hits.items);
    if (ok)
        timeline->through = through;
    else
        clear(timeline, timeline->after);
    return ok;
}

static karst_timeline *lock_cached(const karst_world *world, karst_chunk_key key) {
    karst_timeline *timeline = (karst_timeline *)karst_cache_get(
        world->owner->timelines, &(timeline_key){world->serial, key});
    if (timeline)
        pthread_mutex_lock(&timeline->mutex);
    return timeline;
}

static karst_timeline *lock_new(uint64_t after) {
    karst_timeline *timeline = karst_alloc(sizeof *timeline);
    *timeline = (karst_timeline){after, after, .refs = 1};
    pthread_mutex_init(&timeline->mutex, NULL);
    pthread_mutex_lock(&timeline->mutex);
    return timeline;
}

karst_timeline *karst_timeline_open(karst_reading *reading, karst_chunk_key key, uint64_t after,
                                    uint64_t through, karst_error *err) {
    const karst_world *world = reading->world;
    karst_timeline *timeline = lock_cached(world, key);

    /* Filling a gap that nobody asked about could cost far more than starting afresh. */
    if (timeline && after > timeline->through &&
        after - timeline->through > timeline->through - timeline->after)
        clear(timeline, after);
    size_t cached_bytes = timeline ? size_bytes(timeline) : 0;
    timeline = timeline ? timeline : lock_new(after);

    /* A timeline can only grow toward newer revisions, so one that must reach further back is made
     * again. It goes back twice as far each time, so that this seldom happens. */
    if (after < timeline->after) {
        through = KARST_MAX(through, timeline->through);
        clear(timeline, after - KARST_MIN(after, timeline->through - timeline->after));
    }
    if (through > timeline->through && !extend(timeline, reading, key, through, err)) {
        karst_timeline_close(timeline);
        return NULL;
    }
    if (key.lod == 0 && (cached_bytes || timeline->revert_count) &&
        size_bytes(timeline) != cached_bytes)
        karst_cache_put(world->owner->timelines, &(timeline_key){world->serial, key}, timeline,
                        size_bytes(timeline));
    return timeline;
}

void karst_timeline_close(karst_timeline *timeline) {
    pthread_mutex_unlock(&timeline->mutex);
    release_timeline(timeline);
}

bool karst_timeline_start(const karst_world *world, karst_chunk_key key, uint64_t *after) {
    karst_timeline *timeline = lock_cached(world, key);
    if (!timeline)
        return false;
    *after = timeline->after;
    karst_timeline_close(timeline);
    return true;
}

/* Each item starts with its revision. */
static size_t count_through(const void *items, size_t count, size_t item_size, uint64_t rev) {
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (*(const uint64_t *)((const char *)items + middle * item_size) <= rev)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

size_t karst_timeline_steps_through(const karst_timeline *timeline, uint64_t rev) {
    return count_through(timeline->steps.items, timeline->steps.count,
                         sizeof *timeline->steps.items, rev);
}

size_t karst_timeline_reverts_through(const karst_timeline *timeline, uint64_t rev) {
    return count_through(timeline->reverts, timeline->revert_count, sizeof *timeline->reverts, rev);
}

bool karst_timeline_is_undone(const karst_timeline *timeline, size_t step, uint64_t era) {
    assert(era <= timeline->through);
    bool is_undone = false;
    for (uint32_t at = timeline->last_toggles[step]; at; at = timeline->toggles[at - 1].previous)
        is_undone ^= timeline->toggles[at - 1].rev <= era;
    return is_undone;
}
