/* Entries and prepared operations, wherever they are. */
#include "server/world/core/reading.h"

#include "protocol/ops/binary.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    SMALL_OP_BYTES = 4096 /* a smaller one is quicker to prepare than to look up */
};

typedef struct op_key {
    uint64_t serial, rev;
} op_key;

karst_reading karst_reading_open(karst_world *world, karst_sql *sql) {
    return (karst_reading){.world = world, .cursor = {sql, &world->lineage}};
}

void karst_reading_rest(karst_reading *reading) {
    if (!reading->has_borrowed)
        return;
    karst_store_give_back(reading->world->owner->store, reading->cursor.sql);
    reading->cursor.sql = NULL;
    reading->has_borrowed = false;
}

void karst_reading_close(karst_reading *reading) {
    karst_cursor_free(&reading->cursor);
    karst_reading_rest(reading);
}

karst_sql *karst_reading_sql(karst_reading *reading) {
    if (!reading->cursor.sql) {
        karst_assert_may_block();
        reading->cursor.sql = karst_store_borrow(reading->world->owner->store);
        reading->has_borrowed = true;
    }
    return reading->cursor.sql;
}

static uint64_t last_committed(const karst_reading *reading) {
    const karst_entries *uncommitted = reading->uncommitted;
    return uncommitted && uncommitted->count ? uncommitted->items[0]->rev - 1 : KARST_MAX_REV;
}

static bool search_store(karst_reading *reading, karst_search search, uint64_t after,
                         uint64_t through, karst_index_hits *hits, karst_error *err) {
    search.after = KARST_MAX(search.after, after);
    search.through = KARST_MIN(search.through, through);
    return search.after >= search.through ||
           karst_index_search(karst_reading_sql(reading), &reading->world->lineage, &search, hits,
                              err);
}

/* Also gives the range of revisions that the tail had. */
static karst_index_hits search_tail(karst_world *world, const karst_search *search, uint64_t *after,
                                    uint64_t *through) {
    karst_index_hits hits = {0};
    pthread_mutex_lock(&world->mutex);
    *through = world->rev;
    *after = world->rev - world->tail.count;
    uint64_t last = KARST_MIN(search->through, *through);
    for (uint64_t rev = KARST_MAX(search->after, *after) + 1; rev <= last; rev++) {
        const struct karst_tail_slot *slot = &world->tail.slots[rev & (world->tail.capacity - 1)];
        if (search->kind != KARST_SEARCH_BOX || karst_box_overlaps(slot->bounds, search->box))
            karst_search_offer(search, slot->entry, &hits);
    }
    pthread_mutex_unlock(&world->mutex);
    return hits;
}

bool karst_reading_search(karst_reading *reading, const karst_search *search,
                          karst_index_hits *hits, karst_error *err) {
    size_t count_before = hits->count;
    uint64_t tail_after, tail_through, committed = last_committed(reading);
    karst_search logged = *search;
    logged.through = KARST_MIN(search->through, committed);
    karst_index_hits recent = search_tail(reading->world, &logged, &tail_after, &tail_through);
    bool ok = search_store(reading, logged, 0, tail_after, hits, err);
    for (size_t i = 0; i < recent.count; i++)
        karst_index_hits_add(hits, recent.items[i]);
    free(recent.items);
    if (!ok || !search_store(reading, logged, tail_through, committed, hits, err))
        return false;
    for (uint64_t rev = KARST_MAX(search->after, committed) + 1; rev <= search->through; rev++)
        karst_search_offer(search, reading->uncommitted->items[rev - committed - 1], hits);
    reading->world->owner->counters.index_hits += hits->count - count_before;
    return true;
}

const karst_entry *karst_reading_entry(karst_reading *reading, uint64_t rev, karst_error *err) {
    uint64_t committed = last_committed(reading);
    if (rev > committed)
        return karst_entry_retain(reading->uncommitted->items[rev - committed - 1]);
    karst_world *world = reading->world;
    pthread_mutex_lock(&world->mutex);
    const struct karst_tail_slot *slot = karst_tail_at(world, rev);
    const karst_entry *entry = slot ? karst_entry_retain(slot->entry) : NULL;
    pthread_mutex_unlock(&world->mutex);
    if (entry)
        return entry;
    karst_reading_sql(reading);
    return karst_cursor_get(&reading->cursor, rev, err);
}

/* Revision 0 is the generator. */
static karst_op *prepare(karst_reading *reading, uint64_t rev, karst_reader reader,
                         karst_engine *engine, karst_error *err) {
    const karst_definition *definition = karst_world_definition(reading->world, rev);
    karst_op *op = karst_op_decode(&reader, err);
    karst_reading_rest(reading);
    karst_asset_finder finder = {reading->world->owner, reading->cursor.sql, op, .is_logged = true};
    karst_op_context context = {definition->seed, &definition->materials, .is_generator = rev == 0,
                                .find_asset = karst_asset_find, .user = &finder};
    if (op && karst_op_prepare(op, &context, engine, err))
        return op;
    karst_op_release(op);
    karst_status status =
        finder.lacks_room || err->status == KARST_BUSY ? err->status : KARST_DAMAGED;
    if (rev == 0)
        karst_error_set(err, status, "the generator cannot be run: %s", err->detail);
    else
        karst_error_set(err, status, "revision %" PRIu64 " cannot be replayed: %s", rev,
                        err->detail);
    return NULL;
}

static const karst_op *cached_op(const karst_world *world, uint64_t rev) {
    const karst_op *op = karst_cache_get(world->owner->ops, &(op_key){world->serial, rev});
    if (op)
        karst_asset_cache_touch(world->owner->asset_cache, op);
    return op;
}

static void cache_op(const karst_world *world, uint64_t rev, const karst_op *op) {
    (op->assets ? karst_cache_put_holder : karst_cache_put)(
        world->owner->ops, &(op_key){world->serial, rev}, op, karst_op_size_bytes(op));
    karst_asset_cache_touch(world->owner->asset_cache, op);
}

const karst_op *karst_reading_op(karst_reading *reading, uint64_t rev, karst_engine *engine,
                                 karst_error *err) {
    const karst_op *op = cached_op(reading->world, rev);
    if (op)
        return op;
    const karst_entry *entry = karst_reading_entry(reading, rev, err);
    if (entry)
        op = prepare(reading, rev, karst_reader_of(entry->op, entry->op_size), engine, err);
    karst_entry_release(entry);
    if (op && karst_op_size_bytes(op) > SMALL_OP_BYTES)
        cache_op(reading->world, rev, op);
    return op;
}

bool karst_reading_generator(karst_reading *reading, karst_engine *engine,
                             const karst_op **generator, karst_error *err) {
    karst_reader encoded = karst_world_generator(reading->world);
    *generator = encoded.left > 0 ? cached_op(reading->world, 0) : NULL;
    if (*generator || encoded.left == 0)
        return true;
    *generator = prepare(reading, 0, encoded, engine, err);
    if (*generator)
        cache_op(reading->world, 0, *generator);
    return *generator;
}

static void retain_op(const void *op) {
    karst_op_retain(op);
}

static void release_op(const void *op) {
    karst_op_release(op);
}

karst_cache *karst_op_cache_new(karst_budget *budget) {
    return karst_cache_new(budget, sizeof(op_key), retain_op, release_op);
}
