/* GET W/mesh: walks a box a window of chunks at a time, and has them fetched, meshed and welded.
 * Each step starts the next, so at most one is under way. */
#include "server/services/meshing/export.h"
#include "server/services/meshing/export_sample.h"
#include "server/world/chunks/chunks.h"

enum {
    WINDOW_CHUNKS = 128,
    SLICE_CROSSINGS = 1 << 17, /* meshed at once, which bounds the models in memory */
};

typedef struct region_query {
    karst_mesh_recipe recipe;
    karst_box box;
    int64_t lod, smooth;
} region_query;

static const karst_parameter parameters[] = {
    {"box", KARST_PARAMETER_BOX, offsetof(region_query, box), .required = true,
     .help = "The mesh is that of the chunks that own any edge touching this box."},
    KARST_RECIPE_PARAMETERS,
    KARST_LOD_PARAMETER(region_query),
    {"smooth", KARST_PARAMETER_INTEGER, offsetof(region_query, smooth),
     .max = KARST_MAX_SMOOTH_ROUNDS,
     .help = "Rounds of smoothing, which evens out voxel steps and keeps the edges of walls."},
    {0},
};

typedef struct piece {
    karst_mesh_order order;
    karst_request *request;
    karst_model model;
} piece;

typedef struct region_job {
    karst_export file;
    karst_mesh_reply reply;
    karst_box chunks, inner; /* `inner` lacks the layers that own only edges into the box */
    int layer_axis;          /* the longest, so that a layer is small */
    int32_t layer;           /* of the last piece welded */
    size_t visited;

    piece pieces[WINDOW_CHUNKS];
    size_t welded, ordered, piece_count; /* of the window */
    size_t meshing_count;

    karst_fetch *fetch;
    karst_buffer part;
    bool is_idle, has_failed; /* idle: waiting for the client to read */
    karst_error err;
} region_job;

static void advance(karst_request *request);
static void read_on(karst_request *request);

static void read_part(karst_request *request) {
    region_job *job = request->user;
    job->has_failed = !karst_export_read(&job->file, &job->part, request->engine, &job->err);
}

static void send_part(karst_request *request) {
    region_job *job = request->user;
    if (!karst_request_is_cancelled(request)) /* else the part may be unfinished */
        karst_stream_write(request, karst_body_take(&job->part));
    job->is_idle = true;
    read_on(request);
}

static void read_on(karst_request *request) {
    region_job *job = request->user;
    if (!job->is_idle)
        return;
    if (job->has_failed || karst_request_is_cancelled(request)) {
        karst_stream_abort(request);
    } else if (!karst_export_has_more(&job->file)) {
        karst_request_end(request);
    } else if (!karst_stream_is_full(request)) {
        job->is_idle = false;
        karst_request_offload(request, read_part, send_part);
    }
}

static void finish_file(karst_request *request) {
    region_job *job = request->user;
    job->has_failed = !karst_export_finish(&job->file, &job->part, request->engine, &job->err);
}

static void send_file(karst_request *request) {
    region_job *job = request->user;
    karst_etag etag = karst_etag_of(job->reply.tag, job->reply.encoding);
    if (job->has_failed) {
        karst_reply_error(request, &job->err);
    } else if (karst_request_is_cancelled(request)) {
        karst_request_end(request);
    } else if (!karst_export_has_more(&job->file) || karst_request_matches(request, etag.text)) {
        karst_reply_mesh(request, &job->reply, karst_body_take(&job->part));
    } else {
        karst_reply_mesh_headers(request, &job->reply);
        karst_stream_open(request, karst_mesh_media_type(job->reply.format), read_on);
        send_part(request);
    }
}

static void weld_pieces(karst_request *request) {
    region_job *job = request->user;
    for (; job->welded < job->ordered && !job->has_failed && karst_engine_goes_on(request->engine);
         job->welded++) {
        piece *next = &job->pieces[job->welded];
        int32_t layer = next->order.chunk->key.index.v[job->layer_axis];
        job->has_failed =
            !karst_export_add(&job->file, &next->model, layer != job->layer, &job->err);
        job->layer = layer;
        job->reply.on_gpu &= next->order.on_gpu;
        karst_model_free(&next->model);
        karst_chunk_release(next->order.chunk);
    }
}

