/* The route that gives the samples in a box as an array, for NumPy or as JSON. */
#include "engine/density/density.h"
#include "engine/volume/without.h"
#include "protocol/grid/npy.h"
#include "server/http/server.h"
#include "server/services/worlds/service.h"
#include "server/world/chunks/chunks.h"

enum {
    FIELD_MATERIAL,
    FIELD_DENSITY
};
enum {
    FORMAT_NPY,
    FORMAT_JSON
};

enum {
    CHUNKS_AT_ONCE = 128,

    /* A long, thin box touches many chunks for its samples, so each counts as at least a slice. */
    SAMPLES_PER_CHUNK = KARST_CHUNK_SIZE * KARST_CHUNK_SIZE,
    FEWEST_CHUNKS_ALLOWED = 64,

    MAX_MATERIAL_TEXT_BYTES = 4,
    MAX_DENSITY_TEXT_BYTES = 16,
};

typedef struct voxel_query {
    karst_box box;
    int32_t field, format;
} voxel_query;

static const karst_parameter parameters[] = {
    {"box", KARST_PARAMETER_BOX, offsetof(voxel_query, box), .required = true,
     .help = "The samples to read, both ends included."},
    {"field", KARST_PARAMETER_CHOICE, offsetof(voxel_query, field),
     .choices = (const char *const[]){"material", "density", NULL},
     .help = "Material ids as uint8, or the density view as float32."},
    {"format", KARST_PARAMETER_CHOICE, offsetof(voxel_query, format),
     .choices = (const char *const[]){"npy", "json", NULL}, .help = "The form of the reply."},
    {0},
};

typedef struct extract {
    karst_lattice samples;
    karst_lattice indices; /* of the chunks that own them */
    size_t chunks_done;
    karst_fetch *fetch;
    const karst_chunk *chunks[CHUNKS_AT_ONCE];
    size_t chunk_count;
    karst_buffer file; /* a .npy file, until it is turned into JSON */
    size_t header_bytes;
} extract;

static size_t sample_bytes(const voxel_query *query) {
    return query->field == FIELD_DENSITY ? sizeof(float) : sizeof(uint8_t);
}

static void release_chunks(extract *job) {
    while (job->chunk_count)
        karst_chunk_release(job->chunks[--job->chunk_count]);
}

static void free_extract(void *thing) {
    extract *job = thing;
    release_chunks(job);
    karst_buffer_free(&job->file);
}

static void start_file(extract *job, const voxel_query *query) {
    karst_npy_write_header(&job->file, query->field == FIELD_DENSITY ? "<f4" : "|u1",
                           job->samples.size.v, 3);
    job->header_bytes = job->file.size;
    karst_buffer_extend(&job->file, karst_lattice_count(&job->samples) * sample_bytes(query));
}

/* Blocks have x fastest, and the reply has z. The apron gives the density view its margin. */
static void copy_chunk(extract *job, const voxel_query *query, const karst_chunk *chunk,
                       karst_engine *engine) {
    karst_arena *scratch = &engine->scratch;
    karst_box box = karst_box_intersect(query->box, karst_chunk_owned_box(chunk->key));
    karst_lattice part = karst_lattice_of(box, 1);
    karst_block block = karst_block_make(karst_lattice_of(karst_box_pad(box, 1), 1), scratch);
    karst_chunk_unpack(chunk, &block);
    float *densities = NULL;
    if (query->field == FIELD_DENSITY) {
        densities = KARST_ARRAY(scratch, float, karst_lattice_count(&part));
        karst_density_read(&block, &part, densities, engine);
    }
    uint8_t *data = job->file.bytes + job->header_bytes;
    karst_ivec3 start = karst_lattice_offset(&job->samples, &part), size = job->samples.size;
    for (int x = 0; x < part.size.x; x++) {
        for (int y = 0; y < part.size.y; y++) {
            size_t row = ((size_t)(start.x + x) * size.y + start.y + y) * size.z + start.z;
            for (int z = 0; z < part.size.z; z++) {
                if (densities)
                    ((float *)data)[row + z] = densities[karst_lattice_index(&part, x, y, z)];
                else
                    data[row + z] = karst_block_material(&block, x + 1, y + 1, z + 1);
            }
        }
    }
}

static void write_sample(karst_buffer *text, double value) {
    if (value == 0 || value == 1)
        karst_write_u8(text, value == 0 ? '0' : '1');
    else
        karst_write_format(text, "%.9g", value); /* reads back as the same float32 */
}

static void turn_into_json(extract *job, const voxel_query *query, karst_engine *engine) {
    const uint8_t *data = job->file.bytes + job->header_bytes;
    karst_ivec3 size = job->samples.size;
    karst_buffer text = {0};
    karst_write_format(&text, "{\"shape\":[%d,%d,%d],\"data\":", size.x, size.y, size.z);
    for (size_t i = 0, count = karst_lattice_count(&job->samples);
         i < count && karst_engine_goes_on_at(engine, i); i++) {
        karst_write_u8(&text, i ? ',' : '[');
        if (query->field == FIELD_DENSITY)
            write_sample(&text, ((const float *)data)[i]);
        else if (data[i] < 10)
            karst_write_u8(&text, '0' + data[i]);
        else
            write_sample(&text, data[i]);
    }
    karst_write_format(&text, "]}\n");
    karst_buffer_free(&job->file);
    job->file = text;
}

