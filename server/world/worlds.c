/* Opening, closing, and admitting work. */
#include "server/store/records.h"
#include "server/world/chunks/job.h"
#include "server/world/log/follow.h"
#include "server/world/log/reading.h"
#include "server/world/log/writer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    SETTLE_ON_CLOSE_MS = 5000 /* what is left then is taken up at the next start */
};

karst_worlds_options karst_worlds_options_default(void) {
    return (karst_worlds_options){
        .data = "karst-data",
        .store_timeout = 15,
        .memory_bytes = (size_t)1 << 30,
        .op_limits = karst_op_limits_default(),
        .max_worlds = 10000,
        .max_assets = 10000,
        .max_stored_asset_bytes = (int64_t)16 << 30,
        .max_batch_ops = 100000,
        .max_batch_time = 20,
        .max_report_chunks = 512,
        .max_revert_ops = 100000,
        .max_revert_cost = 60e9,
        .max_queued_appends = 16384,
        .max_queued_reads = 16384,
    };
}

static void free_worlds(void *user) {
    karst_worlds *worlds = user;
    size_t cursor = 0;
    for (karst_world *world; (world = karst_map_next(&worlds->by_name, &cursor, NULL));) {
        karst_tail_clear(world);
        karst_world_release(world);
    }
    karst_map_free(&worlds->by_name);
    karst_map_free(&worlds->chunk_jobs);
    karst_map_free(&worlds->region_jobs);
    karst_tokens_free(&worlds->tokens);
    karst_cache_free(worlds->versions);
    karst_cache_free(worlds->ops);
    karst_shelf_free(worlds->shelf);
    karst_follower_free(worlds->follower);
    karst_store_close(worlds->store);

    /* The callback may still give back what it reserved. */
    if (worlds->closed)
        worlds->closed(worlds->closed_user);
    karst_budget_free(worlds->budget);
    free((void *)worlds->options.data);
    free((void *)worlds->options.store);
    free(worlds);
}

static bool load_worlds(karst_worlds *worlds, karst_error *err) {
    karst_sql *sql = karst_store_writer(worlds->store);
    karst_buffer list = {0};
    bool ok = karst_catalog_adopt(sql, err) && karst_catalog_list(sql, &list, err) &&
              karst_stored_tokens_load(sql, &worlds->tokens, err);
    for (size_t i = 0; i < list.size / sizeof(karst_listed_world) && ok; i++) {
        karst_world *world =
            karst_world_load(worlds, sql, ((karst_listed_world *)list.bytes)[i].world, err);
        if (world)
            karst_worlds_adopt(worlds, world);
        ok = world || err->status == KARST_NOT_FOUND;
    }
    karst_buffer_free(&list);
    return ok;
}

karst_worlds *karst_worlds_open(uv_loop_t *loop, const karst_worlds_options *options,
                                karst_error *err) {
    karst_worlds *worlds = karst_alloc_zeroed(1, sizeof *worlds);
    worlds->options = *options;
    worlds->options.data = options->data ? karst_strdup(options->data) : NULL;
    worlds->options.store = options->store ? karst_strdup(options->store) : NULL;
    worlds->loop = loop;
    worlds->by_name = KARST_MAP_OF(karst_name_key);
    worlds->tokens = KARST_MAP_OF(uint8_t[KARST_TOKEN_DIGEST_BYTES]);
    worlds->chunk_jobs = worlds->region_jobs = KARST_MAP_OF(karst_version_key);
    worlds->budget = karst_budget_new(options->memory_bytes);
    worlds->versions = karst_version_cache_new(worlds->budget);
    worlds->ops = karst_op_cache_new(worlds->budget);
    worlds->shelf = karst_shelf_new(worlds->budget);
    worlds->store = karst_store_open(options->data, options->store, err);
    if (!worlds->store || !load_worlds(worlds, err)) {
        free_worlds(worlds);
        return NULL;
    }
    worlds->pool = karst_pool_open(loop, options->threads);
    worlds->writer = karst_writer_start(worlds);
    if (karst_worlds_is_shared(worlds))
        worlds->follower = karst_follower_start(worlds);
    karst_upkeep_start(worlds);
    return worlds;
}