static void make_model(void *user, const karst_mesh *mesh, karst_engine *engine) {
    piece *made = user;
    const region_job *job = made->request->user;
    made->model = karst_export_prepare(&job->file, made->order.chunk, mesh, engine);
}

static void take_model(void *user) {
    karst_request *request = ((piece *)user)->request;
    region_job *job = request->user;
    if (--job->meshing_count == 0)
        karst_request_offload(request, weld_pieces, advance);
}

static void order_slice(karst_request *request) {
    const karst_meshing *meshing = request->service;
    region_job *job = request->user;
    for (size_t crossings = 0; job->ordered < job->piece_count && crossings < SLICE_CROSSINGS;) {
        karst_mesh_order *order = &job->pieces[job->ordered++].order;
        crossings += order->chunk->crossing_count;
        job->meshing_count++;
        karst_mesher_submit(meshing->mesher, order);
    }
}

static void take_chunks(void *user, const karst_chunk *const *chunks, size_t count, uint64_t rev,
                        const karst_error *err) {
    (void)rev;
    karst_request *request = user;
    region_job *job = request->user;
    job->fetch = NULL;
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    job->welded = job->ordered = job->piece_count = 0;
    karst_mesh_options options = karst_recipe_options(job->file.recipe, job->file.definition);
    for (size_t i = 0; i < count; i++) {
        job->reply.tag = karst_tag_add(job->reply.tag, karst_chunk_digest(chunks[i]));
        if (karst_chunk_is_uniform(chunks[i]))
            continue;
        piece *next = &job->pieces[job->piece_count++];
        *next = (piece){{karst_chunk_retain(chunks[i]), options, KARST_PRIORITY_BULK, make_model,
                         take_model, next, karst_owner_in(request->world, request->client)},
                        request};
    }
    advance(request);
}

/* An edge can come into the box from outside along one axis only. Marching cubes goes by cells,
 * which can along all three. */
static bool owns_part(const region_job *job, karst_ivec3 index) {
    int outer_axes = 0;
    for (int axis = 0; axis < 3; axis++)
        outer_axes += index.v[axis] < job->inner.min.v[axis];
    return outer_axes <= 1 || job->file.recipe->method == KARST_MESH_MC;
}

static size_t next_window(region_job *job, karst_chunk_key *keys) {
    size_t count = 0, total = (size_t)karst_box_volume(job->chunks);
    for (; job->visited < total && count < WINDOW_CHUNKS; job->visited++) {
        karst_chunk_key key = {job->chunks.min, job->file.writer.style.lod};
        size_t rest = job->visited;
        for (int turn = 1; turn <= 3; turn++) {
            int axis = (job->layer_axis + turn) % 3;
            size_t side = (size_t)(job->chunks.max.v[axis] - job->chunks.min.v[axis]) + 1;
            key.index.v[axis] += (int32_t)(rest % side);
            rest /= side;
        }
        if (owns_part(job, key.index))
            keys[count++] = key;
    }
    return count;
}

static void advance(karst_request *request) {
    region_job *job = request->user;
    karst_chunk_key keys[WINDOW_CHUNKS];
    karst_chunk_query query = {keys, 0, request->rev, KARST_PRIORITY_BULK, request->client};
    if (job->has_failed)
        karst_reply_error(request, &job->err);
    else if (karst_request_is_cancelled(request))
        karst_request_end(request);
    else if (job->ordered < job->piece_count)
        order_slice(request);
    else if ((query.count = next_window(job, keys)) > 0)
        job->fetch = karst_world_fetch(request->world, &query, take_chunks, request);
    else
        karst_request_offload(request, finish_file, send_file);
}

static void give_up(karst_request *request) {
    region_job *job = request->user;
    if (job->fetch) {
        karst_fetch_cancel(job->fetch);
        karst_request_end(request);
    } else {
        read_on(request);
    }
}

