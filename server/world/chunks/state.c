/* Counting, caching and saving states of chunks. */
#include "server/world/chunks/state.h"

#include "engine/lod/view.h"
#include "server/world/core/writer.h"

#include <stdlib.h>

enum {
    MAX_LIGHT_RUNS = 8,
    MAX_LIGHT_NANOSECONDS = 50000000,
    UNWRITTEN_SHARE = 4, /* of the memory budget, for snapshots that wait for the writer */
};

karst_chunk_state *karst_chunk_state_new(karst_world *world, const karst_chunk *chunk,
                                         karst_log_point point, karst_replay_cost cost,
                                         karst_arena *scratch) {
    const karst_kinds *kinds = &karst_world_definition(world, KARST_HEAD)->kinds;
    karst_chunk_state *state = karst_alloc(sizeof *state);
    *state = (karst_chunk_state){1,         chunk, point,
                                 point.rev, cost,  !karst_chunk_has_surface(chunk, kinds, scratch)};
    return state;
}

karst_chunk_state *karst_chunk_state_retain(karst_chunk_state *state) {
    karst_refs_add(&state->refs);
    return state;
}

void karst_chunk_state_release(karst_chunk_state *state) {
    if (!state || !karst_refs_drop(&state->refs))
        return;
    karst_chunk_release(state->chunk);
    free(state);
}

void karst_chunk_state_extend(karst_chunk_state *state, uint64_t rev) {
    uint64_t until = state->until;
    while (until < rev && !atomic_compare_exchange_weak(&state->until, &until, rev))
        continue;
}

static void retain_state(const void *state) {
    karst_chunk_state_retain((karst_chunk_state *)state);
}

static void release_state(const void *state) {
    karst_chunk_state_release((karst_chunk_state *)state);
}

karst_cache *karst_chunk_state_cache_new(karst_budget *budget) {
    return karst_cache_new(budget, sizeof(karst_chunk_state_key), retain_state, release_state);
}

karst_chunk_state *karst_chunk_state_get(const karst_world *world, karst_chunk_key key,
                                         karst_log_point slot) {
    karst_chunk_state_key place = {world->serial, key, slot};
    return (karst_chunk_state *)karst_cache_get(world->owner->states, &place);
}

void karst_chunk_state_put(const karst_world *world, karst_chunk_state *state,
                           karst_log_point slot) {
    karst_chunk_state_key place = {world->serial, state->chunk->key, slot};
    karst_cache_put(world->owner->states, &place, state,
                    sizeof *state + karst_chunk_size_bytes(state->chunk));
}

bool karst_chunk_state_advance(const karst_world *world, karst_chunk_state *state,
                               karst_log_point slot) {
    karst_chunk_state *held = karst_chunk_state_get(world, state->chunk->key, slot);
    bool advances = !held || held->point.rev <= state->point.rev;
    if (advances && held != state)
        karst_chunk_state_put(world, state, slot);
    karst_chunk_state_release(held);
    return advances;
}

uint32_t karst_light_runs(const karst_op *op, karst_chunk_state *const *inputs, size_t count) {
    uint32_t runs = 1;
    double nanoseconds = 0;
    for (size_t i = 0; i < count; i++) {
        if (inputs[i]->cost.rests_on_snapshot)
            return 0;
        runs = KARST_MAX(runs, inputs[i]->cost.runs + 1);
        nanoseconds += inputs[i]->cost.nanoseconds;
    }
    nanoseconds += runs * op->cost;
    return runs <= MAX_LIGHT_RUNS && nanoseconds < MAX_LIGHT_NANOSECONDS ? runs : 0;
}

/* The write of one snapshot. One with no bytes deletes the snapshot instead. */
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
    worlds->disk.written_bytes += self->bytes.size;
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
        (karst_write){karst_world_retain(world), write_snapshot,     finish_snapshot,
                      .can_wait = true,          .is_derived = true, .size_bytes = cost_of(self)};
    world->owner->unwritten_bytes += cost_of(self);
    karst_budget_charge(world->owner->budget, cost_of(self));
    karst_writer_submit(world->owner, &self->write);
}

void karst_chunk_state_save(karst_world *world, const karst_chunk_state *state,
                            karst_snapshot_reason reason) {
    const karst_worlds_options *options = &world->owner->options;
    if (options->max_snapshot_bytes == 0 ||
        world->owner->unwritten_bytes > options->memory_bytes / UNWRITTEN_SHARE)
        return;
    snapshot_write wanted = {.label = {karst_lineage_world(&world->lineage), state->chunk->key,
                                       state->point.rev, state->point.era},
                             .reason = reason};
    karst_snapshot_encode(&wanted.label, state->chunk, &wanted.bytes);
    wanted.bytes.bytes = karst_realloc(wanted.bytes.bytes, wanted.bytes.size);
    wanted.bytes.capacity = wanted.bytes.size;
    submit(world, wanted);
}

void karst_snapshot_discard(karst_world *world, const karst_snapshot_label *label,
                            const karst_error *damage) {
    world->owner->counters.snapshots_damaged++;
    karst_worlds_warn(world->owner, "world \"%s\": %s; rebuilding it from the log",
                      world->name.text, damage->detail);
    submit(world, (snapshot_write){.label = *label});
}
