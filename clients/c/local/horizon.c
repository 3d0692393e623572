/* Runs the rounds of a replica's horizon: see protocol/sync/far/feed.h. The world makes a coarse
 * chunk only where the log's operations cannot be sent in its place. */
#include "clients/c/local/link.h"

#include "engine/lod/restores.h"

#include <stdlib.h>

enum {
    COARSE_WORK_NS = 4 * KARST_CHUNK_WORK_NS,
    ABSORB_NS = 50000,
    SEARCH_NS = 200, /* for each entry that is found */
};

/* The log, as the feed reads it. */

static bool search_log(void *user, const karst_far_search *search, karst_error *err) {
    (void)err;
    karst_local_world *world = user;
    const karst_indexed_log *log = &world->log;
    karst_revs found = {0};
    karst_indexed_log_search(log, search->box, search->after, search->through, &found);
    world->states.work_ns += SEARCH_NS * (double)found.count;
    for (size_t i = 0; i < found.count; i++) {
        uint64_t rev = found.items[i];
        karst_step_kind kind = karst_indexed_log_entry(log, rev)->facts.kind;
        karst_far_log_entry entry = {rev,
                                     .kind = kind == KARST_STEP_POINTWISE  ? KARST_FAR_POINTWISE
                                             : kind == KARST_STEP_REGIONAL ? KARST_FAR_REGIONAL
                                                                           : KARST_FAR_TAKING_BACK,
                                     .op_size = karst_local_op_bytes(world, rev).left};
        for (size_t piece = 0; piece < karst_indexed_log_piece_count(log, rev); piece++) {
            entry.bounds = karst_indexed_log_piece(log, rev, piece);
            if (karst_box_overlaps(entry.bounds, search->box) &&
                karst_lod_resolves(entry.bounds, search->lod))
                search->visit(search->user, &entry);
        }
    }
    free(found.items);
    return true;
}

static bool read_op(void *world, uint64_t rev, karst_buffer *out, karst_error *err) {
    (void)err;
    karst_reader op = karst_local_op_bytes(world, rev);
    karst_write_bytes(out, op.next, op.left);
    return true;
}

static const karst_op *prepare_op(void *user, uint64_t rev, karst_engine *engine,
                                  karst_error *err) {
    karst_local_world *world = user;
    return karst_indexed_log_op(&world->log, rev, engine, err);
}

static const karst_definition *find_definition(void *user, karst_engine *engine, karst_error *err) {
    (void)engine, (void)err;
    const karst_local_world *world = user;
    return karst_definition_retain(world->log.log.definition);
}

/* Coarse chunks. */

typedef struct history {
    karst_local_world *world;
    karst_coarse_step *steps;
    size_t count, capacity;
    uint64_t last_rev;
    karst_coarse_edits edits;
} history;

static void add_step(void *user, const karst_far_log_entry *found) {
    history *self = user;
    const karst_indexed_entry *entry = karst_indexed_log_entry(&self->world->log, found->rev);
    karst_step_kind kind = entry->facts.kind;
    self->last_rev = found->rev;
    if (kind == KARST_STEP_REVERT)
        return;
    self->steps = karst_grow(self->steps, &self->capacity, self->count + 1, sizeof *self->steps);
    self->steps[self->count++] =
        (karst_coarse_step){found->rev, found->bounds, kind == KARST_STEP_REGIONAL,
                            kind == KARST_STEP_RESTORE, entry->at};
}

static bool is_undone(const void *user, size_t step, uint64_t era) {
    const history *self = user;
    return karst_indexed_log_is_undone(&self->world->log, self->steps[step].rev, era);
}

static const karst_op *get_op(void *user, size_t index) {
    history *self = user;
    karst_local_world *world = self->world;
    return prepare_op(world, self->edits.revs[index], &world->engine, &world->states.damage);
}

