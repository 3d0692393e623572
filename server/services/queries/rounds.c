/* The daemon's karst_terrain, and the loop of rounds around it. */
#include "server/services/queries/rounds.h"

#include "protocol/json/json.h"
#include "server/services/queries/service.h"
#include "server/services/queries/trials.h"

enum {
    MAX_AIR_BOXES = 1 << 14,
};

/* Stands in `held` for a chunk that is already on the list to fetch. */
static const karst_chunk MISSING;

static const karst_chunk *find_chunk(void *user, karst_chunk_key key) {
    karst_rounds *rounds = user;
    if (!karst_engine_goes_on(rounds->request->engine))
        return NULL;
    const karst_chunk *chunk = karst_map_get(&rounds->held, &key);
    if (!chunk && !karst_rounds_are_full(rounds)) {
        rounds->missing[rounds->missing_count++] = key;
        karst_map_put(&rounds->held, &key, &MISSING);
    }
    return chunk == &MISSING ? NULL : chunk;
}

static void ask_again(void *user, karst_chunk_key key) {
    karst_rounds *rounds = user;
    for (size_t i = 0; i < rounds->missing_count; i++)
        if (memcmp(&rounds->missing[i], &key, sizeof key) == 0)
            return;
    if (!karst_rounds_are_full(rounds))
        rounds->missing[rounds->missing_count++] = key;
}

static bool is_air(void *user, karst_box box) {
    static const bool answers[] = {false, true};
    karst_rounds *rounds = user;
    if (!karst_engine_goes_on(rounds->request->engine))
        return false;
    const bool *answer = karst_map_get(&rounds->air_boxes, &box);
    if (!answer) {
        if (rounds->air_boxes.count == MAX_AIR_BOXES)
            karst_map_free(&rounds->air_boxes);
        answer = &answers[karst_world_is_air(rounds->request->world, box, rounds->request->rev)];
        karst_map_put(&rounds->air_boxes, &box, answer);
    }
    return *answer;
}

static void drop_chunks(karst_rounds *rounds) {
    size_t cursor = 0;
    for (const karst_chunk *chunk; (chunk = karst_map_next(&rounds->held, &cursor, NULL));)
        if (chunk != &MISSING)
            karst_chunk_release(chunk);
    karst_map_free(&rounds->held);
}

bool karst_rounds_check_count(const karst_rounds *rounds, const karst_request *request,
                              double count, karst_error *err) {
    const karst_queries *queries = request->service;
    return count <= (double)queries->max_query_chunks ||
           karst_fail(err, KARST_INVALID,
                      "the query reads more than max_query_chunks, which is %lld; %s",
                      (long long)queries->max_query_chunks, rounds->advice);
}

/* The query waits while a sample of its parts is tried, and then asks again for what it missed. */
static void run_round(karst_request *request) {
    karst_rounds *rounds = request->user;
    if (!rounds->trials && rounds->read_count >= KARST_ROUND_CHUNKS) {
        rounds->trials = karst_trials_begin(rounds);
        rounds->read_count -= rounds->trials ? rounds->missing_count : 0;
    }
    rounds->missing_count = 0;
    rounds->result = rounds->trials ? karst_trials_step(rounds) : KARST_ROUND_DONE;
    if (rounds->result == KARST_ROUND_DONE) {
        rounds->result = rounds->step(rounds);
        rounds->read_count += rounds->missing_count;
    }
    drop_chunks(rounds);
    if (rounds->result == KARST_ROUND_DONE)
        karst_compress(rounds->encoding, &rounds->body, request->engine);
}

static void end_round(karst_request *request);

static void take_chunks(void *user, const karst_chunk *const *chunks, size_t count, uint64_t rev,
                        const karst_error *err) {
    (void)rev;
    karst_rounds *rounds = user;
    rounds->fetch = NULL;
    if (err) {
        karst_reply_error(rounds->request, err);
        return;
    }
    for (size_t i = 0; i < count; i++)
        karst_map_put(&rounds->held, &rounds->missing[i], karst_chunk_retain(chunks[i]));
    karst_request_offload(rounds->request, run_round, end_round);
}

static bool reserve(karst_rounds *rounds, karst_request *request, size_t bytes) {
    if (bytes == 0 || karst_request_reserve(request, bytes, &rounds->err))
        return true;
    if (rounds->err.status == KARST_TOO_LARGE) /* 413 would blame the body */
        rounds->err.status = KARST_INVALID;
    return false;
}

static void end_round(karst_request *request) {
    karst_queries *queries = request->service;
    karst_rounds *rounds = request->user;
    bool has_failed = rounds->result == KARST_ROUND_FAILED;
    if (rounds->result == KARST_ROUND_DONE) {
        karst_reply_encoding(request, rounds->encoding);
        karst_reply(request, 200, rounds->content_type, karst_body_take(&rounds->body));
    } else if (!has_failed && karst_request_is_cancelled(request)) {
        karst_request_end(request);
    } else if (has_failed ||
               !karst_rounds_check_count(rounds, request, (double)rounds->read_count,
                                         &rounds->err) ||
               !reserve(rounds, request, rounds->more_bytes)) {
        karst_reply_error(request, &rounds->err);
    } else {
        rounds->more_bytes = 0;
        queries->chunks_read += rounds->missing_count;
        karst_chunk_query query = {rounds->missing, rounds->missing_count, request->rev,
                                   rounds->priority, request->client};
        rounds->fetch = karst_world_fetch(request->world, &query, take_chunks, rounds);
    }
}

static void give_up(karst_request *request) {
    karst_rounds *rounds = request->user;
    if (!rounds->fetch)
        return;
    karst_fetch_cancel(rounds->fetch);
    karst_request_end(request);
}

static void free_rounds(void *thing) {
    karst_rounds *rounds = thing;
    karst_terrain_close(&rounds->terrain);
    karst_map_free(&rounds->air_boxes);
    karst_buffer_free(&rounds->body);
}

void karst_rounds_start(karst_rounds *rounds, karst_request *request, size_t bytes) {
    if (!reserve(rounds, request, bytes)) {
        karst_reply_error(request, &rounds->err);
        return;
    }
    request->user = rounds;
    rounds->request = request;
    rounds->terrain = (karst_terrain){find_chunk, is_air, rounds, ask_again};
    rounds->terrain.liquids = karst_world_definition(request->world, request->rev)->kinds.liquid;
    rounds->held = KARST_MAP_OF(karst_chunk_key);
    rounds->air_boxes = KARST_MAP_OF(karst_box);
    rounds->encoding = karst_encoding_choose(request);
    karst_request_own(request, free_rounds, rounds);
    karst_request_on_cancel(request, give_up);
    karst_request_offload(request, run_round, end_round);
}

karst_round_result karst_rounds_answer(karst_rounds *rounds, json_t *json) {
    karst_json_write(json, &rounds->body);
    karst_write_u8(&rounds->body, '\n');
    json_decref(json);
    rounds->content_type = "application/json";
    return KARST_ROUND_DONE;
}
