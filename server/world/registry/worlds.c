/* Opening and closing the worlds, and their figures. */
#include "server/store/records.h"
#include "server/world/chunks/job.h"
#include "server/world/chunks/revert_map.h"
#include "server/world/chunks/timeline.h"
#include "server/world/registry/follow.h"
#include "server/world/registry/registry.h"

#include <stdlib.h>

enum {
    SPARE_READERS = 6,        /* connections that stay open, beyond two for each place */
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
        .max_snapshot_bytes = (int64_t)16 << 30,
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
    karst_cache_free(worlds->states);
    karst_cache_free(worlds->ops);
    karst_cache_free(worlds->timelines);
    karst_cache_free(worlds->reverts);
    karst_asset_cache_free(worlds->asset_cache);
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
    worlds->appended = karst_world_settle;
    worlds->by_name = KARST_MAP_OF(karst_name_key);
    worlds->tokens = KARST_MAP_OF(uint8_t[KARST_TOKEN_DIGEST_BYTES]);
    worlds->chunk_jobs = worlds->region_jobs = KARST_MAP_OF(karst_chunk_state_key);
    worlds->budget = karst_budget_new(options->memory_bytes);
    worlds->states = karst_chunk_state_cache_new(worlds->budget);
    TAILQ_INIT(&worlds->held_jobs);
    TAILQ_INIT(&worlds->disk.prunings);
    worlds->settle_until_ms = UINT64_MAX;
    worlds->timelines = karst_timeline_cache_new(worlds->budget);
    worlds->reverts = karst_revert_cache_new(worlds->budget);
    worlds->ops = karst_op_cache_new(worlds->budget);
    worlds->asset_cache = karst_asset_cache_new(worlds->budget);
    worlds->store =
        karst_store_open(options->data, options->store, options->warn, options->warn_user, err);
    if (!worlds->store || !load_worlds(worlds, err)) {
        free_worlds(worlds);
        return NULL;
    }
    worlds->pool = karst_pool_open(loop, options->threads);
    karst_store_keep_readers(worlds->store,
                             2 * (size_t)karst_pool_places(worlds->pool) + SPARE_READERS);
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

static void continue_closing(karst_worlds *worlds) {
    if (worlds->phase == KARST_WORLDS_DRAINING) {
        worlds->phase = KARST_WORLDS_INDEXING;
        karst_upkeep_index(worlds, 1);
    }
    if (worlds->phase == KARST_WORLDS_INDEXING && worlds->active == 0) {
        worlds->phase = KARST_WORLDS_CLOSED;
        uv_close((uv_handle_t *)&worlds->timer, close_pool);
    }
}

void karst_worlds_close(karst_worlds *worlds, void (*closed)(void *user), void *user) {
    karst_assert_on_loop();
    worlds->idle = continue_closing;
    worlds->closed = closed;
    worlds->closed_user = user;
    worlds->phase = KARST_WORLDS_DRAINING;
    worlds->settle_until_ms =
        KARST_MIN(worlds->settle_until_ms, uv_now(worlds->loop) + SETTLE_ON_CLOSE_MS);
    uv_timer_stop(&worlds->timer);
    karst_worlds_enter(worlds);
    karst_worlds_leave(worlds);
}

void karst_worlds_give_up(karst_worlds *worlds) {
    karst_assert_on_loop();
    if (worlds->phase == KARST_WORLDS_CLOSED)
        return;
    worlds->settle_until_ms = 0;
    karst_pool_interrupt_all(worlds->pool);
    karst_worlds_enter(worlds);
    size_t cursor = 0;
    for (karst_world *world; (world = karst_map_next(&worlds->by_name, &cursor, NULL));)
        karst_world_settle(world);
    karst_worlds_leave(worlds);
}

bool karst_worlds_ready(karst_worlds *worlds, karst_error *err) {
    if (!karst_worlds_admit(worlds, NULL, err))
        return false;
    return worlds->store_error.status == KARST_OK ||
           karst_fail(err, KARST_BUSY, "%s", worlds->store_error.detail);
}

static double unsettled_worlds(const karst_worlds *worlds) {
    size_t cursor = 0, count = 0;
    for (const karst_world *world; (world = karst_map_next(&worlds->by_name, &cursor, NULL));)
        count += world->settler != NULL;
    return (double)count;
}

void karst_worlds_figures(karst_worlds *worlds,
                          void (*each)(void *user, const karst_figure *figure), void *user) {
    karst_assert_on_loop();
    karst_budget_usage memory = karst_budget_read(worlds->budget);
    karst_cache_usage chunks = karst_cache_read(worlds->states);
    karst_pool_usage pool = karst_pool_read(worlds->pool);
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
        {"tasks_queued", "Tasks that wait for a worker.", false, (double)pool.waiting},
        {"tasks_running", "Tasks that a worker is at.", false, (double)pool.running},
        {"worker_threads", "Threads that have been needed for running and paused tasks.", false,
         (double)pool.threads},
        {"tasks_paused_total", "Times that a task made way for another.", true,
         (double)pool.pauses},
        {"tasks_interrupted_total", "Tasks that were given up part-way.", true,
         (double)pool.interruptions},
        {"chunks_cached", "States of chunks in memory.", false, (double)chunks.count},
        {"chunks_cached_bytes", "Their size.", false, (double)chunks.size_bytes},
        {"snapshot_bytes", "The size of all stored snapshots, when they were last counted.", false,
         (double)worlds->disk.snapshot_bytes},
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
