/* Reading pages of the log for callers on the loop. */
#include "server/world/core/read_task.h"
#include "server/world/core/reading.h"
#include "server/world/log/log.h"

#include <stdlib.h>

enum {
    MAX_PAGE_BYTES = 4 << 20,
    FIRST_WINDOW_REVS = 4096,
};

typedef struct page_read {
    karst_read_task read;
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

bool karst_log_query_takes(const karst_log_query *query, const karst_entry *entry) {
    if (query->has_box && !karst_entry_touches(entry, query->box))
        return false;
    return !query->author ||
           (query->with_players ? karst_author_covers(query->author, entry->author)
                                : strcmp(entry->author, query->author) == 0);
}

static void offer(page_read *self, const karst_entry *entry) {
    self->next = entry->rev;
    if (!karst_log_query_takes(&self->query, entry))
        return;
    karst_entries_add(&self->entries, karst_entry_retain(entry));
    self->size_bytes += karst_entry_size_bytes(entry);
}

static bool offer_rev(page_read *self, karst_reading *reading, uint64_t rev) {
    const karst_entry *entry = karst_reading_entry(reading, rev, &self->read.err);
    if (entry)
        offer(self, entry);
    karst_entry_release(entry);
    return entry;
}

/* The index knows an author only by a hash, so a token's players are sought in the log itself. */
static bool is_one_author(const karst_log_query *query) {
    return query->author && !query->with_players;
}

/* Reads the candidates up to `through`: the hits of a search, merged with added materials. */
static bool read_window(page_read *self, karst_reading *reading, uint64_t through) {
    const karst_log_query *query = &self->query;
    bool by_author = is_one_author(query);
    karst_search search = {by_author ? KARST_SEARCH_AUTHOR : KARST_SEARCH_BOX, self->next, through,
                           query->box, .author = query->author};
    karst_search added = {KARST_SEARCH_MATERIALS, self->next, by_author ? 0 : through};
    karst_index_hits hits = {0}, materials = {0};
    bool ok = karst_reading_search(reading, &search, &hits, &self->read.err) &&
              karst_reading_search(reading, &added, &materials, &self->read.err);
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
    page_read *self = user;
    const karst_log_query *query = &self->query;
    karst_reading reading = karst_reading_open(self->read.world, NULL);
    reading.cursor.reads_on = query->with_players && !query->has_box;

    /* The window grows, so that neither a dense filter nor a sparse one searches too much. */
    bool ok = true;
    for (uint64_t window = FIRST_WINDOW_REVS;
         ok && !is_full(self) && self->next < query->through;) {
        if (query->has_box || is_one_author(query)) {
            ok = read_window(self, &reading, KARST_MIN(self->next + window, query->through));
            window *= 4;
        } else {
            ok = offer_rev(self, &reading, self->next + 1);
        }
        karst_reading_rest(&reading);
        ok = ok && (karst_engine_goes_on(engine) ||
                    karst_fail(&self->read.err, KARST_BUSY, "the read was given up; try again"));
    }
    karst_reading_close(&reading);

    /* The entries before a damaged one are given, and the next page names it. */
    if (self->entries.count > 0)
        self->read.err.status = KARST_OK;
}

static void give_page(void *user) {
    page_read *self = user;
    karst_log_page page = {self->entries.items, self->entries.count, self->query.through,
                           self->next};
    const karst_error *err = karst_read_task_outcome(&self->read);
    self->done(self->user, err ? NULL : &page, err);
    karst_entries_free(&self->entries);
    free((void *)self->query.author);
    karst_read_task_end(&self->read);
}

void karst_world_read_log(karst_world *world, const karst_log_query *query, karst_log_done *done,
                          void *user) {
    page_read *self = karst_alloc(sizeof *self);
    *self = (page_read){{.task = {read_page, give_page}}, *query, done, user, .next = query->after};
    self->query.author = query->author ? karst_strdup(query->author) : NULL;
    self->query.through = query->through ? query->through : KARST_HEAD;
    if (karst_worlds_admit_read(world, &self->query.through, &self->read.err))
        karst_world_resolve_rev(world, &self->next, &self->read.err);
    self->next = KARST_MIN(self->next, self->query.through);

    const karst_entry *entry;
    while (self->next < self->query.through && !is_full(self) &&
           (entry = karst_world_recent_entry(world, self->next + 1)))
        offer(self, entry);
    karst_read_task_start(&self->read, world, self->next < self->query.through && !is_full(self),
                          query->client, KARST_PRIORITY_NEAR);
}
