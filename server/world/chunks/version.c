/* Counting, caching and saving states of chunks. */
#include "server/world/chunks/version.h"

#include "engine/volume/rows.h"
#include "server/world/log/writer.h"

#include <stdlib.h>

enum {
    UNWRITTEN_SHARE = 4 /* of the memory budget, for snapshots that wait for the writer */
};

static bool has_no_surface(const karst_chunk *chunk, karst_arena *scratch) {
    if (karst_chunk_is_uniform(chunk))
        return true;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_chunk_rows *rows = KARST_ARRAY(scratch, karst_chunk_rows, 1);
    karst_chunk_open(chunk, rows);
    int row = 0;
    while (row < KARST_CHUNK_ROWS && rows->solid[row] == KARST_ROW_BITS)
        row++;
    karst_arena_rewind(scratch, mark);
    return row == KARST_CHUNK_ROWS;
}

karst_version *karst_version_new(const karst_chunk *chunk, karst_moment moment, karst_debt debt,
                                 karst_arena *scratch) {
    karst_version *version = karst_alloc(sizeof *version);
    *version = (karst_version){1, chunk, moment, moment.rev, debt, has_no_surface(chunk, scratch)};
    return version;
}

karst_version *karst_version_retain(karst_version *version) {
    karst_refs_add(&version->refs);
    return version;
}

void karst_version_release(karst_version *version) {
    if (!version || !karst_refs_drop(&version->refs))
        return;
    karst_chunk_release(version->chunk);
    free(version);
}

void karst_version_extend(karst_version *version, uint64_t rev) {
    uint64_t until = version->until;
    while (until < rev && !atomic_compare_exchange_weak(&version->until, &until, rev))
        continue;
}

static void retain_version(const void *version) {
    karst_version_retain((karst_version *)version);
}

static void release_version(const void *version) {
    karst_version_release((karst_version *)version);
}

karst_cache *karst_version_cache_new(karst_budget *budget) {
    return karst_cache_new(budget, sizeof(karst_version_key), retain_version, release_version);
}

karst_version *karst_version_get(const karst_world *world, karst_chunk_key key, karst_moment slot) {
    karst_version_key place = {world->serial, key, slot};
    return (karst_version *)karst_cache_get(world->owner->versions, &place);
}

void karst_version_put(const karst_world *world, karst_version *version, karst_moment slot) {
    karst_version_key place = {world->serial, version->chunk->key, slot};
    karst_cache_put(world->owner->versions, &place, version,
                    sizeof *version + karst_chunk_size_bytes(version->chunk));
}

bool karst_version_advance(const karst_world *world, karst_version *version, karst_moment slot) {
    karst_version *held = karst_version_get(world, version->chunk->key, slot);
    bool advances = !held || held->moment.rev <= version->moment.rev;
    if (advances && held != version)
        karst_version_put(world, version, slot);
    karst_version_release(held);
    return advances;
}

/* With no bytes, it deletes. */
typedef struct snapshot_write {
    karst_write write;
    karst_snapshot_label label;
    karst_snapshot_reason reason;
    karst_buffer bytes;
} snapshot_write;

static bool write_snapshot(karst_write *write, karst_commit *commit, karst_error *err) {
    const snapshot_write *self = (snapshot_write *)write;
    if (self->bytes.size == 0)
        return karst_snapshot_remove(commit->sql, &self->label, err);
    return karst_snapshot_put(commit->sql, &self->label, self->reason, self->bytes.bytes,
                              self->bytes.size, err);
}

static size_t cost_of(const snapshot_write *self) {
    return sizeof *self + self->bytes.size;
}

static void finish_snapshot(karst_write *write) {
    snapshot_write *self = (snapshot_write *)write;
    karst_worlds *worlds = write->world->owner;
    worlds->counters.snapshots_written += self->bytes.size > 0 && write->err.status == KARST_OK;
    worlds->unwritten_bytes -= cost_of(self);
    karst_budget_release(worlds->budget, cost_of(self));
    karst_world_release(write->world);
    karst_buffer_free(&self->bytes);
    free(self);
}

static void submit(karst_world *world, snapshot_write wanted) {
    snapshot_write *self = karst_alloc(sizeof *self);
    *self = wanted;
    self->write =
        (karst_write){karst_world_retain(world), write_snapshot, finish_snapshot, .can_wait = true};
    world->owner->unwritten_bytes += cost_of(self);
    karst_budget_charge(world->owner->budget, cost_of(self));
    karst_writer_submit(world->owner, &self->write);
}

void karst_version_save(karst_world *world, const karst_version *version,
                        karst_snapshot_reason reason) {
    if (world->owner->unwritten_bytes > world->owner->options.memory_bytes / UNWRITTEN_SHARE)
        return;
    snapshot_write wanted = {.label = {karst_lineage_world(&world->lineage), version->chunk->key,
                                       version->moment.rev, version->moment.era},
                             .reason = reason};
    karst_snapshot_encode(&wanted.label, version->chunk, &wanted.bytes);
    wanted.bytes.bytes = karst_realloc(wanted.bytes.bytes, wanted.bytes.size);
    wanted.bytes.capacity = wanted.bytes.size;
    submit(world, wanted);
}

void karst_snapshot_condemn(karst_world *world, const karst_snapshot_label *label,
                            const karst_error *damage) {
    world->owner->counters.snapshots_damaged++;
    karst_worlds_warn(world->owner, "world \"%s\": %s; rebuilding it from the log",
                      world->name.text, damage->detail);
    submit(world, (snapshot_write){.label = *label});
}
