/* GET W/view: the chunks to draw from an eye point, less those that are found to be empty. */
#include "server/services/meshing/view.h"

#include "server/services/meshing/service.h"
#include "server/world/chunks/chunks.h"

#include <inttypes.h>
#include <stdlib.h>

typedef struct view_job {
    karst_view_options options;
    karst_view view;
    karst_buffer url_tail; /* what every mesh URL ends with */
    karst_encoding encoding;
    karst_view_survey survey;
    karst_fetch *fetch;
    karst_buffer body;
    bool has_failed;
    karst_error err;
} view_job;

karst_view_options karst_request_view_options(const karst_request *request) {
    const karst_meshing *meshing = request->service;
    const karst_view_query *query = request->query;
    bool is_flat = query->recipe.method == KARST_MESH_MC && !karst_request_has(request, "max_lod");
    karst_view_options options = karst_view_defaults(query->eye, query->radius);
    options.detail = query->detail;
    options.max_lod = is_flat ? 0 : (int32_t)query->max_lod;
    options.max_chunks = (size_t)meshing->max_view_chunks;
    return options;
}

bool karst_request_select_view(const karst_request *request, const karst_view_options *options,
                               karst_view *view, karst_error *err) {
    const karst_view_query *query = request->query;
    if (!karst_view_select(options, view, err))
        return false;
    for (size_t i = 0; i < view->count && query->recipe.method == KARST_MESH_MC; i++)
        view->chunks[i].seams = 0;
    return true;
}

/* The chunk and its finer neighbours. Those have the last word on the samples that they share with
 * it, and so may give faces to a chunk that has no surface of its own. No other neighbour can. */
static size_t face_sources(const karst_view_chunk *chunk, karst_chunk_key *keys) {
    size_t count = chunk->seams ? karst_seams_inputs(chunk->key, chunk->seams, keys + 1) : 0;
    size_t kept = 1;
    keys[0] = chunk->key;
    for (size_t i = 1; i <= count; i++)
        if (keys[i].lod < chunk->key.lod)
            keys[kept++] = keys[i];
    return kept;
}

void karst_view_survey_add(karst_view_survey *survey, const karst_view_chunk *chunk) {
    if (survey->count == 0)
        survey->places = KARST_MAP_OF(karst_chunk_key);
    karst_chunk_key keys[1 + KARST_SEAMS_MAX_INPUTS];
    for (size_t i = 0, count = face_sources(chunk, keys); i < count; i++) {
        if (karst_map_get(&survey->places, &keys[i]))
            continue;
        survey->keys = karst_grow(survey->keys, &survey->capacity, survey->count + 1, sizeof *keys);
        survey->keys[survey->count++] = keys[i];
        karst_map_put(&survey->places, &keys[i], (void *)(uintptr_t)survey->count);
    }
}

void karst_view_survey_take(karst_view_survey *survey, const bool *is_empty) {
    survey->is_empty = karst_alloc(survey->count * sizeof *is_empty);
    for (size_t i = 0; i < survey->count; i++)
        survey->is_empty[i] = is_empty[i];
}

bool karst_view_survey_finds_faces(const karst_view_survey *survey, const karst_view_chunk *chunk) {
    karst_chunk_key keys[1 + KARST_SEAMS_MAX_INPUTS];
    for (size_t i = 0, count = face_sources(chunk, keys); i < count; i++)
        if (!survey->is_empty[(uintptr_t)karst_map_get(&survey->places, &keys[i]) - 1])
            return true;
    return false;
}

void karst_view_survey_free(karst_view_survey *survey) {
    free(survey->keys);
    free(survey->is_empty);
    karst_map_free(&survey->places);
    *survey = (karst_view_survey){0};
}