static void close_pool(uv_handle_t *timer) {
    karst_worlds *worlds = timer->data;
    if (worlds->follower)
        karst_follower_stop(worlds->follower);
    karst_writer_stop(worlds->writer);
    karst_pool_close(worlds->pool, free_worlds, worlds);
}

void karst_worlds_enter(karst_worlds *worlds) {
    worlds->active++;
}

void karst_worlds_leave(karst_worlds *worlds) {
    if (--worlds->active > 0 || worlds->phase == KARST_WORLDS_OPEN)
        return;
    if (worlds->phase == KARST_WORLDS_DRAINING) {
        worlds->phase = KARST_WORLDS_FILING;
        karst_upkeep_file(worlds, 1);
    }
    if (worlds->phase == KARST_WORLDS_FILING && worlds->active == 0) {
        worlds->phase = KARST_WORLDS_CLOSED;
        uv_close((uv_handle_t *)&worlds->timer, close_pool);
    }
}

void karst_worlds_close(karst_worlds *worlds, void (*closed)(void *user), void *user) {
    worlds->closed = closed;
    worlds->closed_user = user;
    worlds->phase = KARST_WORLDS_DRAINING;
    worlds->settle_until_ms = uv_now(worlds->loop) + SETTLE_ON_CLOSE_MS;
    uv_timer_stop(&worlds->timer);
    karst_worlds_enter(worlds);
    karst_worlds_leave(worlds);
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

bool karst_worlds_ready(karst_worlds *worlds, karst_error *err) {
    if (!karst_worlds_admit(worlds, NULL, err))
        return false;
    return worlds->store_error.status == KARST_OK ||
           karst_fail(err, KARST_BUSY, "%s", worlds->store_error.detail);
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

static double unsettled_worlds(const karst_worlds *worlds) {
    size_t cursor = 0, count = 0;
    for (const karst_world *world; (world = karst_map_next(&worlds->by_name, &cursor, NULL));)
        count += world->is_settling;
    return (double)count;
}

void karst_worlds_figures(karst_worlds *worlds,
                          void (*each)(void *user, const karst_figure *figure), void *user) {
    karst_budget_usage memory = karst_budget_read(worlds->budget);
    karst_cache_usage chunks = karst_cache_read(worlds->versions);
    const karst_figure figures[] = {
#define FIGURE(name, help) {#name "_total", help, true, (double)worlds->counters.name},
        KARST_WORLD_COUNTERS(FIGURE)
#undef FIGURE
            {"worlds", "Worlds being served.", false, (double)worlds->by_name.count},
        {"worlds_settling", "Worlds with regional operations still to run.", false,
         unsettled_worlds(worlds)},
        {"appends_queued", "Appends not yet answered.", false, (double)worlds->queued_appends},
        {"reads_queued", "Reads of chunks or logs not yet answered.", false,
         (double)worlds->queued_reads},
        {"tasks_queued", "Tasks that wait for a worker.", false,
         (double)karst_pool_queued(worlds->pool)},
        {"chunks_cached", "States of chunks in memory.", false, (double)chunks.count},
        {"chunks_cached_bytes", "Their size.", false, (double)chunks.size_bytes},
        {"memory_limit_bytes", "The memory budget.", false, (double)memory.limit_bytes},
        {"memory_reserved_bytes", "The part of it in buffers.", false,
         (double)memory.reserved_bytes},
        {"memory_cached_bytes", "The part of it in caches.", false, (double)memory.cached_bytes},
        {"memory_asset_bytes", "The part of that in assets.", false, (double)memory.pinning_bytes},
        {"memory_evictions_total", "Cached values dropped for room.", true,
         (double)memory.evictions},
        {"memory_refusals_total", "Buffers refused for lack of room.", true,
         (double)memory.refusals},
    };
    for (size_t i = 0; i < KARST_COUNT(figures); i++)
        each(user, &figures[i]);
}
