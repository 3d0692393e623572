/* Admitting and counting the work of all worlds, and access to the pool and the budget that they
 * share. */
#include "server/world/core/internal.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    MAX_ENTRIES_FREED_ON_LOOP = 4096,
};

void karst_worlds_enter(karst_worlds *worlds) {
    worlds->active++;
}

void karst_worlds_leave(karst_worlds *worlds) {
    karst_assert_on_loop();
    if (--worlds->active == 0 && worlds->idle)
        worlds->idle(worlds);
}

typedef struct discarding {
    karst_task task;
    karst_worlds *worlds;
    karst_entries entries;
} discarding;

static void free_entries(void *user, karst_engine *engine) {
    (void)engine;
    karst_entries_free(&((discarding *)user)->entries);
}

static void finish_discarding(void *user) {
    karst_worlds *worlds = ((discarding *)user)->worlds;
    free(user);
    karst_worlds_leave(worlds);
}

void karst_worlds_discard(karst_worlds *worlds, karst_entries *entries) {
    if (entries->count <= MAX_ENTRIES_FREED_ON_LOOP) {
        karst_entries_free(entries);
        return;
    }
    discarding *self = karst_alloc(sizeof *self);
    *self = (discarding){{free_entries, finish_discarding, self}, worlds, *entries};
    *entries = (karst_entries){0};
    karst_worlds_enter(worlds);
    karst_pool_submit(worlds->pool, &self->task, karst_owner_in(NULL, 0), KARST_PRIORITY_NEAR);
}

bool karst_worlds_is_shared(const karst_worlds *worlds) {
    return karst_store_driver(worlds->store)->is_shared;
}

karst_pool *karst_worlds_pool(karst_worlds *worlds) {
    return worlds->pool;
}

karst_budget *karst_worlds_budget(karst_worlds *worlds) {
    return worlds->budget;
}

const karst_worlds_options *karst_worlds_settings(const karst_worlds *worlds) {
    return &worlds->options;
}

bool karst_worlds_admit(karst_worlds *worlds, const karst_world *world, karst_error *err) {
    karst_assert_on_loop();
    if (worlds->phase != KARST_WORLDS_OPEN)
        return karst_fail(err, KARST_BUSY, "the daemon is stopping; try again");
    return !world || !world->is_deleted || karst_world_fail_deleted(world, err);
}

bool karst_worlds_admit_read(karst_world *world, uint64_t *rev, karst_error *err) {
    karst_worlds *worlds = world->owner;
    if (!karst_worlds_admit(worlds, world, err) || !karst_world_resolve_rev(world, rev, err))
        return false;
    if (worlds->queued_reads < (size_t)worlds->options.max_queued_reads)
        return true;
    worlds->counters.work_refused++;
    return karst_fail(err, KARST_BUSY, "%d reads are waiting, which is max_queued_reads; try again",
                      worlds->options.max_queued_reads);
}

bool karst_worlds_reserve(karst_worlds *worlds, size_t bytes, karst_error *err) {
    return karst_budget_reserve(worlds->budget, bytes) ||
           karst_fail(err, KARST_BUSY,
                      "the daemon's memory is taken up; try again, ask for less at once, or raise "
                      "--memory");
}

void karst_worlds_warn(karst_worlds *worlds, const char *format, ...) {
    char message[2 * sizeof worlds->store_error.detail];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    if (worlds->options.warn)
        worlds->options.warn(worlds->options.warn_user, message);
}
