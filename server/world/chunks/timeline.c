/* A revert lists what it toggles, and touches every chunk that those operations touch. So the
 * entries that reach a chunk are enough to tell which of them are in force. */
#include "server/world/chunks/timeline.h"

#include "server/world/chunks/revert_map.h"

#include <stdlib.h>

typedef struct timeline_key {
    uint64_t serial;
    karst_chunk_key chunk;
} timeline_key;

static void clear(karst_timeline *self, uint64_t rev) {
    self->after = self->through = rev;
    self->steps.count = self->revert_count = self->toggle_count = 0;
}

static void retain_timeline(const void *self) {
    karst_refs_add(&((const karst_timeline *)self)->refs);
}

static void release_timeline(const void *value) {
    karst_timeline *self = (karst_timeline *)value;
    if (!karst_refs_drop(&self->refs))
        return;
    pthread_mutex_destroy(&self->mutex);
    free(self->steps.items);
    free(self->last_toggles);
    free(self->reverts);
    free(self->toggles);
    free(self);
}

karst_cache *karst_timeline_cache_new(karst_budget *budget) {
    return karst_cache_new(budget, sizeof(timeline_key), retain_timeline, release_timeline);
}

static size_t size_bytes(const karst_timeline *self) {
    return sizeof *self +
           self->steps.capacity * (sizeof *self->steps.items + sizeof *self->last_toggles) +
           self->revert_capacity * sizeof *self->reverts +
           self->toggle_capacity * sizeof *self->toggles;
}

static void add_step(karst_timeline *self, karst_index_hit hit) {
    size_t capacity = self->steps.capacity;
    karst_index_hits_add(&self->steps, hit);
    if (self->steps.capacity != capacity)
        self->last_toggles =
            karst_realloc(self->last_toggles, self->steps.capacity * sizeof *self->last_toggles);
    self->last_toggles[self->steps.count - 1] = 0;
}

typedef struct revert_reader {
    karst_timeline *timeline;
    karst_revert_reach reach;
} revert_reader;

static void add_part(void *user, const karst_revert_part *part) {
    revert_reader *reader = user;
    karst_timeline *self = reader->timeline;
    reader->reach.oldest = KARST_MIN(reader->reach.oldest, part->rev);
    const karst_index_hit *step =
        part->toggled ? karst_index_hits_find(&self->steps, part->rev) : NULL;
    if (!step)
        return;
    uint32_t *last = &self->last_toggles[step - self->steps.items];
    self->toggles = karst_grow(self->toggles, &self->toggle_capacity, self->toggle_count + 1,
                               sizeof *self->toggles);
    self->toggles[self->toggle_count++] = (struct karst_toggle){reader->reach.rev, *last};
    *last = (uint32_t)self->toggle_count;
}

static bool add_revert(karst_timeline *self, karst_reading *reading, const karst_search *search,
                       uint64_t rev, karst_error *err) {
    revert_reader reader = {self, {rev, UINT64_MAX}};
    if (!karst_revert_visit(reading, rev, search, add_part, &reader, err))
        return false;
    if (reader.reach.oldest == UINT64_MAX)
        return true; /* its parts lie around the chunk */
    self->reverts = karst_grow(self->reverts, &self->revert_capacity, self->revert_count + 1,
                               sizeof *self->reverts);
    self->reverts[self->revert_count++] = reader.reach;
    return true;
}

static bool extend(karst_timeline *self, karst_reading *reading, karst_chunk_key key,
                   uint64_t through, karst_error *err) {
    karst_search search = {KARST_SEARCH_BOX, self->through, through, karst_coarse_box(key),
                           key.lod};
    karst_index_hits hits = {0};
    bool ok = karst_reading_search(reading, &search, &hits, err);
    for (size_t i = 0; i < hits.count && ok; i++) {
        if (hits.items[i].kind == KARST_ENTRY_REVERT)
            ok = add_revert(self, reading, &search, hits.items[i].rev, err);
        else
            add_step(self, hits.items[i]);
    }
    free(hits.items);
    if (ok)
        self->through = through;
    else
        clear(self, self->after);
    return ok;
}

static karst_timeline *lock_cached(const karst_world *world, karst_chunk_key key) {
    karst_timeline *self = (karst_timeline *)karst_cache_get(world->owner->timelines,
                                                             &(timeline_key){world->serial, key});
    if (self)
        pthread_mutex_lock(&self->mutex);
    return self;
}

static karst_timeline *lock_new(uint64_t after) {
    karst_timeline *self = karst_alloc(sizeof *self);
    *self = (karst_timeline){after, after, .refs = 1};
    pthread_mutex_init(&self->mutex, NULL);
    pthread_mutex_lock(&self->mutex);
    return self;
}

karst_timeline *karst_timeline_open(karst_reading *reading, karst_chunk_key key, uint64_t after,
                                    uint64_t through, karst_error *err) {
    const karst_world *world = reading->world;
    karst_timeline *self = lock_cached(world, key);

    /* Filling a gap that nobody asked about could cost far more than starting afresh. */
    if (self && after > self->through && after - self->through > self->through - self->after)
        clear(self, after);
    size_t cached_bytes = self ? size_bytes(self) : 0;
    self = self ? self : lock_new(after);

    /* A timeline can only grow toward newer revisions, so one that must reach further back is made
     * again. It goes back twice as far each time, so that this seldom happens. */
    if (after < self->after) {
        through = KARST_MAX(through, self->through);
        clear(self, after - KARST_MIN(after, self->through - self->after));
    }
    if (through > self->through && !extend(self, reading, key, through, err)) {
        karst_timeline_close(self);
        return NULL;
    }
    if (key.lod == 0 && (cached_bytes || self->revert_count) && size_bytes(self) != cached_bytes)
        karst_cache_put(world->owner->timelines, &(timeline_key){world->serial, key}, self,
                        size_bytes(self));
    return self;
}

void karst_timeline_close(karst_timeline *self) {
    pthread_mutex_unlock(&self->mutex);
    release_timeline(self);
}

bool karst_timeline_start(const karst_world *world, karst_chunk_key key, uint64_t *after) {
    karst_timeline *self = lock_cached(world, key);
    if (!self)
        return false;
    *after = self->after;
    karst_timeline_close(self);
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

size_t karst_timeline_steps_through(const karst_timeline *self, uint64_t rev) {
    return count_through(self->steps.items, self->steps.count, sizeof *self->steps.items, rev);
}

size_t karst_timeline_reverts_through(const karst_timeline *self, uint64_t rev) {
    return count_through(self->reverts, self->revert_count, sizeof *self->reverts, rev);
}

bool karst_timeline_is_undone(const karst_timeline *self, size_t step, uint64_t era) {
    assert(era <= self->through);
    bool is_undone = false;
    for (uint32_t at = self->last_toggles[step]; at; at = self->toggles[at - 1].previous)
        is_undone ^= self->toggles[at - 1].rev <= era;
    return is_undone;
}
