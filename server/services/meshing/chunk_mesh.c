/* GET C/mesh. A cached mesh is sent from the loop, with no copy. */
#include "server/services/meshing/files.h"

typedef struct chunk_mesh_query {
    karst_mesh_recipe recipe;
    int64_t lod, seams;
} chunk_mesh_query;

static const karst_parameter parameters[] = {
    KARST_RECIPE_PARAMETERS,
    KARST_LOD_PARAMETER(chunk_mesh_query),
    {"seams", KARST_PARAMETER_INTEGER, offsetof(chunk_mesh_query, seams),
     .help = "The neighbours' levels, as a view gives them. Not with marching cubes."},
    {0},
};

static bool client_has(const karst_mesh_want *want) {
    return karst_request_header(want->request, "If-None-Match") &&
           karst_request_matches(want->request, karst_etag_of(want->tag, want->encoding).text);
}

static void release_file(void *file) {
    karst_mesh_file_release(file);
}

static void answer(karst_mesh_want *want, const karst_error *err) {
    if (err) {
        karst_reply_error(want->request, err);
        return;
    }
    const karst_meshing *meshing = want->request->service;
    const karst_mesh_file *file = want->file;
    karst_mesh_reply reply = {want->tag, (karst_mesh_format)want->recipe->format, want->encoding,
                              file ? file->on_gpu : karst_mesher_gpu(meshing->mesher) != NULL};
    karst_body body = {0};
    if (file)
        body = (karst_body){file->bytes, file->size, release_file, (void *)file};
    karst_reply_mesh(want->request, &reply, body);
}

static void give_up(karst_request *request) {
    if (karst_mesh_want_cancel(request->user))
        karst_request_end(request);
}

static void start_mesh(karst_request *request) {
    const chunk_mesh_query *query = request->query;
    karst_mesh_want *want = request->user = KARST_ARRAY(&request->arena, karst_mesh_want, 1);
    *want = (karst_mesh_want){
        .request = request,
        .rev = request->rev,
        .recipe = &query->recipe,
        .key = {request->chunk, (int32_t)query->lod},
        .seams = (karst_seams)query->seams,
        .encoding = karst_encoding_choose(request),
        .priority = query->lod == 0 ? KARST_PRIORITY_NEAR : KARST_PRIORITY_FAR,
        .is_known = client_has,
        .done = answer,
    };
    karst_error err;
    if (!karst_mesh_want_check(want, &err))
        karst_reply_error(request, &err);
    else if (karst_mesh_want_start(want))
        answer(want, NULL);
    else
        karst_request_on_cancel(request, give_up);
}

static void get_chunk_mesh(karst_request *request) {
    karst_recipe_prepare(request, 1, start_mesh);
}

const karst_route karst_chunk_mesh_routes[] = {
    {"GET", KARST_CHUNK_PATH "/mesh", get_chunk_mesh, "getChunkMesh", "The mesh of one chunk",
     "The ETag follows the chunk's content, so an edit elsewhere leaves it alone. `Karst-Mesher` "
     "says whether Vulkan or the CPU made the mesh; both make the same one.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .parameters = parameters,
     .query_size = sizeof(chunk_mesh_query), .replies = KARST_MESH_REPLIES},
    {0},
};
