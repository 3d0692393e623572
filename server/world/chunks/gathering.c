/* Many chunks at one point, from the cache where it has them and from chunk jobs otherwise. */
#include "server/world/chunks/job.h"

#include <stdlib.h>

enum {
    JOBS_PER_THREAD = 4
};

static void keep(karst_gathering *gathering, size_t index, karst_chunk_state *state) {
    if (gathering->empty) {
        gathering->empty[index] = state->is_empty;
        return;
    }
    karst_worlds *worlds = gathering->world->owner;
    size_t bytes = karst_chunk_size_bytes(state->chunk);
    if (!gathering->may_refuse)
        karst_budget_charge(worlds->budget, bytes);
    else if (!karst_worlds_reserve(worlds, bytes, &gathering->err))
        return;
    gathering->size_bytes += bytes;
    gathering->states[index] = karst_chunk_state_retain(state);
}

void karst_gathering_abandon(karst_gathering *gathering) {
    karst_assert_on_loop();
    for (size_t i = 0; i < gathering->slot_count; i++)
        if (gathering->slots[i].waiter.job)
            karst_job_withdraw(&gathering->slots[i].waiter);
    gathering->waiting = 0;
}

/* Takes cached chunks until one has to be waited for in `slot`. */
static void advance(karst_gathering *gathering, struct karst_gathering_slot *slot) {
    while (gathering->next < gathering->count && gathering->err.status == KARST_OK) {
        size_t index = gathering->next++;
        karst_chunk_state *state =
            karst_log_point_is_readable(gathering->target)
                ? karst_chunk_peek(gathering->world, gathering->keys[index], gathering->target.rev)
                : NULL;
        if (!state) {
            slot->index = index;
            gathering->waiting++;
            karst_chunk_await(gathering->world, gathering->keys[index], gathering->target,
                              gathering->client, gathering->priority, &slot->waiter);
            return;
        }
        keep(gathering, index, state);
        karst_chunk_state_release(state);
    }
}

static void call_back(void *user) {
    karst_gathering *gathering = user;
    gathering->is_posted = false;
    gathering->done(gathering->user);
}

static void post_if_over(karst_gathering *gathering) {
    if (gathering->err.status != KARST_OK)
        karst_gathering_abandon(gathering);
    if (gathering->waiting > 0)
        return;
    gathering->is_posted = true;
    gathering->task = (karst_task){.done = call_back, .user = gathering};
    karst_pool_post(gathering->world->owner->pool, &gathering->task);
}

static void take_chunk(void *user, karst_waiter *waiter, const karst_job *job) {
    karst_gathering *gathering = user;
    struct karst_gathering_slot *slot = (struct karst_gathering_slot *)waiter;
    gathering->waiting--;
    if (job->err.status == KARST_OK)
        keep(gathering, slot->index, karst_chunk_job_result(job));
    else
        gathering->err = job->err;
    advance(gathering, slot);
    post_if_over(gathering);
}

void karst_gathering_start(karst_gathering *gathering) {
    karst_assert_on_loop();
    size_t most = JOBS_PER_THREAD * (size_t)karst_pool_places(gathering->world->owner->pool);
    gathering->slot_count = KARST_MIN(gathering->count, most);
    gathering->slots = karst_alloc_zeroed(gathering->slot_count, sizeof *gathering->slots);
    if (!gathering->empty)
        gathering->states = karst_alloc_zeroed(gathering->count, sizeof *gathering->states);
    for (size_t i = 0; i < gathering->slot_count; i++) {
        gathering->slots[i].waiter = (karst_waiter){take_chunk, gathering};
        advance(gathering, &gathering->slots[i]);
    }
    post_if_over(gathering);
}

void karst_gathering_free(karst_gathering *gathering) {
    for (size_t i = 0; gathering->states && i < gathering->count; i++)
        karst_chunk_state_release(gathering->states[i]);
    if (gathering->size_bytes)
        karst_budget_release(gathering->world->owner->budget, gathering->size_bytes);
    free(gathering->states);
    free(gathering->slots);
    *gathering = (karst_gathering){0};
}
