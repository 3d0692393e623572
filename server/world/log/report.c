/* What an append removed and added: the chunks that it touches, compared before and after. */
#include "server/world/chunks/job.h"
#include "server/world/core/reading.h"
#include "server/world/log/append.h"

#include <stdlib.h>

typedef struct key_set {
    size_t limit;
    karst_map seen;
    karst_chunk_key *keys;
    size_t count, capacity;
} key_set;

static key_set make_set(const karst_worlds *worlds) {
    return (key_set){(size_t)worlds->options.max_report_chunks, KARST_MAP_OF(karst_chunk_key)};
}

static void free_set(key_set *set) {
    karst_map_free(&set->seen);
    free(set->keys);
}

static bool add_box(key_set *set, karst_box bounds) {
    if (karst_box_is_empty(bounds))
        return true;
    karst_box box = karst_chunks_owning(bounds, 0);
    if (karst_box_volume(box) > (double)set->limit)
        return false;
    for (int32_t z = box.min.z; z <= box.max.z; z++) {
        for (int32_t y = box.min.y; y <= box.max.y; y++) {
            for (int32_t x = box.min.x; x <= box.max.x; x++) {
                karst_chunk_key key = {karst_ivec3_of(x, y, z), 0};
                if (karst_map_put(&set->seen, &key, set))
                    continue;
                set->keys = karst_grow(set->keys, &set->capacity, set->count + 1, sizeof key);
                set->keys[set->count++] = key;
            }
        }
    }
    return set->count <= set->limit;
}

/* False past the limit. */
static bool add_entry(key_set *set, const karst_entry *entry) {
    for (size_t i = 0; i < entry->part_count; i++)
        if (!add_box(set, entry->parts[i].bounds))
            return false;
    return entry->kind == KARST_ENTRY_REVERT || add_box(set, entry->bounds);
}

bool karst_report_check(const karst_worlds *worlds, const karst_entry *const *entries, size_t count,
                        karst_error *err) {
    key_set set = make_set(worlds);
    size_t added = 0;
    while (added < count && add_entry(&set, entries[added]))
        added++;
    free_set(&set);
    return added == count ||
           karst_fail(err, KARST_INVALID,
                      "this touches more than %zu chunks, which is max_report_chunks; leave out "
                      "report=true, or edit less at once",
                      set.limit);
}

struct karst_report {
    karst_task task;
    karst_world *world;
    uint64_t first, rev;
    void (*done)(void *user, const karst_tally *tally);
    void *user;
    uint64_t client;
    _Atomic bool failed; /* or is cancelled */
    key_set set;
    karst_gathering before, after;
    karst_gathering *gathering; /* the one under way */
    karst_tally tally;
};

static void finish(void *user) {
    karst_report *self = user;
    karst_gathering_free(&self->before);
    karst_gathering_free(&self->after);
    self->done(self->user, self->failed ? NULL : &self->tally);
    free_set(&self->set);
    free(self);
}

static void compare(void *user, karst_engine *engine) {
    karst_report *self = user;
    for (size_t i = 0; i < self->set.count && !self->failed && karst_engine_goes_on(engine); i++)
        karst_chunk_tally(self->before.states[i]->chunk, self->after.states[i]->chunk,
                          &self->tally);
    if (engine->is_stopped)
        self->failed = true;
}

/* Finishes the report if the step that has ended was its last. */
static bool is_over(karst_report *self) {
    if (self->world->is_deleted || (self->gathering && self->gathering->err.status != KARST_OK))
        self->failed = true;
    self->gathering = NULL;
    if (!self->failed)
        return false;
    finish(self);
    return true;
}

static void start_comparing(void *user) {
    karst_report *self = user;
    if (is_over(self))
        return;
    self->task = (karst_task){compare, finish, self};
    karst_world_submit(self->world, &self->task, self->client, KARST_PRIORITY_NEAR);
}

static void gather(karst_report *self, karst_gathering *gathering, uint64_t rev,
                   void (*done)(void *)) {
    *gathering =
        (karst_gathering){self->world,         self->set.keys, self->set.count, {rev, rev},
                          KARST_PRIORITY_NEAR, self->client,   .done = done,    .user = self};
    self->gathering = gathering;
    karst_gathering_start(gathering);
}

static void gather_after(void *user) {
    karst_report *self = user;
    if (!is_over(self))
        gather(self, &self->after, self->rev, start_comparing);
}

static void gather_before(void *user) {
    karst_report *self = user;
    if (!is_over(self))
        gather(self, &self->before, self->first - 1, gather_after);
}

static void list_chunks(void *user, karst_engine *engine) {
    karst_report *self = user;
    karst_reading reading = karst_reading_open(self->world, NULL);
    karst_error ignored;
    for (uint64_t rev = self->first; rev <= self->rev && !self->failed; rev++) {
        const karst_entry *entry = karst_reading_entry(&reading, rev, &ignored);
        if (!entry || !add_entry(&self->set, entry) || !karst_engine_goes_on(engine))
            self->failed = true;
        karst_entry_release(entry);
    }
    karst_reading_close(&reading);
}

karst_report *karst_report_start(karst_world *world, uint64_t client, uint64_t first, uint64_t rev,
                                 void (*done)(void *user, const karst_tally *tally), void *user) {
    karst_report *self = karst_alloc(sizeof *self);
    *self =
        (karst_report){{list_chunks, gather_before, self}, world, first, rev, done, user, client,
                       .set = make_set(world->owner)};
    karst_world_submit(world, &self->task, client, KARST_PRIORITY_URGENT);
    return self;
}

void karst_report_cancel(karst_report *report) {
    report->failed = true;
    karst_gathering *gathering = report->gathering;
    if (!gathering)
        return;
    karst_gathering_abandon(gathering);
    if (gathering->is_posted)
        return;
    report->gathering = NULL;
    report->task = (karst_task){.done = finish, .user = report};
    karst_pool_post(report->world->owner->pool, &report->task);
}
