/* Reading the log for callers on the loop: pages of entries, and the histories of chunks. */
#include "server/world/chunks/chunks.h"
#include "server/world/log/reading.h"

#include <stdlib.h>

enum {
    MAX_PAGE_BYTES = 4 << 20,
    FIRST_WINDOW_REVS = 4096,
};

/* The first member of a read that goes to a worker. */
typedef struct errand {
    karst_task task;
    karst_world *world;
    karst_error err;
} errand;

static void start_errand(errand *self, karst_world *world, bool needs_worker,
                         karst_priority priority) {
    karst_worlds *worlds = world->owner;
    self->world = karst_world_retain(world);
    self->task.user = self;
    worlds->queued_reads++;
    karst_worlds_enter(worlds);
    if (needs_worker && self->err.status == KARST_OK)
        karst_pool_submit(worlds->pool, &self->task, priority);
    else
        karst_pool_post(worlds->pool, &self->task);
}

static const karst_error *outcome(errand *self) {
    if (self->world->is_deleted)
        karst_world_fail_deleted(self->world, &self->err);
    return karst_error_or_null(&self->err);
}

static void end_errand(errand *self) {
    karst_worlds *worlds = self->world->owner;
    karst_world_release(self->world);
    free(self);
    worlds->queued_reads--;
    karst_worlds_leave(worlds);
}

typedef struct page_read {
    errand errand;
    karst_log_query query;
    karst_log_done *done;
    void *user;
    karst_entries entries;
    size_t size_bytes;
    uint64_t next;
} page_read;

static bool is_full(const page_read *self) {
    return self->entries.count >= self->query.limit || self->size_bytes >= MAX_PAGE_BYTES;
}

static void offer(page_read *self, const karst_entry *entry) {
    const karst_log_query *query = &self->query;
    self->next = entry->rev;
    if ((query->has_box && !karst_entry_touches(entry, query->box)) ||
        (query->author && strcmp(entry->author, query->author) != 0))
        return;
    karst_entries_add(&self->entries, karst_entry_retain(entry));
    self->size_bytes += karst_entry_size_bytes(entry);
}

static bool offer_rev(page_read *self, karst_reading *reading, uint64_t rev) {
    const karst_entry *entry = karst_reading_entry(reading, rev, &self->errand.err);
    if (entry)
        offer(self, entry);
    karst_entry_release(entry);
    return entry;
}

/* Reads the candidates up to `through`: the hits of a search, merged with added materials. */
static bool read_window(page_read *self, karst_reading *reading, uint64_t through) {
    const karst_log_query *query = &self->query;
    karst_search search = {query->author ? KARST_SEARCH_AUTHOR : KARST_SEARCH_BOX, self->next,
                           through, query->box, .author = query->author};
    karst_search added = {KARST_SEARCH_MATERIALS, self->next, query->author ? 0 : through};
    karst_hits hits = {0}, materials = {0};
    bool ok = karst_reading_search(reading, &search, &hits, &self->errand.err) &&
              karst_reading_search(reading, &added, &materials, &self->errand.err);
    for (size_t i = 0, j = 0; ok && !is_full(self) && self->next < through;) {
        uint64_t hit = i < hits.count ? hits.items[i].rev : UINT64_MAX;
        uint64_t material = j < materials.count ? materials.items[j].rev : UINT64_MAX;
        ++*(hit < material ? &i : &j);
        if (hit == material)
            self->next = through;
        else
            ok = offer_rev(self, reading, KARST_MIN(hit, material));
    }
    free(hits.items);
    free(materials.items);
    return ok;
}

