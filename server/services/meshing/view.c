/* GET W/view: the chunks to draw from an eye point, less those that are found to be empty. */
#include "engine/lod/view.h"
#include "server/services/meshing/recipe.h"
#include "server/services/meshing/service.h"
#include "server/world/chunks/chunks.h"

#include <inttypes.h>
#include <stdlib.h>

typedef struct view_query {
    karst_mesh_recipe recipe;
    karst_vec3 eye;
    double radius, detail;
    int64_t max_lod;
} view_query;

static const karst_parameter parameters[] = {
    {"eye", KARST_PARAMETER_POINT, offsetof(view_query, eye), .required = true,
     .help = "Where the camera is, in voxels."},
    {"radius", KARST_PARAMETER_NUMBER, offsetof(view_query, radius), .required = true,
     .max = KARST_VIEW_MAX_RADIUS, .help = "Chunks that come this near the eye are listed."},
    {"detail", KARST_PARAMETER_NUMBER, offsetof(view_query, detail), .min = KARST_VIEW_DETAIL,
     .max = KARST_VIEW_MAX_DETAIL, .fallback = KARST_VIEW_DETAIL,
     .help = "A chunk gives way to eight finer ones within this many of its widths of the eye."},
    {"max_lod", KARST_PARAMETER_INTEGER, offsetof(view_query, max_lod), .max = KARST_MAX_LOD,
     .fallback = KARST_MAX_LOD,
     .help = "The coarsest level to use. With marching cubes, which cannot join two levels, the "
             "default is 0."},
    KARST_RECIPE_PARAMETERS,
    {0},
};

typedef struct view_job {
    karst_view_options options;
    karst_view view;
    karst_buffer url_tail; /* what every mesh URL ends with */
    karst_encoding encoding;

    /* The view's chunks and then their finer neighbours, each once. */
    karst_chunk_key *keys;
    size_t key_count, key_capacity;
    karst_map places; /* from a key to its place in `keys`, plus one */
    bool *is_empty;

    karst_fetch *survey;
    karst_buffer body;
    bool has_failed;
    karst_error err;
} view_job;

static void add_key(view_job *job, karst_chunk_key key) {
    if (karst_map_get(&job->places, &key))
        return;
    job->keys = karst_grow(job->keys, &job->key_capacity, job->key_count + 1, sizeof key);
    job->keys[job->key_count++] = key;
    karst_map_put(&job->places, &key, (void *)(uintptr_t)job->key_count);
}

/* A finer neighbour has the last word on the samples that it shares with a chunk, and so may give
 * faces to one that has no surface of its own. No other neighbour can. */
static size_t finer_inputs(const karst_view_chunk *chunk, karst_chunk_key *keys) {
    size_t count = chunk->seams ? karst_seams_inputs(chunk->key, chunk->seams, keys) : 0, kept = 0;
    for (size_t i = 0; i < count; i++)
        if (keys[i].lod < chunk->key.lod)
            keys[kept++] = keys[i];
    return kept;
}

static void select_chunks(karst_request *request) {
    const view_query *query = request->query;
    view_job *job = request->user;
    job->has_failed = !karst_view_select(&job->options, &job->view, &job->err);
    for (size_t i = 0; i < job->view.count; i++) {
        add_key(job, job->view.chunks[i].key);
        if (query->recipe.method == KARST_MESH_MC)
            job->view.chunks[i].seams = 0;
    }
    for (size_t i = 0; i < job->view.count; i++) {
        karst_chunk_key inputs[KARST_SEAMS_MAX_INPUTS];
        for (size_t left = finer_inputs(&job->view.chunks[i], inputs); left > 0; left--)
            add_key(job, inputs[left - 1]);
    }
}

static bool may_have_faces(const view_job *job, const karst_view_chunk *chunk) {
    karst_chunk_key keys[1 + KARST_SEAMS_MAX_INPUTS] = {chunk->key};
    size_t count = 1 + finer_inputs(chunk, keys + 1);
    for (size_t i = 0; i < count; i++)
        if (!job->is_empty[(uintptr_t)karst_map_get(&job->places, &keys[i]) - 1])
            return true;
    return false;
}

