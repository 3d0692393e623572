/* One world: its definition over time, its newest revision, and those who watch it. */
#include "protocol/ops/binary.h"
#include "server/world/core/reading.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static void add_definition(karst_world *world, uint64_t rev, const karst_definition *definition) {
    pthread_mutex_lock(&world->mutex);
    world->definitions = karst_grow(world->definitions, &world->definition_capacity,
                                    world->definition_count + 1, sizeof *world->definitions);
    world->definitions[world->definition_count++] = (karst_definition_change){rev, definition};
    pthread_mutex_unlock(&world->mutex);
}

static bool add_materials(karst_world *world, const karst_entry *entry, karst_error *err) {
    karst_reader reader = karst_reader_of(entry->op, entry->op_size);
    karst_op *op = karst_op_decode(&reader, err);
    const karst_definition *longer =
        op ? karst_definition_after(karst_world_definition(world, KARST_HEAD), op, err) : NULL;
    karst_op_release(op);
    if (longer)
        add_definition(world, entry->rev, longer);
    return longer;
}

/* The generator is kept in its stored form, which is small and holds no asset. */
static bool load_definition(karst_world *world, const karst_world_record *record,
                            karst_error *err) {
    if (record->is_damaged)
        return karst_fail(err, KARST_DAMAGED, "its definition is damaged; restore a backup");
    karst_reader reader = karst_reader_of(record->definition, record->definition_size);
    karst_definition *definition = karst_definition_decode(&reader, err);
    if (!definition)
        return false;
    karst_buffer bare = {0};
    karst_definition_encode(definition, &world->encoded);
    karst_op_release(definition->generator);
    definition->generator = NULL;
    karst_definition_encode(definition, &bare);
    world->generator_size = world->encoded.size - bare.size;
    karst_buffer_free(&bare);
    add_definition(world, 0, definition);
    return true;
}

static bool load_materials(karst_world *world, karst_sql *sql, const karst_tip *tip,
                           karst_error *err) {
    if (world->definitions[0].definition->materials.count == tip->materials)
        return true;
    karst_reading reading = karst_reading_open(world, sql);
    karst_index_hits hits = {0};
    karst_search search = {KARST_SEARCH_MATERIALS, .through = tip->rev};
    bool ok = karst_reading_search(&reading, &search, &hits, err);
    for (size_t i = 0; i < hits.count && ok; i++) {
        const karst_entry *entry = karst_reading_entry(&reading, hits.items[i].rev, err);
        ok = entry && add_materials(world, entry, err);
        karst_entry_release(entry);
    }
    free(hits.items);
    karst_reading_close(&reading);
    return ok;
}

static karst_world *make_world(karst_worlds *worlds, const karst_world_record *record,
                               const karst_tip *tip) {
    karst_world *world = karst_alloc_zeroed(1, sizeof *world);
    atomic_init(&world->refs, 1);
    pthread_mutex_init(&world->mutex, NULL);
    TAILQ_INIT(&world->watches);
    world->append_queues = KARST_MAP_OF(uint64_t);
    world->owner = worlds;
    world->serial = ++worlds->last_serial;
    snprintf(world->name.text, sizeof world->name.text, "%s", record->name);
    world->id = record->id;
    world->origin = record->origin;
    world->lineage = record->lineage;
    world->rev = world->passed_rev = world->unsettled_rev = tip->rev;
    world->indexed_rev = tip->indexed_rev;
    world->settled_rev = tip->settled_rev;
    return world;
}

karst_world *karst_world_load(karst_worlds *worlds, karst_sql *sql, uint64_t number,
                              karst_error *err) {
    karst_stored_world stored;
    karst_tip tip;
    karst_world *world = NULL;
    if (karst_catalog_get(sql, number, &stored, err) && karst_tip_read(sql, number, &tip, err) &&
        (tip.is_alive || karst_fail(err, KARST_NOT_FOUND, "the world has been deleted")))
        world = make_world(worlds, &stored.record, &tip);
    if (world &&
        !(load_definition(world, &stored.record, err) && load_materials(world, sql, &tip, err))) {
        karst_error_set(&world->damage, KARST_DAMAGED, "world \"%s\" cannot be served: %s",
                        world->name.text, err->detail);
        if (err->status == KARST_BUSY) {
            karst_world_release(world);
            world = NULL;
        } else {
            karst_worlds_warn(worlds, "%s", world->damage.detail);
            err->status = KARST_OK;
        }
    }
    karst_arena_free(&stored.arena);
    return world;
}