static bool is_complete(const extract *job) {
    return job->chunks_done == karst_lattice_count(&job->indices);
}

static void copy_chunks(karst_request *request) {
    extract *job = request->user;
    const voxel_query *query = request->query;
    karst_engine *engine = request->engine;
    if (!job->chunks_done)
        start_file(job, query);

    /* The density view is the one that brushes have, in which a liquid is open space. */
    karst_material_set left_out = {0};
    if (query->field == FIELD_DENSITY)
        left_out = karst_world_definition(request->world, request->rev)->kinds.liquid;
    for (size_t i = 0; i < job->chunk_count && karst_engine_goes_on(engine); i++) {
        karst_arena_mark mark = karst_arena_save(&engine->scratch);
        const karst_chunk *chunk = karst_chunk_without(job->chunks[i], &left_out, &engine->scratch);
        copy_chunk(job, query, chunk, engine);
        karst_chunk_release(chunk);
        karst_arena_rewind(&engine->scratch, mark);
    }
    job->chunks_done += job->chunk_count;
    if (is_complete(job) && query->format == FORMAT_JSON)
        turn_into_json(job, query, engine);
}

static void advance(karst_request *request);

static void chunks_fetched(void *user, const karst_chunk *const *chunks, size_t count, uint64_t rev,
                           const karst_error *err) {
    (void)rev;
    karst_request *request = user;
    extract *job = request->user;
    karst_request_on_cancel(request, NULL);
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    for (size_t i = 0; i < count; i++)
        job->chunks[job->chunk_count++] = karst_chunk_retain(chunks[i]);
    karst_request_offload(request, copy_chunks, advance);
}

static void give_up(karst_request *request) {
    karst_fetch_cancel(((extract *)request->user)->fetch);
    karst_request_end(request);
}

static void advance(karst_request *request) {
    extract *job = request->user;
    release_chunks(job);

    if (is_complete(job)) {
        bool is_json = ((const voxel_query *)request->query)->format == FORMAT_JSON;
        karst_reply(request, 200, is_json ? "application/json" : KARST_NPY_TYPE,
                    karst_body_take(&job->file));
        return;
    }
    karst_chunk_key keys[CHUNKS_AT_ONCE];
    size_t total = karst_lattice_count(&job->indices);
    size_t count = KARST_MIN(total - job->chunks_done, (size_t)CHUNKS_AT_ONCE);
    karst_ivec3 size = job->indices.size;
    for (size_t i = 0; i < count; i++) {
        int number = (int)(job->chunks_done + i), row = number / size.x;
        keys[i] = (karst_chunk_key){
            karst_lattice_point(&job->indices, number % size.x, row % size.y, row / size.y)};
    }
    karst_chunk_query query = {keys, count, request->rev,
                               total <= CHUNKS_AT_ONCE ? KARST_PRIORITY_NEAR : KARST_PRIORITY_BULK,
                               request->client};
    job->fetch = karst_world_fetch(request->world, &query, chunks_fetched, request);
    karst_request_on_cancel(request, give_up);
}

static bool check_size(karst_request *request, const voxel_query *query, karst_error *err) {
    if (!karst_request_check_box(request, query->box, err))
        return false;
    int64_t samples = karst_http_limits_of(request->daemon->http)->max_query_samples;
    int64_t most = KARST_MAX(samples / SAMPLES_PER_CHUNK, (int64_t)FEWEST_CHUNKS_ALLOWED);
    double chunks = karst_box_volume(karst_chunks_owning(query->box, 0));
    if (chunks > (double)most)
        return karst_fail(err, KARST_INVALID,
                          "the box touches %.0f chunks, and max_query_samples allows %lld; ask for "
                          "it in parts",
                          chunks, (long long)most);
    size_t each = sample_bytes(query);
    if (query->format == FORMAT_JSON)
        each += query->field == FIELD_DENSITY ? MAX_DENSITY_TEXT_BYTES : MAX_MATERIAL_TEXT_BYTES;
    if (karst_request_reserve(request, (size_t)karst_box_volume(query->box) * each, err))
        return true;
    if (err->status == KARST_TOO_LARGE)
        err->status = KARST_INVALID; /* it is the reply that is large */
    return false;
}

static void get_voxels(karst_request *request) {
    const voxel_query *query = request->query;
    karst_error err;
    if (!check_size(request, query, &err)) {
        karst_reply_error(request, &err);
        return;
    }
    extract *job = request->user = KARST_ZEROED(&request->arena, extract, 1);
    job->samples = karst_lattice_of(query->box, 1);
    job->indices = karst_lattice_of(karst_chunks_owning(query->box, 0), 1);
    karst_request_own(request, free_extract, job);
    advance(request);
}

const karst_route karst_voxel_routes[] = {
    {"GET", KARST_WORLD_PATH "/voxels", get_voxels, "getVoxels", "Get the samples in a box",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .parameters = parameters,
     .query_size = sizeof(voxel_query),
     .replies = {{200, KARST_NPY_TYPE, .help = "An array indexed [x][y][z]."},
                 {200, .schema = "Voxels"}}},
    {0},
};