static bool choose_chunks(const karst_request *request, region_job *job, karst_error *err) {
    const karst_meshing *meshing = request->service;
    const region_query *query = request->query;
    karst_box edges = {karst_box_pad(query->box, 1).min, query->box.max};
    job->chunks = karst_chunks_owning(edges, (int)query->lod);
    job->inner = karst_chunks_owning(query->box, (int)query->lod);
    int32_t longest = 0;
    for (int axis = 0; axis < 3; axis++) {
        int32_t side = job->chunks.max.v[axis] - job->chunks.min.v[axis] + 1;
        job->layer_axis = side >= longest ? axis : job->layer_axis;
        longest = KARST_MAX(longest, side);
    }
    if (karst_box_volume(job->chunks) > (double)meshing->max_export_chunks)
        return karst_fail(err, KARST_INVALID,
                          "the box reaches %.0f chunks and max_export_chunks is %lld; ask for a "
                          "smaller box or a higher lod",
                          karst_box_volume(job->chunks), (long long)meshing->max_export_chunks);
    if (longest > KARST_MAX_REGION_SIDE)
        return karst_fail(err, KARST_INVALID,
                          "the box is %d chunks long and the most is %d; ask for a smaller box or "
                          "a higher lod",
                          longest, KARST_MAX_REGION_SIDE);
    return true;
}

static void free_job(void *thing) {
    region_job *job = thing;
    for (size_t i = job->welded; i < job->piece_count; i++) {
        karst_model_free(&job->pieces[i].model);
        karst_chunk_release(job->pieces[i].order.chunk);
    }
    karst_export_free(&job->file);
    karst_buffer_free(&job->part);
}

static void start_file(karst_request *request, region_job *job) {
    karst_meshing *meshing = request->service;
    const region_query *query = request->query;
    karst_worlds *worlds = request->daemon->worlds;
    karst_chunk_key first = {job->chunks.min, (int32_t)query->lod};
    karst_box boxes[] = {job->chunks, job->inner};
    job->reply = (karst_mesh_reply){
        .tag = karst_tag_add(
            karst_tag_start(request->world, &query->recipe, first, (uint64_t)query->smooth),
            karst_hash_bytes(boxes, sizeof boxes)),
        .format = (karst_mesh_format)query->recipe.format,
        .encoding = karst_encoding_choose(request),
        .on_gpu = karst_mesher_gpu(meshing->mesher),
    };
    const karst_definition *definition = karst_world_definition(request->world, request->rev);
    karst_mesh_style style = karst_recipe_style(&query->recipe, definition, job->chunks, first.lod);
    job->file = (karst_export){
        .meshing = meshing,
        .budget = karst_worlds_budget(worlds),
        .folder = karst_worlds_settings(worlds)->data,
        .recipe = &query->recipe,
        .definition = definition,
        .smooth_rounds = (int)query->smooth,
        .writer = karst_mesh_writer_make(&style),
        .compressor = {job->reply.encoding},
    };
    karst_request_own(request, free_job, job);
    job->has_failed = !karst_export_start(&job->file, &job->err);
}

static void start_walk(karst_request *request) {
    karst_request_on_cancel(request, give_up);
    advance(request);
}

static void start_region(karst_request *request) {
    region_job *job = request->user = KARST_ZEROED(&request->arena, region_job, 1);
    job->has_failed = !choose_chunks(request, job, &job->err);
    if (!job->has_failed)
        start_file(request, job);
    if (job->has_failed)
        karst_reply_error(request, &job->err);
    else
        karst_export_sample(request, &job->file, job->inner, start_walk);
}

static void get_region_mesh(karst_request *request) {
    karst_recipe_prepare(request, 1, start_region);
}

const karst_route karst_region_mesh_routes[] = {
    {"GET", KARST_WORLD_PATH "/mesh", get_region_mesh, "getRegionMesh",
     "One welded mesh of a region",
     "It covers whole chunks, so it may reach past the box, and is open where it ends.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .parameters = parameters,
     .query_size = sizeof(region_query), .replies = KARST_MESH_REPLIES},
    {0},
};
