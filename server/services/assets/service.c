/* Uploading assets and reading them back. Files are decoded and read off the loop. */
#include "server/http/service.h"
#include "engine/base/text.h"
#include "protocol/asset/import/import.h"
#include "server/http/download.h"
#include "server/services/assets/service.h"
#include "server/work/room.h"
#include "server/world/assets/assets.h"

#include <stdio.h>

typedef struct assets_state {
    int64_t max_asset_bytes;
} assets_state;

enum {
    Y_UP,
    Z_UP,
};

enum {
    USUAL_KIND,
    PICTURE_KIND,
};

typedef struct upload_query {
    const char *format;
    int64_t width;
    double nodata;
    int32_t up, kind;
} upload_query;

typedef struct asset_job {
    karst_hash id;
    karst_import_options options;
    karst_import import;
    json_t *description;
    karst_buffer canonical;
    karst_room room;
    karst_error shortage;
    bool succeeded;
    karst_error err;
} asset_job;

static void free_job(void *thing) {
    asset_job *job = thing;
    json_decref(job->description);
    karst_import_free(&job->import);
    karst_buffer_free(&job->canonical);
    karst_room_shrink(&job->room, 0);
}

static asset_job *start_job(karst_request *request) {
    asset_job *job = request->user = KARST_ZEROED(&request->arena, asset_job, 1);
    job->room = (karst_room){karst_worlds_budget(request->daemon->worlds), "this file"};
    karst_request_own(request, free_job, job);
    return job;
}

/* Replies with the job's error if it has one. */
static bool job_failed(karst_request *request) {
    const asset_job *job = request->user;
    if (job->succeeded)
        return false;
    karst_reply_error(request, &job->err);
    return true;
}

static bool make_room(void *context, size_t total_bytes, karst_error *err) {
    asset_job *job = context;
    if (karst_room_grow(&job->room, total_bytes, err))
        return true;
    job->shortage = *err;
    return false;
}

static void decode_upload(karst_request *request) {
    asset_job *job = request->user;
    job->options.engine = request->engine;
    job->succeeded = karst_import_read(request->body, request->body_size, &job->options,
                                       &job->import, &job->err);
    if (job->shortage.status != KARST_OK) /* a reader may have put it down to a line of the file */
        job->err = job->shortage;
}

/* The canonical form is held beside the asset, and is seldom larger. */
static void encode_upload(karst_request *request) {
    asset_job *job = request->user;
    karst_import *import = &job->import;
    job->succeeded = karst_engine_check(request->engine, &job->err) &&
                     make_room(job, 2 * import->asset->size_bytes, &job->err);
    if (job->succeeded) {
        karst_import_encode(import);
        job->id = import->asset->id;
        job->description = karst_import_describe(import);
        job->canonical = import->canonical;
        import->canonical = (karst_buffer){0};
        job->succeeded = make_room(job, job->canonical.size, &job->err);
    }
    karst_import_free(import);
    karst_room_shrink(&job->room, job->canonical.size);
}

static void upload_stored(void *user, bool created, const karst_error *err) {
    karst_request *request = user;
    const asset_job *job = request->user;
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    char location[sizeof KARST_ASSETS_PATH + KARST_HASH_TEXT_SIZE] = KARST_ASSETS_PATH "/";
    karst_hex_write(job->id.bytes, sizeof job->id.bytes, location + sizeof KARST_ASSETS_PATH);
    karst_reply_header(request, "Location", location);
    karst_reply_json(request, created ? 201 : 200, json_incref(job->description));
}

static void store_upload(karst_request *request) {
    const asset_job *job = request->user;
    if (!job_failed(request))
        karst_assets_put(request->daemon->worlds, job->id, job->canonical.bytes,
                         job->canonical.size, upload_stored, request);
}

static void upload_decoded(karst_request *request) {
    asset_job *job = request->user;
    if (job_failed(request))
        return;
    karst_request_drop_body(request);
    job->room.beside_bytes = 0;
    karst_request_offload(request, encode_upload, store_upload);
}

static void upload_asset(karst_request *request) {
    const upload_query *query = request->query;
    asset_job *job = start_job(request);
    job->room.beside_bytes = request->body_size;
    job->options = (karst_import_options){
        .format = query->format,
        .width = (int32_t)query->width,
        .has_nodata = karst_request_has(request, "nodata"),
        .nodata = query->nodata,
        .z_up = query->up == Z_UP,
        .is_picture = query->kind == PICTURE_KIND,
        .make_room = make_room,
        .context = job,
    };
    karst_request_offload(request, decode_upload, upload_decoded);
}

bool karst_asset_id_of(karst_request *request, karst_hash *id) {
    if (karst_hex_read(request->id, id->bytes, sizeof id->bytes))
        return true;
    karst_reply_fail(request, KARST_NOT_FOUND,
                     "an asset is named by the 32-digit id that POST " KARST_ASSETS_PATH " gave");
    return false;
}

static void load_description(karst_request *request) {
    asset_job *job = request->user;
    const karst_asset *asset = karst_assets_load(request->daemon->worlds, job->id, &job->err);
    job->succeeded = asset != NULL;
    if (asset)
        job->description = karst_asset_describe(asset);
    karst_asset_release(asset);
}