/* Nothing in a world's name or a mesh option needs escaping, in a URL or in JSON. */
static void write_chunk(karst_request *request, const karst_view_chunk *chunk) {
    view_job *job = request->user;
    karst_ivec3 at = chunk->key.index;
    karst_write_format(&job->body,
                       "{\"x\":%d,\"y\":%d,\"z\":%d,\"lod\":%d,\"seams\":%" PRIu64
                       ",\"mesh\":\"/v1/worlds/%s/chunks/%d/%d/%d/mesh?lod=%d",
                       at.x, at.y, at.z, chunk->key.lod, chunk->seams,
                       karst_world_name(request->world), at.x, at.y, at.z, chunk->key.lod);
    if (chunk->seams)
        karst_write_format(&job->body, "&seams=%" PRIu64, chunk->seams);
    karst_write_bytes(&job->body, job->url_tail.bytes, job->url_tail.size);
    karst_write_format(&job->body, "\"}");
}

static void write_view(karst_request *request) {
    view_job *job = request->user;
    karst_write_format(&job->body, "{\"rev\":%" PRIu64 ",\"chunks\":[", request->rev);
    for (size_t i = 0, listed = 0;
         i < job->view.count && karst_engine_goes_on_at(request->engine, i); i++) {
        if (!may_have_faces(job, &job->view.chunks[i]))
            continue;
        if (listed++ > 0)
            karst_write_u8(&job->body, ',');
        write_chunk(request, &job->view.chunks[i]);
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
    (void)rev;
    karst_request *request = user;
    view_job *job = request->user;
    karst_request_on_cancel(request, NULL);
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    job->is_empty = karst_arena_copy(&request->arena, is_empty, count * sizeof *is_empty);
    karst_request_offload(request, write_view, send_view);
}

static void give_up(karst_request *request) {
    view_job *job = request->user;
    karst_fetch_cancel(job->survey);
    karst_request_end(request);
}

static void start_survey(karst_request *request) {
    view_job *job = request->user;
    if (job->has_failed) {
        karst_reply_error(request, &job->err);
        return;
    }
    karst_chunk_query query = {job->keys, job->key_count, request->rev, KARST_PRIORITY_FAR,
                               request->client};
    job->survey = karst_world_survey(request->world, &query, take_survey, request);
    karst_request_on_cancel(request, give_up);
}

static void free_job(void *thing) {
    view_job *job = thing;
    free(job->view.chunks);
    free(job->keys);
    karst_map_free(&job->places);
    karst_buffer_free(&job->url_tail);
}

static void get_view(karst_request *request) {
    const karst_meshing *meshing = request->service;
    const view_query *query = request->query;
    view_job *job = request->user = KARST_ZEROED(&request->arena, view_job, 1);
    if (!karst_recipe_check(&query->recipe, &job->err)) {
        karst_reply_error(request, &job->err);
        return;
    }
    karst_request_own(request, free_job, job);
    bool is_flat = query->recipe.method == KARST_MESH_MC && !karst_request_has(request, "max_lod");
    job->options = karst_view_defaults(query->eye, query->radius);
    job->options.detail = query->detail;
    job->options.max_lod = is_flat ? 0 : (int32_t)query->max_lod;
    job->options.max_chunks = (size_t)meshing->max_view_chunks;
    job->places = KARST_MAP_OF(karst_chunk_key);
    job->encoding = karst_encoding_choose(request);
    karst_recipe_write_query(&query->recipe, request, &job->url_tail);
    if (karst_request_has(request, "at"))
        karst_write_format(&job->url_tail, "&at=%" PRIu64, request->rev);
    karst_request_offload(request, select_chunks, start_survey);
}

const karst_route karst_view_routes[] = {
    {"GET", KARST_WORLD_PATH "/view", get_view, "getView", "The chunks to draw from an eye point",
     "Nearest first, with neighbours at most a level apart. At one revision their meshes have no "
     "cracks. Each `mesh` carries the mesh options and the `at` that were given here.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .parameters = parameters,
     .query_size = sizeof(view_query), .replies = {{200, .schema = "View", .help = "The chunks."}}},
    {0},
};
