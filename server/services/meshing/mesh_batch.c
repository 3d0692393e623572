/* POST W/meshes: many chunks at one revision, streamed in the order asked as each is ready. */
#include "protocol/mesh/batch.h"
#include "server/base/members.h"
#include "server/base/records.h"
#include "server/services/meshing/files.h"

enum {
    WINDOW_CHUNKS = 64, /* started and not yet sent; also the most that count as near work */
    PART_BYTES = 1 << 20,
};

typedef struct entry {
    karst_mesh_want want;
    const char *etag, *url;
    karst_hash known;
    bool is_ready;
} entry;

typedef struct mesh_batch {
    entry *entries;
    size_t count;
    size_t sent, packed, started; /* each entry passes these in the reverse order */
    size_t waiting;               /* started and not ready */
    karst_compressor compressor;
    karst_buffer part;
    bool is_packing, is_open, has_failed;
    karst_error err;
} mesh_batch;

static const karst_field entry_fields[] = {
    {"x", KARST_FIELD_INTEGER, offsetof(entry, want.key.index.x), .required = true},
    {"y", KARST_FIELD_INTEGER, offsetof(entry, want.key.index.y), .required = true},
    {"z", KARST_FIELD_INTEGER, offsetof(entry, want.key.index.z), .required = true},
    {"lod", KARST_FIELD_INTEGER, offsetof(entry, want.key.lod), .max = KARST_MAX_LOD},
    {"seams", KARST_FIELD_WIDE, offsetof(entry, want.seams)},
    {"etag", KARST_FIELD_TEXT, offsetof(entry, etag)},
    {"mesh", KARST_FIELD_TEXT,
     offsetof(entry, url)}, /* so that a view's entries serve as they are */
    {0},
};

static void advance(karst_request *request);

static bool client_has(const karst_mesh_want *want) {
    const entry *asked = (const entry *)want;
    return asked->etag && karst_hash_equal(asked->known, want->tag);
}

static void take_mesh(karst_mesh_want *want, const karst_error *err) {
    mesh_batch *batch = want->request->user;
    ((entry *)want)->is_ready = true;
    batch->waiting--;
    if (err) {
        batch->has_failed = true;
        batch->err = *err;
    }
    advance(want->request);
}

static bool read_entry(karst_request *request, json_t *json, entry *asked, karst_error *err) {
    const mesh_batch *batch = request->user;
    if (!karst_record_from_json(json, entry_fields, asked, err))
        return false;
    karst_mesh_want *want = &asked->want;
    want->request = request;
    want->rev = request->rev;
    want->recipe = request->query;
    want->priority = want->key.lod > 0              ? KARST_PRIORITY_FAR
                     : batch->count > WINDOW_CHUNKS ? KARST_PRIORITY_BULK
                                                    : KARST_PRIORITY_NEAR;
    want->is_known = client_has;
    want->done = take_mesh;
    if (asked->etag && !karst_etag_read(asked->etag, &asked->known))
        return karst_fail_at(err, "/etag",
                             "this is not the ETag of a mesh; give the header's value or its 32 "
                             "hexadecimal digits");
    return karst_mesh_want_check(want, err);
}

static bool read_entries(karst_request *request, karst_error *err) {
    static const char *const members[] = {"chunks", NULL};
    const karst_meshing *meshing = request->service;
    mesh_batch *batch = request->user;
    if (!karst_json_check_members(request->json, members, err))
        return false;
    json_t *chunks = json_object_get(request->json, "chunks");
    if (!json_is_array(chunks))
        return karst_fail_at(
            err, "/chunks", "\"chunks\" must be an array such as [{\"x\": 0, \"y\": 0, \"z\": 0}]");
    if (json_array_size(chunks) > (size_t)meshing->max_batch_meshes)
        return karst_fail_at(err, "/chunks", "%zu chunks; max_batch_meshes is %lld",
                             json_array_size(chunks), (long long)meshing->max_batch_meshes);
    batch->count = json_array_size(chunks);
    batch->entries = KARST_ZEROED(&request->arena, entry, batch->count);
    for (size_t i = 0; i < batch->count; i++)
        if (!read_entry(request, json_array_get(chunks, i), &batch->entries[i], err))
            return karst_fail_within(err, "/chunks/%zu", i);
    return true;
}

static void read_body(karst_request *request) {
    mesh_batch *batch = request->user;
    batch->has_failed = !read_entries(request, &batch->err);
}

