/* Naming the states that a restore needs, and grafting one into the other. */
#include "server/world/chunks/restoring.h"

#include "engine/volume/graft.h"

bool karst_restoring_begin(karst_restoring *restoring, karst_reading *reading, karst_chunk_key key,
                           karst_log_point point, karst_error *err) {
    const karst_entry *entry = karst_reading_entry(reading, point.rev, err);
    if (!entry)
        return false;
    assert(entry->kind == KARST_ENTRY_RESTORE && entry->restored_rev < point.rev);
    karst_log_point then = {entry->restored_rev, entry->restored_rev};
    karst_log_point before = {point.rev - 1,
                              karst_log_point_is_readable(point) ? point.rev - 1 : point.era};
    bool covers = karst_box_contains(entry->bounds, karst_chunk_box(key));
    *restoring = (karst_restoring){point, entry->bounds, {then, before}, covers ? 1 : 2};
    karst_entry_release(entry);
    return true;
}

karst_chunk_state *karst_restoring_finish(karst_restoring *restoring, karst_world *world,
                                          karst_arena *scratch) {
    assert(restoring->state_count == restoring->need_count);
    karst_replay_cost cost = {.ops = 1};
    for (size_t i = 0; i < restoring->state_count; i++) {
        karst_replay_cost part = restoring->states[i]->cost;
        cost.ops += part.ops;
        cost.nanoseconds += part.nanoseconds;
        cost.runs = KARST_MAX(cost.runs, part.runs);
        cost.rests_on_snapshot |= part.rests_on_snapshot;
    }

    /* Sums along a chain of restores can double at each, and past this they all say the same. */
    cost.ops = KARST_MIN(cost.ops, UINT32_MAX);
    const karst_chunk_state *before = restoring->states[1];
    const karst_chunk *chunk = karst_chunk_graft(
        before ? before->chunk : NULL, restoring->states[0]->chunk, restoring->box, scratch);
    karst_chunk_state *result =
        karst_chunk_state_new(world, chunk, restoring->point, cost, scratch);
    karst_chunk_state_put(world, result, restoring->point);
    karst_restoring_free(restoring);
    return result;
}

void karst_restoring_free(karst_restoring *restoring) {
    for (size_t i = 0; i < restoring->state_count; i++)
        karst_chunk_state_release(restoring->states[i]);
    *restoring = (karst_restoring){0};
}
