/* Reads a batch of probes, advances them round by round, and writes their answers. */
#include "server/services/queries/probes.h"

#include "protocol/json/json.h"
#include "server/services/queries/service.h"

enum {
    MAX_LOOK_AHEAD = 64,
    NEAR_PROBES = 256,  /* a larger batch gives way to players' chunks */
    PROBE_BYTES = 1024, /* with its share of the reply */
    FIRST_SOLIDS_BYTES = 1 << 20,
    MAX_SOLIDS_BYTES = 32 << 20, /* room for the chunks around the largest capsule */
};

json_t *karst_hit_to_json(karst_ray_state state, double distance, karst_vec3 position,
                          karst_vec3 normal, const char *material) {
    if (state == KARST_RAY_MISS)
        return json_pack("{s:b, s:b, s:n, s:n, s:n, s:n}", "hit", false, "inside", false,
                         "distance", "position", "normal", "material");
    return json_pack("{s:b, s:b, s:f, s:o, s:o, s:s}", "hit", true, "inside",
                     state == KARST_RAY_INSIDE, "distance", distance, "position",
                     karst_json_point(position), "normal", karst_json_point(normal), "material",
                     material);
}

static void *probe_at(const karst_probes *batch, size_t index) {
    return (char *)batch->items + index * batch->kind->size;
}

static bool read_probes(karst_probes *batch, karst_error *err) {
    karst_request *request = batch->rounds.request;
    batch->items = karst_arena_zeroed(&request->arena, batch->kind->size * (batch->count + 1));
    batch->are_done = KARST_ZEROED(&request->arena, bool, batch->count + 1);
    if (!json_is_array(request->json))
        return batch->kind->read(request->json, batch->items, err);
    for (size_t i = 0; i < batch->count; i++)
        if (!karst_engine_check(request->engine, err) ||
            !batch->kind->read(json_array_get(request->json, i), probe_at(batch, i), err))
            return karst_fail_within(err, "/%zu", i);
    return true;
}

static json_t *write_probes(const karst_probes *batch) {
    const karst_request *request = batch->rounds.request;
    const karst_material *materials =
        karst_world_definition(request->world, request->rev)->materials.items;
    if (!json_is_array(request->json))
        return batch->kind->write(batch->items, materials);
    json_t *answers = json_array();
    for (size_t i = 0; i < batch->count && karst_engine_goes_on(request->engine); i++)
        json_array_append_new(answers, batch->kind->write(probe_at(batch, i), materials));
    return answers;
}

/* Most probes are short, so the look ahead starts small and doubles each round. */
static karst_round_result step(karst_rounds *rounds) {
    karst_probes *batch = (karst_probes *)rounds;
    if (!batch->items && !read_probes(batch, &rounds->err))
        return KARST_ROUND_FAILED;
    batch->solids.engine = rounds->request->engine;
    batch->look_ahead = KARST_MIN(2 * batch->look_ahead + 1, MAX_LOOK_AHEAD);
    int look_ahead = KARST_MIN(batch->look_ahead, KARST_ROUND_CHUNKS / (int)(batch->count + 1) + 2);
    bool is_waiting = false;
    for (size_t i = 0; i < batch->count; i++) {
        bool is_full = karst_rounds_are_full(rounds);

        /* A shape starts its step afresh each time, so it waits for a round with room. */
        if (!batch->are_done[i] && !(is_full && batch->kind->uses_solids))
            batch->are_done[i] =
                batch->kind->advance(probe_at(batch, i), batch, is_full ? 0 : look_ahead);
        is_waiting |= !batch->are_done[i];
    }
    if (!is_waiting)
        return karst_rounds_answer(rounds, write_probes(batch));
    karst_solids *solids = &batch->solids;
    if (solids->size_bytes > solids->max_bytes / 2 && solids->max_bytes < MAX_SOLIDS_BYTES) {
        rounds->more_bytes = solids->max_bytes;
        solids->max_bytes *= 2;
    }
    if (solids->work <= solids->max_work)
        return KARST_ROUND_WAITING;
    karst_error_set(&rounds->err, KARST_INVALID,
                    "the query tests more than max_query_triangles, which is %llu; "
                    "send fewer or smaller shapes at a time, or lower max_distance",
                    (unsigned long long)solids->max_work);
    return KARST_ROUND_FAILED;
}

static void close_solids(void *solids) {
    karst_solids_close(solids);
}

void karst_probes_start(karst_request *request, const karst_probe_kind *kind) {
    const karst_queries *queries = request->service;
    size_t count = json_is_array(request->json) ? json_array_size(request->json) : 1;
    if (count > (size_t)queries->max_batch_rays) {
        karst_reply_fail(request, KARST_INVALID, "%zu in one request; max_batch_rays is %lld",
                         count, (long long)queries->max_batch_rays);
        return;
    }
    karst_probes *batch = KARST_ZEROED(&request->arena, karst_probes, 1);
    size_t solids_bytes = kind->uses_solids ? FIRST_SOLIDS_BYTES : 0;
    batch->solids = (karst_solids){&batch->rounds.terrain, solids_bytes, .is_fixed = true,
                                   .max_work = (uint64_t)queries->max_query_triangles};
    batch->kind = kind;
    batch->count = count;
    batch->rounds.step = step;
    batch->rounds.parts = kind->trials;
    batch->rounds.parts.count = kind->trials.start_trial ? count : 0;
    batch->rounds.priority = count > NEAR_PROBES ? KARST_PRIORITY_BULK : KARST_PRIORITY_NEAR;
    batch->rounds.advice = "send fewer at a time, or lower max_distance";
    karst_request_own(request, close_solids, &batch->solids);
    karst_rounds_start(&batch->rounds, request, count * PROBE_BYTES + solids_bytes);
}