/* Nothing in a world's name or in the tail needs escaping, in a URL or in JSON. */
void karst_view_write_chunk(const karst_world *world, const karst_view_chunk *chunk,
                            const karst_buffer *url_tail, karst_buffer *out) {
    karst_ivec3 at = chunk->key.index;
    karst_write_format(out,
                       "{\"x\":%d,\"y\":%d,\"z\":%d,\"lod\":%d,\"seams\":%" PRIu64
                       ",\"mesh\":\"/v1/worlds/%s/chunks/%d/%d/%d/mesh?lod=%d",
                       at.x, at.y, at.z, chunk->key.lod, chunk->seams, karst_world_name(world),
                       at.x, at.y, at.z, chunk->key.lod);
    if (chunk->seams)
        karst_write_format(out, "&seams=%" PRIu64, chunk->seams);
    karst_write_bytes(out, url_tail->bytes, url_tail->size);
    karst_write_format(out, "\"}");
}

static void select_chunks(karst_request *request) {
    view_job *job = request->user;
    job->has_failed = !karst_request_select_view(request, &job->options, &job->view, &job->err);
    for (size_t i = 0; i < job->view.count; i++)
        karst_view_survey_add(&job->survey, &job->view.chunks[i]);
}

static void write_view(karst_request *request) {
    view_job *job = request->user;
    karst_write_format(&job->body, "{\"rev\":%" PRIu64 ",\"chunks\":[", request->rev);
    for (size_t i = 0, listed = 0;
         i < job->view.count && karst_engine_goes_on_at(request->engine, i); i++) {
        if (!karst_view_survey_finds_faces(&job->survey, &job->view.chunks[i]))
            continue;
        if (listed++ > 0)
            karst_write_u8(&job->body, ',');
        karst_view_write_chunk(request->world, &job->view.chunks[i], &job->url_tail, &job->body);
    }
    karst_write_format(&job->body, "]}\n");
    karst_compress(job->encoding, &job->body, request->engine);
}

static void send_view(karst_request *request) {
    view_job *job = request->user;
    karst_reply_encoding(request, job->encoding);
    karst_reply(request, 200, "application/json", karst_body_take(&job->body));
}

static void take_survey(void *user, const bool *is_empty, size_t count, uint64_t rev,
                        const karst_error *err) {
    (void)count, (void)rev;
    karst_request *request = user;
    view_job *job = request->user;
    karst_request_on_cancel(request, NULL);
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    karst_view_survey_take(&job->survey, is_empty);
    karst_request_offload(request, write_view, send_view);
}

static void give_up(karst_request *request) {
    view_job *job = request->user;
    karst_fetch_cancel(job->fetch);
    karst_request_end(request);
}

static void start_survey(karst_request *request) {
    view_job *job = request->user;
    if (job->has_failed) {
        karst_reply_error(request, &job->err);
        return;
    }
    karst_chunk_query query = {job->survey.keys, job->survey.count, request->rev,
                               KARST_PRIORITY_FAR, request->client};
    job->fetch = karst_world_survey(request->world, &query, take_survey, request);
    karst_request_on_cancel(request, give_up);
}

static void free_job(void *thing) {
    view_job *job = thing;
    free(job->view.chunks);
    karst_view_survey_free(&job->survey);
    karst_buffer_free(&job->url_tail);
}

static void start_view(karst_request *request) {
    const karst_view_query *query = request->query;
    view_job *job = request->user = KARST_ZEROED(&request->arena, view_job, 1);
    karst_request_own(request, free_job, job);
    job->options = karst_request_view_options(request);
    job->encoding = karst_encoding_choose(request);
    karst_recipe_write_query(&query->recipe, request, &job->url_tail);
    if (karst_request_has(request, "at"))
        karst_write_format(&job->url_tail, "&at=%" PRIu64, request->rev);
    karst_request_offload(request, select_chunks, start_survey);
}

static void get_view(karst_request *request) {
    karst_recipe_prepare(request, 0, start_view);
}

static const karst_parameter parameters[] = {KARST_VIEW_PARAMETERS, {0}};

const karst_route karst_view_routes[] = {
    {"GET", KARST_WORLD_PATH "/view", get_view, "getView", "The chunks to draw from an eye point",
     "Nearest first, with neighbours at most a level apart. At one revision their meshes have no "
     "cracks. Each `mesh` carries the mesh options and the `at` that were given here.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .parameters = parameters,
     .query_size = sizeof(karst_view_query),
     .replies = {{200, .schema = "View", .help = "The chunks."}}},
    {0},
};