/* Gives a new reference if the chunk is cached, and otherwise begins it. */
static const karst_chunk *begin_coarse(karst_local_link *link, karst_chunk_key key, uint64_t rev) {
    karst_local_world *world = link->world;
    karst_local_horizon *horizon = &link->horizon;
    history self = {world};
    karst_error ignored;
    search_log(world, &(karst_far_search){0, rev, karst_coarse_box(key), key.lod, add_step, &self},
               &ignored);
    horizon->name = (karst_coarse_name){key, self.last_rev};
    const karst_chunk *cached = karst_recent_get(&world->coarse, &horizon->name);
    if (!cached) {
        const karst_definition *definition = world->log.log.definition;
        karst_coarse_history all = {self.steps, self.count, rev, is_undone, &self};
        karst_coarse_edits_of(&all, key, &world->engine, &self.edits, &ignored);
        karst_coarse_source source = {
            definition->generator,   self.edits.items, self.edits.count, get_op, &self,
            definition->kinds.liquid};
        horizon->coarse = karst_coarse_begin(key, &source, &world->engine);
        horizon->absorbed = 0;
        world->states.generated++;
        world->states.work_ns += COARSE_WORK_NS;
    }
    free(self.steps);
    free(self.edits.items);
    free(self.edits.revs);
    return cached ? karst_chunk_retain(cached) : NULL;
}

/* As karst_states_step(). */
static const karst_chunk *make_coarse(karst_local_link *link, karst_chunk_key key, uint64_t rev) {
    karst_local_world *world = link->world;
    karst_local_horizon *self = &link->horizon;
    if (!self->coarse)
        return begin_coarse(link, key, rev);
    size_t count;
    const karst_chunk_key *inputs = karst_coarse_inputs(self->coarse, &count);
    if (self->absorbed < count) {
        const karst_chunk *fine = karst_states_step(&world->states, &self->making,
                                                    inputs[self->absorbed].index, rev, rev);
        if (fine) {
            karst_coarse_absorb(self->coarse, fine, &world->engine.scratch);
            karst_chunk_release(fine);
            self->absorbed++;
            world->states.work_ns += ABSORB_NS;
        }
        return NULL;
    }
    const karst_chunk *chunk = karst_coarse_finish(self->coarse, &world->engine.scratch);
    karst_coarse_free(self->coarse);
    self->coarse = NULL;
    karst_recent_put(&world->coarse, &self->name, karst_chunk_retain(chunk));
    world->states.work_ns += COARSE_WORK_NS;
    return chunk;
}

/* Rounds. */

static bool fill_group(karst_local_link *link) {
    karst_local_horizon *self = &link->horizon;
    karst_far_group *group = &self->round->group;
    size_t sides = self->round->plan.lod ? 1 : 2, place = self->filled / sides;
    if (place == group->count)
        return false;
    bool is_before = sides == 2 && self->filled % 2 == 0;
    const karst_chunk *chunk = make_coarse(
        link, group->keys[place], is_before ? self->feed.peer.cursor : self->round->plan.rev);
    (is_before ? group->before : group->after)[place] = chunk;
    self->filled += chunk != NULL;
    return true;
}

static void advance_round(karst_local_link *link) {
    karst_local_world *world = link->world;
    karst_local_horizon *self = &link->horizon;
    karst_far_source source = {world, search_log, read_op, prepare_op, find_definition};
    karst_error err;
    world->states.work_ns += COARSE_WORK_NS * (double)self->round->group.count;
    self->filled = 0;
    self->round->goes_singly = true;
    if (!karst_far_round_step(self->round, &source, NULL, &world->engine, &err))
        karst_local_link_fail(link, &err);
    if (self->round->is_finished) {
        karst_far_round_free(self->round);
        self->round = NULL;
    }
}

bool karst_local_horizon_step(karst_local_link *link) {
    karst_local_horizon *self = &link->horizon;
    karst_far_peer *peer = &self->feed.peer;
    const karst_indexed_log *log = &link->world->log;
    if (karst_sync_queue_size_bytes(&peer->out) > 0) {
        karst_local_stream_define(link);
        karst_sync_queue_push(&link->outbox, karst_sync_queue_take(&peer->out));
    } else if (self->round) {
        if (!fill_group(link))
            advance_round(link);
    } else {
        while (self->feed.requests && peer->cursor < log->log.rev &&
               karst_far_feed_pass(&self->feed,
                                   karst_indexed_log_entry(log, peer->cursor + 1)->facts.bounds))
            continue;
        self->round = karst_far_feed_begin(&self->feed, log->log.rev);
        return self->round || karst_sync_queue_size_bytes(&peer->out) > 0;
    }
    return true;
}

void karst_local_horizon_free(karst_local_horizon *self) {
    karst_far_round_free(self->round);
    karst_far_feed_free(&self->feed);
    karst_coarse_free(self->coarse);
    karst_making_free(&self->making);
}