static void pack_part(karst_request *request) {
    mesh_batch *batch = request->user;
    if (batch->sent == 0)
        karst_mesh_batch_write_head(&batch->part, request->rev);
    for (size_t i = batch->sent; i < batch->packed; i++) {
        karst_mesh_want *want = &batch->entries[i].want;
        if (!want->file)
            continue;
        karst_mesh_record record = {(uint32_t)i, want->key, want->tag, want->file->bytes,
                                    want->file->size};
        karst_mesh_batch_write_record(&batch->part, &record);
        karst_mesh_file_release(want->file);
        want->file = NULL;
    }
    if (batch->packed == batch->count)
        karst_mesh_batch_write_end(&batch->part);
    karst_compressor_apply(&batch->compressor, &batch->part, batch->packed == batch->count,
                           &(karst_engine){0});
}

/* The stream opens with its first part, so that an error before then gets its own status. */
static void send_part(karst_request *request) {
    const karst_meshing *meshing = request->service;
    mesh_batch *batch = request->user;
    if (!batch->is_open) {
        karst_reply_header(request, "Karst-Mesher",
                           karst_mesher_name(karst_mesher_gpu(meshing->mesher)));
        karst_reply_encoding(request, batch->compressor.encoding);
        karst_stream_open(request, KARST_MESH_BATCH_TYPE, advance);
        batch->is_open = true;
    }
    karst_stream_write(request, karst_body_take(&batch->part));
    batch->is_packing = false;
    batch->sent = batch->packed;
    if (batch->sent == batch->count)
        karst_request_end(request);
    else
        advance(request);
}

static void wind_down(karst_request *request) {
    mesh_batch *batch = request->user;
    for (size_t i = batch->packed; i < batch->started; i++)
        batch->waiting -= karst_mesh_want_cancel(&batch->entries[i].want);
    if (batch->waiting > 0 || batch->is_packing)
        return;
    if (batch->is_open)
        karst_stream_abort(request);
    else if (batch->has_failed)
        karst_reply_error(request, &batch->err);
    else
        karst_request_end(request);
}

static void advance(karst_request *request) {
    mesh_batch *batch = request->user;
    if (batch->has_failed || karst_request_is_cancelled(request)) {
        wind_down(request);
        return;
    }
    while (batch->started < KARST_MIN(batch->count, batch->sent + WINDOW_CHUNKS)) {
        entry *next = &batch->entries[batch->started++];
        next->is_ready = karst_mesh_want_start(&next->want);
        batch->waiting += !next->is_ready;
    }
    if (batch->is_packing || (batch->is_open && karst_stream_is_full(request)))
        return;
    for (size_t size = 0; size < PART_BYTES && batch->packed < batch->started; batch->packed++) {
        const entry *next = &batch->entries[batch->packed];
        if (!next->is_ready)
            break;
        size += next->want.file ? next->want.file->size : 0;
    }
    batch->is_packing = batch->packed > batch->sent || batch->count == 0;
    if (batch->is_packing)
        karst_request_offload(request, pack_part, send_part);
}

static void begin(karst_request *request) {
    karst_request_on_cancel(request, advance);
    advance(request);
}

static void prepare(karst_request *request) {
    const mesh_batch *batch = request->user;
    karst_recipe_prepare(request, KARST_MIN(batch->count, WINDOW_CHUNKS), begin);
}

static void free_batch(void *thing) {
    mesh_batch *batch = thing;
    for (size_t i = batch->sent; i < batch->started; i++)
        karst_mesh_file_release(batch->entries[i].want.file);
    karst_compressor_free(&batch->compressor);
}

static void post_meshes(karst_request *request) {
    mesh_batch *batch = request->user = KARST_ZEROED(&request->arena, mesh_batch, 1);
    batch->compressor.encoding = karst_encoding_choose(request);
    karst_request_own(request, free_batch, batch);
    karst_request_offload(request, read_body, prepare);
}

static const karst_parameter parameters[] = {KARST_RECIPE_PARAMETERS, {0}};

const karst_route karst_mesh_batch_routes[] = {
    {"POST", KARST_WORLD_PATH "/meshes", post_meshes, "postMeshes",
     "The meshes of many chunks, at one revision",
     "They come in the order asked, less those whose `etag` is still right.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .parameters = parameters,
     .query_size = sizeof(karst_mesh_recipe), .body_limit = karst_json_body_limit,
     .parse_json = true, .takes = {{.schema = "MeshBatch"}},
     .replies = {{200, KARST_MESH_BATCH_TYPE, .help = "A stream of records, one for each mesh."}}},
    {0},
};
