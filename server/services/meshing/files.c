/* The mesh cache, and the jobs that fill it. */
#include "server/services/meshing/files.h"

#include <stdlib.h>

enum {
    MAX_INPUTS = 1 + KARST_SEAMS_MAX_INPUTS,
};

typedef struct file_key {
    karst_hash tag;
    uint32_t encoding;
} file_key;

/* It borrows from its first waiter, and no waiter can leave before it ends. */
typedef struct mesh_job {
    karst_mesh_order order;
    const karst_mesh_want *first;
    TAILQ_HEAD(, karst_mesh_want) waiters;
    const karst_definition *definition;
    const karst_chunk *inputs[MAX_INPUTS];
    size_t input_count;
    karst_mesh_file *file;
    uint64_t start_ns;
} mesh_job;

static karst_mesh_file *file_of(const karst_buffer *bytes, bool on_gpu) {
    karst_mesh_file *file = karst_alloc(sizeof *file + bytes->size);
    *file = (karst_mesh_file){1, on_gpu, bytes->size};
    if (bytes->size > 0) {
        memcpy(file->bytes, bytes->bytes, bytes->size);
        file->content = karst_hash_bytes(bytes->bytes, bytes->size);
    }
    return file;
}

static void retain_file(const void *file) {
    karst_refs_add(&((const karst_mesh_file *)file)->refs);
}

static void release_file(const void *file) {
    karst_mesh_file_release(file);
}

void karst_mesh_file_release(const karst_mesh_file *file) {
    if (file && karst_refs_drop(&file->refs))
        free((void *)file);
}

void karst_mesh_files_open(karst_meshing *meshing, karst_budget *budget) {
    meshing->files = karst_cache_new(budget, sizeof(file_key), retain_file, release_file);
    meshing->jobs = KARST_MAP_OF(file_key);
}

void karst_mesh_files_close(karst_meshing *meshing) {
    karst_cache_free(meshing->files);
    karst_map_free(&meshing->jobs);
}

static file_key key_of(const karst_mesh_want *want) {
    return (file_key){want->tag, want->encoding};
}

static void keep(const karst_mesh_want *want, const karst_mesh_file *file) {
    karst_meshing *meshing = want->request->service;
    file_key key = key_of(want);
    karst_cache_put(meshing->files, &key, file, sizeof *file + file->size);
}

static void write_file(void *user, const karst_mesh *plain, karst_engine *engine) {
    mesh_job *job = user;
    const karst_mesh_want *want = job->first;
    karst_mesh joined = {0};
    if (want->seams)
        joined = karst_seams_stitch(plain, job->inputs[0], want->seams, job->inputs + 1,
                                    job->order.options, engine);
    karst_model model = karst_recipe_model(want->recipe, job->definition, job->inputs[0],
                                           want->seams ? &joined : plain, want->key.index, engine);
    karst_mesh_free(&joined);
    karst_engine unstopped = {0}; /* the file is cached, so it is never cut short */
    karst_recipe_refine(want->recipe, want->key.lod, &model, &unstopped);

    karst_buffer bytes = {0};
    if (!karst_model_is_empty(&model)) {
        karst_mesh_style style =
            karst_recipe_style(want->recipe, job->definition,
                               (karst_box){want->key.index, want->key.index}, want->key.lod);
        karst_mesh_write(&style, &model, &bytes);
        karst_compress(want->encoding, &bytes, &unstopped);
    }
    job->file = file_of(&bytes, job->order.on_gpu);
    karst_buffer_free(&bytes);
    karst_model_free(&model);
}

static void end_job(void *user) {
    mesh_job *job = user;
    karst_meshing *meshing = job->first->request->service;
    file_key key = key_of(job->first);
    karst_map_remove(&meshing->jobs, &key);
    keep(job->first, job->file);
    karst_histogram_observe(&meshing->job_time, uv_hrtime() - job->start_ns);
    KARST_LIST_EACH(karst_mesh_want, want, &job->waiters, link) {
        retain_file(job->file);
        want->file = job->file;
        want->done(want, NULL);
    }
    for (size_t i = 0; i < job->input_count; i++)
        karst_chunk_release(job->inputs[i]);
    karst_mesh_file_release(job->file);
    free(job);
}

