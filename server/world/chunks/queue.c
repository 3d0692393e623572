/* A queue is read from its end backward, so that it costs only the steps that have to be taken. */
#include "server/world/chunks/queue.h"

#include <stdlib.h>

bool karst_chunk_state_reaches(const karst_chunk_state *state, karst_log_point target,
                               karst_log_point *base) {
    *base = state->point;
    if (karst_log_point_is_readable(state->point)) {
        uint64_t until = state->until;
        base->rev = base->era = KARST_MIN(until, target.rev);
    }
    return state->point.rev <= target.rev;
}

/* A revert that only one of the two has taken in, and that changes what the base holds. */
static karst_revert_reach find_blocking_revert(const karst_timeline *timeline, karst_log_point base,
                                               karst_log_point target) {
    size_t first = karst_timeline_reverts_through(timeline, KARST_MIN(base.era, target.era));
    size_t end = karst_timeline_reverts_through(timeline, KARST_MAX(base.era, target.era));
    karst_revert_reach blocking = {0, base.rev + 1};
    for (size_t i = first; i < end; i++)
        if (timeline->reverts[i].oldest < blocking.oldest)
            blocking = timeline->reverts[i];
    return blocking;
}

/* Gives the earliest era in which the operations up to `rev` do what they do in the target's.
 * `reverts` starts as the number of those up to the target's era, and falls as `rev` does. */
static uint64_t earliest_era(const karst_timeline *timeline, size_t *reverts, uint64_t rev) {
    while (*reverts > 0 && timeline->reverts[*reverts - 1].oldest > rev)
        --*reverts;
    return *reverts > 0 ? KARST_MAX(timeline->reverts[*reverts - 1].rev, rev) : rev;
}

static karst_log_point find_result(const karst_timeline *timeline, karst_log_point base,
                                   karst_log_point target) {
    size_t steps = karst_timeline_steps_through(timeline, target.rev);
    size_t reverts = karst_timeline_reverts_through(timeline, target.rev);
    uint64_t rev = base.rev;
    rev = KARST_MAX(rev, steps ? timeline->steps.items[steps - 1].rev : 0);
    rev = KARST_MAX(rev, reverts ? timeline->reverts[reverts - 1].rev : 0);
    reverts = karst_timeline_reverts_through(timeline, target.era);
    return (karst_log_point){rev, earliest_era(timeline, &reverts, rev)};
}

/* Gives the first step that the queue has to take: that after the last restore, or the last
 * run with a cached output. */
static size_t find_runs(const karst_world *world, karst_chunk_key key,
                        const karst_timeline *timeline, size_t first, size_t end, uint64_t era,
                        karst_queue *queue) {
    size_t reverts = karst_timeline_reverts_through(timeline, era), capacity = 0;
    for (; end > first; end--) {
        const karst_index_hit *step = &timeline->steps.items[end - 1];
        if (step->kind == KARST_ENTRY_POINTWISE || karst_timeline_is_undone(timeline, end - 1, era))
            continue;
        queue->output_run =
            (karst_log_point){step->rev, earliest_era(timeline, &reverts, step->rev)};
        queue->output = karst_chunk_state_get(world, key, queue->output_run);
        if (!queue->output && step->kind == KARST_ENTRY_RESTORE)
            queue->restore = queue->output_run;
        if (queue->output || queue->restore.rev)
            break;
        queue->runs = karst_grow(queue->runs, &capacity, queue->run_count + 1, sizeof *queue->runs);
        queue->runs[queue->run_count++] = queue->output_run;
    }
    for (size_t low = 0, high = queue->run_count; low + 1 < high; low++) {
        karst_log_point run = queue->runs[--high];
        queue->runs[high] = queue->runs[low];
        queue->runs[low] = run;
    }
    return end;
}

bool karst_queue_find(karst_reading *reading, karst_chunk_key key, karst_log_point base,
                      karst_log_point target, karst_queue *queue, karst_error *err) {
    *queue = (karst_queue){0};
    karst_timeline *timeline =
        karst_timeline_open(reading, key, base.rev, KARST_MAX(base.era, target.era), err);
    if (!timeline)
        return false;
    queue->blocking_revert = find_blocking_revert(timeline, base, target);
    if (!queue->blocking_revert.rev) {
        queue->result = find_result(timeline, base, target);
        size_t step = karst_timeline_steps_through(timeline, base.rev);
        size_t end = karst_timeline_steps_through(timeline, target.rev);
        if (key.lod == 0)
            step = find_runs(reading->world, key, timeline, step, end, target.era, queue);
        for (; step < end; step++)
            if (!karst_timeline_is_undone(timeline, step, target.era))
                karst_index_hits_add(&queue->steps, timeline->steps.items[step]);
    }
    karst_timeline_close(timeline);
    return true;
}

void karst_queue_free(karst_queue *queue) {
    free(queue->steps.items);
    free(queue->runs);
    karst_chunk_state_release(queue->output);
    *queue = (karst_queue){0};
}

bool karst_queue_find_output(karst_reading *reading, karst_chunk_key key, karst_log_point run,
                             karst_run_output *output, karst_error *err) {
    *output = (karst_run_output){run};
    if (karst_log_point_is_readable(run))
        return true;
    karst_timeline *timeline = karst_timeline_open(reading, key, run.rev, run.era, err);
    if (!timeline)
        return false;
    size_t reverts = karst_timeline_reverts_through(timeline, run.era);
    output->point.era = earliest_era(timeline, &reverts, run.rev);
    size_t step = karst_timeline_steps_through(timeline, run.rev);
    size_t end = karst_timeline_steps_through(timeline, run.era);
    for (; step < end && !output->next_rev; step++)
        if (timeline->steps.items[step].kind == KARST_ENTRY_REGIONAL &&
            !karst_timeline_is_undone(timeline, step, run.era))
            output->next_rev = timeline->steps.items[step].rev;
    karst_timeline_close(timeline);
    return true;
}