static void send_description(karst_request *request) {
    const asset_job *job = request->user;
    if (!job_failed(request))
        karst_reply_json(request, 200, json_incref(job->description));
}

static void get_asset(karst_request *request) {
    if (karst_asset_id_of(request, &start_job(request)->id))
        karst_request_offload(request, load_description, send_description);
}

static bool make_data_piece(karst_request *request, void *source, karst_buffer *out, bool *is_last,
                            karst_error *err) {
    karst_asset_cursor *cursor = source;
    bool ok = karst_assets_read(request->daemon->worlds, cursor, out, err);
    *is_last = cursor->offset == cursor->size;
    return ok;
}

static void find_data(karst_request *request) {
    karst_asset_cursor *cursor = request->user;
    cursor->size = karst_assets_size(request->daemon->worlds, cursor->id);
}

static void send_data(karst_request *request) {
    karst_asset_cursor *cursor = request->user;
    char etag[KARST_HASH_TEXT_SIZE + 2];
    snprintf(etag, sizeof etag, "\"%s\"", request->id);
    karst_reply_header(request, "ETag", etag);
    karst_reply_header(request, "Cache-Control", "private, max-age=31536000, immutable");
    if (cursor->size > 0 && karst_request_matches(request, etag))
        karst_reply_empty(request, 304);
    else
        karst_download_start(request, "application/octet-stream", make_data_piece, cursor);
}

static void get_asset_data(karst_request *request) {
    karst_asset_cursor *cursor = request->user =
        KARST_ZEROED(&request->arena, karst_asset_cursor, 1);
    if (karst_asset_id_of(request, &cursor->id))
        karst_request_offload(request, find_data, send_data);
}

static const char *const up_choices[] = {"y", "z", NULL};
static const char *const kind_choices[] = {"auto", "picture", NULL};

static const karst_parameter upload_parameters[] = {
    {"format", KARST_PARAMETER_TEXT, offsetof(upload_query, format),
     .help = "One of png, tiff, hgt, r16, r32, obj, stl, ply, glb, vox, npy and karst. By default "
             "it is told from the bytes."},
    {"width", KARST_PARAMETER_INTEGER, offsetof(upload_query, width), .min = 2, .max = 65536,
     .help = "The columns of an hgt, r16 or r32 file that is not square."},
    {"nodata", KARST_PARAMETER_NUMBER, offsetof(upload_query, nodata), .min = -1e39, .max = 1e39,
     .help = "A height that marks a void, beside any that the file declares."},
    {"up", KARST_PARAMETER_CHOICE, offsetof(upload_query, up), .choices = up_choices,
     .help = "The axis that is up in a mesh file. `z` turns the mesh upright."},
    {"kind", KARST_PARAMETER_CHOICE, offsetof(upload_query, kind), .choices = kind_choices,
     .help = "`picture` keeps an image's colours, for control maps and textures. Otherwise an "
             "image is a heightmap."},
    {0},
};

static karst_size_limit asset_body_limit(const karst_daemon *daemon, const void *service) {
    (void)daemon;
    return (karst_size_limit){"max_asset_bytes", ((const assets_state *)service)->max_asset_bytes};
}

static const karst_route asset_routes[] = {
    {"POST", KARST_ASSETS_PATH, upload_asset, "uploadAsset",
     "Upload a heightmap, picture, mesh or voxel file",
     "The file is decoded once and stored under a hash of the result, for every world to use. No "
     "path or URL inside it is opened.",
     .role = KARST_ROLE_EDIT, .parameters = upload_parameters, .query_size = sizeof(upload_query),
     .body_limit = asset_body_limit,
     .takes = {{.type = "application/octet-stream", .help = "The file."}},
     .replies = {{201, .schema = "UploadedAsset", .help = "The asset is new."},
                 {200, .schema = "UploadedAsset", .help = "The asset was already stored."}}},
    {"GET", KARST_ASSETS_PATH "/{id}", get_asset, "getAsset", "Describe an asset",
     .role = KARST_ROLE_READ, .replies = {{200, .schema = "Asset", .help = "Its description."}}},
    {"GET", KARST_ASSETS_PATH "/{id}/data", get_asset_data, "getAssetData", "Fetch an asset",
     "Uploading these bytes to another daemon gives the same id there.", .role = KARST_ROLE_READ,
     .replies = {{200, "application/octet-stream", .help = "Its canonical form."},
                 {304, .help = "The caller has it."}}},
    {0},
};

static const karst_setting asset_settings[] = {
    {"max_asset_bytes", KARST_SETTING_BYTES, offsetof(assets_state, max_asset_bytes), "320M",
     .min = 1, .max = 1 << 30, .is_limit = true, .help = "The size of an uploaded file."},
    {0},
};

const karst_service karst_service_assets = {
    .name = "assets",
    .summary = "Uploaded heightmaps, meshes and voxels",
    .state_size = sizeof(assets_state),
    .settings = asset_settings,
    .routes = {asset_routes, karst_asset_admin_routes},
};