static void wait_for_job(karst_mesh_want *want, const karst_chunk *const *inputs, size_t count) {
    karst_meshing *meshing = want->request->service;
    file_key key = key_of(want);
    mesh_job *job = karst_map_get(&meshing->jobs, &key);
    if (job) {
        meshing->shared_jobs++;
        TAILQ_INSERT_TAIL(&job->waiters, want, link);
        karst_mesher_hasten(&job->order, want->priority);
        return;
    }
    meshing->cache_misses++;
    const karst_definition *definition = karst_world_definition(want->request->world, want->rev);
    job = karst_alloc(sizeof *job);
    *job = (mesh_job){
        .order = {inputs[0], karst_recipe_options(want->recipe, definition), want->priority,
                  write_file, end_job, job},
        .first = want,
        .definition = definition,
        .input_count = count,
        .start_ns = uv_hrtime(),
    };
    job->order.owner = karst_owner_in(want->request->world, want->request->client);
    TAILQ_INIT(&job->waiters);
    TAILQ_INSERT_TAIL(&job->waiters, want, link);
    for (size_t i = 0; i < count; i++)
        job->inputs[i] = karst_chunk_retain(inputs[i]);
    karst_map_put(&meshing->jobs, &key, job);
    karst_mesher_submit(meshing->mesher, &job->order);
}

/* Whether the client or the cache has the mesh that the tag names. */
static bool is_answered(karst_mesh_want *want) {
    if (want->is_known(want))
        return true;
    karst_meshing *meshing = want->request->service;
    file_key key = key_of(want);
    want->file = karst_cache_get(meshing->files, &key);
    if (want->file)
        meshing->cache_hits++;
    return want->file != NULL;
}

static karst_hash start_tag(const karst_mesh_want *want) {
    return karst_tag_start(want->request->world, want->recipe, want->key, want->seams);
}

static void take_inputs(void *user, const karst_chunk *const *inputs, size_t count, uint64_t rev,
                        const karst_error *err) {
    (void)rev;
    karst_mesh_want *want = user;
    want->fetch = NULL;
    if (err) {
        want->done(want, err);
        return;
    }
    want->tag = start_tag(want);
    for (size_t i = 0; i < count; i++)
        want->tag = karst_tag_add(want->tag, karst_chunk_digest(inputs[i]));
    if (!is_answered(want)) {
        if (want->seams || !karst_chunk_is_uniform(inputs[0])) {
            wait_for_job(want, inputs, count);
            return;
        }
        const karst_meshing *meshing = want->request->service;
        want->file = file_of(&(karst_buffer){0}, karst_mesher_gpu(meshing->mesher));
        keep(want, want->file);
    }
    want->done(want, NULL);
}

static bool tag_from_memory(karst_mesh_want *want, const karst_chunk_key *keys, size_t count) {
    want->tag = start_tag(want);
    for (size_t i = 0; i < count; i++) {
        karst_hash digest;
        if (!karst_world_cached_digest(want->request->world, keys[i], want->rev, &digest))
            return false;
        want->tag = karst_tag_add(want->tag, digest);
    }
    return true;
}

bool karst_mesh_want_start(karst_mesh_want *want) {
    karst_chunk_key keys[MAX_INPUTS];
    keys[0] = want->key;
    size_t count = 1 + (want->seams ? karst_seams_inputs(want->key, want->seams, keys + 1) : 0);
    if (tag_from_memory(want, keys, count) && is_answered(want))
        return true;
    karst_chunk_query query = {keys, count, want->rev, want->priority, want->request->client};
    want->fetch = karst_world_fetch(want->request->world, &query, take_inputs, want);
    return false;
}

bool karst_mesh_want_cancel(karst_mesh_want *want) {
    if (!want->fetch)
        return false;
    karst_fetch_cancel(want->fetch);
    want->fetch = NULL;
    return true;
}

bool karst_mesh_want_check(const karst_mesh_want *want, karst_error *err) {
    int32_t edge = KARST_MAX_COORDINATE, side = KARST_CHUNK_SIZE << want->key.lod;
    int32_t least = karst_floor_div(-edge - 1, side), most = edge / side;
    if (!karst_box_has(karst_box_of(least, least, least, most, most, most), want->key.index))
        return karst_fail(err, KARST_INVALID,
                          "the chunk is outside the world; at lod %d, indices run from %d to %d",
                          want->key.lod, least, most);
    if (want->seams && want->recipe->method == KARST_MESH_MC)
        return karst_fail(err, KARST_INVALID,
                          "method=mc takes no seams; leave them out, or use dc or nets");
    return !want->seams || karst_seams_check(want->key, want->seams, err);
}
