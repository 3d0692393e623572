/* Many chunks at one moment, from the cache where it has them and from chunk jobs otherwise. */
#include "server/world/job.h"

#include <stdlib.h>

enum {
    JOBS_PER_THREAD = 4
};

static void keep(karst_gathering *self, size_t index, karst_version *version) {
    if (self->empty) {
        self->empty[index] = version->is_empty;
        return;
    }
    karst_worlds *worlds = self->world->owner;
    size_t bytes = karst_chunk_size_bytes(version->chunk);
    if (!self->may_refuse)
        karst_budget_charge(worlds->budget, bytes);
    else if (!karst_worlds_reserve(worlds, bytes, &self->err))
        return;
    self->size_bytes += bytes;
    self->versions[index] = karst_version_retain(version);
}

void karst_gathering_abandon(karst_gathering *self) {
    for (size_t i = 0; i < self->slot_count; i++)
        if (self->slots[i].waiter.job)
            karst_chunk_withdraw(&self->slots[i].waiter);
    self->waiting = 0;
}

/* Takes cached chunks until one has to be waited for in `slot`. */
static void advance(karst_gathering *self, struct karst_gathering_slot *slot) {
    while (self->next < self->count && self->err.status == KARST_OK) {
        size_t index = self->next++;
        karst_version *version =
            karst_moment_is_seen(self->target)
                ? karst_chunk_peek(self->world, self->keys[index], self->target.rev)
                : NULL;
        if (!version) {
            slot->index = index;
            self->waiting++;
            karst_chunk_await(self->world, self->keys[index], self->target, self->priority,
                              &slot->waiter);
            return;
        }
        keep(self, index, version);
        karst_version_release(version);
    }
}

static void call_back(void *user) {
    karst_gathering *self = user;
    self->is_posted = false;
    self->done(self->user);
}

static void post_if_over(karst_gathering *self) {
    if (self->err.status != KARST_OK)
        karst_gathering_abandon(self);
    if (self->waiting > 0)
        return;
    self->is_posted = true;
    self->task = (karst_task){.done = call_back, .user = self};
    karst_pool_post(self->world->owner->pool, &self->task);
}

static void take_chunk(void *user, karst_waiter *waiter, const karst_job *job) {
    karst_gathering *self = user;
    struct karst_gathering_slot *slot = (struct karst_gathering_slot *)waiter;
    self->waiting--;
    if (job->err.status == KARST_OK)
        keep(self, slot->index, karst_chunk_job_result(job));
    else
        self->err = job->err;
    advance(self, slot);
    post_if_over(self);
}

void karst_gathering_start(karst_gathering *self) {
    size_t most = JOBS_PER_THREAD * (size_t)karst_pool_threads(self->world->owner->pool);
    self->slot_count = KARST_MIN(self->count, most);
    self->slots = karst_alloc_zeroed(self->slot_count, sizeof *self->slots);
    if (!self->empty)
        self->versions = karst_alloc_zeroed(self->count, sizeof *self->versions);
    for (size_t i = 0; i < self->slot_count; i++) {
        self->slots[i].waiter = (karst_waiter){take_chunk, self};
        advance(self, &self->slots[i]);
    }
    post_if_over(self);
}

void karst_gathering_free(karst_gathering *self) {
    for (size_t i = 0; self->versions && i < self->count; i++)
        karst_version_release(self->versions[i]);
    if (self->size_bytes)
        karst_budget_release(self->world->owner->budget, self->size_bytes);
    free(self->versions);
    free(self->slots);
    *self = (karst_gathering){0};
}