static void read_page(void *user, karst_engine *engine) {
    (void)engine;
    page_read *self = user;
    const karst_log_query *query = &self->query;
    karst_reading reading = karst_reading_open(self->errand.world, NULL);

    /* The window grows, so that neither a dense filter nor a sparse one searches too much. */
    bool ok = true;
    for (uint64_t window = FIRST_WINDOW_REVS;
         ok && !is_full(self) && self->next < query->through;) {
        if (query->has_box || query->author) {
            ok = read_window(self, &reading, KARST_MIN(self->next + window, query->through));
            window *= 4;
        } else {
            ok = offer_rev(self, &reading, self->next + 1);
        }
    }
    karst_reading_close(&reading);

    /* The entries before a damaged one are given, and the next page names it. */
    if (self->entries.count > 0)
        self->errand.err.status = KARST_OK;
}

static void give_page(void *user) {
    page_read *self = user;
    karst_log_page page = {self->entries.items, self->entries.count, self->query.through,
                           self->next};
    const karst_error *err = outcome(&self->errand);
    self->done(self->user, err ? NULL : &page, err);
    karst_entries_free(&self->entries);
    free((void *)self->query.author);
    end_errand(&self->errand);
}

void karst_world_read_log(karst_world *world, const karst_log_query *query, karst_log_done *done,
                          void *user) {
    page_read *self = karst_alloc(sizeof *self);
    *self = (page_read){{.task = {read_page, give_page}}, *query, done, user, .next = query->after};
    self->query.author = query->author ? karst_strdup(query->author) : NULL;
    self->query.through = query->through ? query->through : KARST_HEAD;
    if (karst_worlds_admit_read(world, &self->query.through, &self->errand.err))
        karst_world_resolve_rev(world, &self->next, &self->errand.err);
    self->next = KARST_MIN(self->next, self->query.through);

    const karst_entry *entry;
    while (self->next < self->query.through && !is_full(self) &&
           (entry = karst_world_recent_entry(world, self->next + 1)))
        offer(self, entry);
    start_errand(&self->errand, world, self->next < self->query.through && !is_full(self),
                 KARST_PRIORITY_NEAR);
}

typedef struct history_read {
    errand errand;
    uint64_t rev;
    karst_histories_done *done;
    void *user;
    karst_chunk_history *histories;
    size_t count;
    karst_chunk_key keys[];
} history_read;

static void read_histories(void *user, karst_engine *engine) {
    (void)engine;
    history_read *self = user;
    karst_reading reading = karst_reading_open(self->errand.world, NULL);
    karst_hits hits = {0};
    for (size_t i = 0; i < self->count; i++) {
        karst_search search = {KARST_SEARCH_BOX, 0, self->rev, karst_chunk_box(self->keys[i])};
        hits.count = 0;
        if (!karst_reading_search(&reading, &search, &hits, &self->errand.err))
            break;
        karst_chunk_history *history = &self->histories[i];
        for (size_t j = 0; j < hits.count; j++) {
            bool is_pointwise = hits.items[j].kind == KARST_ENTRY_POINTWISE;
            history->pointwise_count += is_pointwise;
            history->pointwise_bytes += is_pointwise ? hits.items[j].op_size : 0;
            history->entangled |= !is_pointwise;
        }
    }
    free(hits.items);
    karst_reading_close(&reading);
}

static void give_histories(void *user) {
    history_read *self = user;
    const karst_error *err = outcome(&self->errand);
    self->done(self->user, self->histories, err ? 0 : self->count, self->rev, err);
    free(self->histories);
    end_errand(&self->errand);
}

void karst_world_histories(karst_world *world, const karst_chunk_query *query,
                           karst_histories_done *done, void *user) {
    history_read *self = karst_alloc(sizeof *self + query->count * sizeof *query->keys);
    *self = (history_read){{.task = {read_histories, give_histories}},
                           query->rev,
                           done,
                           user,
                           karst_alloc_zeroed(query->count, sizeof *self->histories),
                           query->count};
    if (query->count)
        memcpy(self->keys, query->keys, query->count * sizeof *query->keys);
    karst_worlds_admit_read(world, &self->rev, &self->errand.err);
    start_errand(&self->errand, world, self->rev > 0,
                 KARST_MAX(query->priority, KARST_PRIORITY_NEAR));
}