karst_world *karst_world_retain(karst_world *world) {
    karst_refs_add(&world->refs);
    return world;
}

void karst_world_release(karst_world *world) {
    if (!world || !karst_refs_drop(&world->refs))
        return;
    assert(TAILQ_EMPTY(&world->watches) && world->append_queues.count == 0);
    karst_map_free(&world->append_queues);
    for (size_t i = 0; i < world->definition_count; i++)
        karst_definition_release(world->definitions[i].definition);
    free(world->definitions);
    karst_buffer_free(&world->encoded);
    pthread_mutex_destroy(&world->mutex);
    free(world);
}

const char *karst_world_name(const karst_world *world) {
    return world->name.text;
}

karst_hash karst_world_id(const karst_world *world) {
    return world->id;
}

karst_worlds *karst_world_owner(const karst_world *world) {
    return world->owner;
}

karst_owner karst_owner_in(const karst_world *world, uint64_t client) {
    return (karst_owner){world ? world->serial : 0, client};
}

void karst_world_submit(karst_world *world, karst_task *task, uint64_t client,
                        karst_priority priority) {
    karst_pool_submit(world->owner->pool, task, karst_owner_in(world, client), priority);
}

const karst_definition *karst_world_definition(karst_world *world, uint64_t rev) {
    pthread_mutex_lock(&world->mutex);
    size_t index = world->definition_count - 1;
    while (world->definitions[index].rev > rev)
        index--;
    const karst_definition *definition = world->definitions[index].definition;
    pthread_mutex_unlock(&world->mutex);
    return definition;
}

karst_reader karst_world_generator(const karst_world *world) {
    const uint8_t *end = world->encoded.bytes + world->encoded.size;
    return karst_reader_of(end - world->generator_size, world->generator_size);
}

uint64_t karst_world_rev(const karst_world *world) {
    karst_assert_on_loop();
    return world->rev;
}

bool karst_world_is_deleted(const karst_world *world) {
    return world->is_deleted;
}

bool karst_world_fail_deleted(const karst_world *world, karst_error *err) {
    return karst_fail(err, KARST_NOT_FOUND, "world \"%s\" has been deleted", world->name.text);
}

bool karst_world_resolve_rev(const karst_world *world, uint64_t *rev, karst_error *err) {
    karst_assert_on_loop();
    if (world->is_deleted)
        return karst_world_fail_deleted(world, err);
    if (*rev == KARST_HEAD)
        *rev = world->rev;
    return *rev <= world->rev ||
           karst_fail(err, KARST_INVALID,
                      "revision %" PRIu64 " lies ahead: world \"%s\" is at revision %" PRIu64, *rev,
                      world->name.text, world->rev);
}

void karst_world_watch(karst_world *world, karst_watch *watch) {
    karst_assert_on_loop();
    assert(!watch->is_watching);
    watch->is_watching = true;
    TAILQ_INSERT_HEAD(&world->watches, watch, link);
}

void karst_world_unwatch(karst_world *world, karst_watch *watch) {
    karst_assert_on_loop();
    if (!watch->is_watching)
        return;
    if (world->next_watch == watch)
        world->next_watch = TAILQ_NEXT(watch, link);
    TAILQ_REMOVE(&world->watches, watch, link);
    watch->is_watching = false;
}

void karst_world_publish(karst_world *world, const karst_entries *entries, size_t foreign_count) {
    karst_assert_on_loop();
    if (world->is_deleted || world->damage.status != KARST_OK || entries->count == 0)
        return;
    for (size_t i = 0; i < entries->count; i++) {
        const karst_entry *entry = entries->items[i];
        if (entry->kind == KARST_ENTRY_REVERT)
            world->revert_rev = entry->rev;
        if (i >= foreign_count &&
            (entry->kind == KARST_ENTRY_REGIONAL || entry->kind == KARST_ENTRY_REVERT))
            world->unsettled_rev = entry->rev;
        if (entry->kind == KARST_ENTRY_MATERIALS && !add_materials(world, entry, &world->damage))
            world->damage.status = KARST_DAMAGED;
    }
    world->owner->counters.entries_followed += foreign_count;
    karst_tail_extend(world, entries, foreign_count);
    world->owner->appended(world);
    for (karst_watch *watch = TAILQ_FIRST(&world->watches); watch; watch = world->next_watch) {
        world->next_watch = TAILQ_NEXT(watch, link);
        if (watch->appended)
            watch->appended(watch->user, entries->items, entries->count);
    }
}
