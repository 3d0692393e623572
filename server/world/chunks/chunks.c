/* The public ways to get chunks. */
#include "server/world/chunks/job.h"
#include "server/world/core/reading.h"

#include <stdlib.h>

static karst_chunk_state *peek(karst_world *world, karst_chunk_key key, uint64_t rev) {
    rev = rev == KARST_HEAD ? world->rev : rev;
    return rev <= world->rev && !world->is_deleted ? karst_chunk_peek(world, key, rev) : NULL;
}

const karst_chunk *karst_world_cached_chunk(karst_world *world, karst_chunk_key key, uint64_t rev) {
    karst_chunk_state *state = peek(world, key, rev);
    const karst_chunk *chunk = state ? karst_chunk_retain(state->chunk) : NULL;
    karst_chunk_state_release(state);
    return chunk;
}

bool karst_world_cached_digest(karst_world *world, karst_chunk_key key, uint64_t rev,
                               karst_hash *digest) {
    karst_chunk_state *state = peek(world, key, rev);
    if (!state)
        return false;
    if (!state->has_digest)
        state->digest = karst_chunk_digest(state->chunk);
    state->has_digest = true;
    *digest = state->digest;
    karst_chunk_state_release(state);
    return true;
}

/* Remembered, so that the question does not bring the generator's assets back. */
static bool find_generated_box(karst_reading *reading, karst_box *box, karst_error *err) {
    karst_world *world = reading->world;
    pthread_mutex_lock(&world->mutex);
    bool is_known = world->has_generated_box;
    *box = world->generated_box;
    pthread_mutex_unlock(&world->mutex);
    if (is_known)
        return true;
    karst_engine engine = karst_engine_make();
    const karst_op *generator;
    is_known = karst_reading_generator(reading, &engine, &generator, err);
    karst_engine_free(&engine);
    if (!is_known)
        return false;
    *box = generator ? karst_extent_outer_box(generator->root->estimate.adds) : karst_box_none();
    karst_op_release(generator);
    pthread_mutex_lock(&world->mutex);
    world->generated_box = *box;
    world->has_generated_box = true;
    pthread_mutex_unlock(&world->mutex);
    return true;
}

bool karst_world_is_air(karst_world *world, karst_box box, uint64_t rev) {
    karst_assert_may_block();
    karst_reading reading = karst_reading_open(world, NULL);
    karst_search search = {KARST_SEARCH_BOX, .through = rev, .box = box};
    karst_index_hits hits = {0};
    karst_box generated;
    karst_error ignored; /* whoever reads the chunks instead will meet it again */
    bool is_air = find_generated_box(&reading, &generated, &ignored) &&
                  !karst_box_overlaps(box, generated) &&
                  karst_reading_search(&reading, &search, &hits, &ignored) && hits.count == 0;
    free(hits.items);
    karst_reading_close(&reading);
    return is_air;
}

struct karst_fetch {
    karst_gathering gathering;
    karst_chunks_done *give_chunks; /* one of these two, until it is cancelled */
    karst_survey_done *give_survey;
    void *user;
    karst_chunk_key keys[];
};

static void free_fetch(karst_fetch *fetch) {
    karst_world *world = fetch->gathering.world;
    karst_worlds *worlds = world->owner;
    free(fetch->gathering.empty);
    karst_gathering_free(&fetch->gathering);
    free(fetch);
    karst_world_release(world);
    worlds->queued_reads--;
    karst_worlds_leave(worlds);
}

static void finish_fetch(void *user) {
    karst_fetch *fetch = user;
    const karst_gathering *got = &fetch->gathering;
    const karst_error *err = karst_error_or_null(&got->err);
    size_t count = err ? 0 : got->count;
    if (fetch->give_survey)
        fetch->give_survey(fetch->user, got->empty, count, got->target.rev, err);
    if (fetch->give_chunks) {
        const karst_chunk **chunks = karst_alloc(count * sizeof *chunks);
        for (size_t i = 0; i < count; i++)
            chunks[i] = got->states[i]->chunk;
        fetch->give_chunks(fetch->user, chunks, count, got->target.rev, err);
        free(chunks);
    }
    free_fetch(fetch);
}

static karst_fetch *start_fetch(karst_world *world, const karst_chunk_query *query,
                                karst_chunks_done *give_chunks, karst_survey_done *give_survey,
                                void *user) {
    karst_fetch *fetch = karst_alloc(sizeof *fetch + query->count * sizeof *query->keys);
    *fetch = (karst_fetch){.give_chunks = give_chunks, .give_survey = give_survey, .user = user};
    if (query->count)
        memcpy(fetch->keys, query->keys, query->count * sizeof *query->keys);
    karst_gathering *gathering = &fetch->gathering;
    uint64_t rev = query->rev;
    karst_worlds_admit_read(world, &rev, &gathering->err);
    gathering->world = karst_world_retain(world);
    gathering->keys = fetch->keys;
    gathering->count = query->count;
    gathering->target = (karst_log_point){rev, rev};
    gathering->priority = KARST_MAX(query->priority, KARST_PRIORITY_NEAR);
    gathering->client = query->client;
    gathering->may_refuse = true;
    gathering->empty = give_survey ? karst_alloc_zeroed(query->count, sizeof(bool)) : NULL;
    gathering->done = finish_fetch;
    gathering->user = fetch;
    world->owner->queued_reads++;
    karst_worlds_enter(world->owner);
    karst_gathering_start(gathering);
    return fetch;
}

karst_fetch *karst_world_fetch(karst_world *world, const karst_chunk_query *query,
                               karst_chunks_done *done, void *user) {
    return start_fetch(world, query, done, NULL, user);
}

karst_fetch *karst_world_survey(karst_world *world, const karst_chunk_query *query,
                                karst_survey_done *done, void *user) {
    return start_fetch(world, query, NULL, done, user);
}

void karst_fetch_cancel(karst_fetch *fetch) {
    fetch->give_chunks = NULL;
    fetch->give_survey = NULL;
    if (fetch->gathering.is_posted)
        return;
    karst_gathering_abandon(&fetch->gathering);
    free_fetch(fetch);
}
