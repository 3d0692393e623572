/* POST W/generate: works out a box's chunks ahead of need, and reports progress as JSON Lines. */
#include "protocol/json/json.h"
#include "server/services/meshing/recipe.h"
#include "server/services/queries/service.h"
#include "server/world/chunks/chunks.h"

#include <inttypes.h>

#define JSON_LINES_TYPE "application/jsonl"

enum {
    WINDOW_CHUNKS = 256,
};

typedef struct generate_query {
    karst_box box;
    int64_t lod;
} generate_query;

typedef struct generate_job {
    karst_lattice chunks; /* their indices */
    size_t done, with_surface;
    karst_fetch *survey;
} generate_job;

static void advance(karst_request *request);

static void report(karst_request *request) {
    const generate_job *job = request->user;
    karst_buffer line = {0};
    karst_write_format(&line, "{\"rev\":%" PRIu64 ",\"done\":%zu,\"total\":%zu,\"surface\":%zu}\n",
                       request->rev, job->done, karst_lattice_count(&job->chunks),
                       job->with_surface);
    karst_stream_write(request, karst_body_take(&line));
}

/* The status has gone out already, so the problem becomes the last line. */
static void report_failure(karst_request *request, const karst_error *err) {
    json_t *problem = json_pack("{s:o}", "error", karst_problem_json(err));
    karst_buffer line = {0};
    karst_json_write(problem, &line);
    karst_write_u8(&line, '\n');
    json_decref(problem);
    karst_stream_write(request, karst_body_take(&line));
    karst_request_end(request);
}

static void take_survey(void *user, const bool *is_empty, size_t count, uint64_t rev,
                        const karst_error *err) {
    (void)rev;
    karst_request *request = user;
    generate_job *job = request->user;
    job->survey = NULL;
    if (err) {
        report_failure(request, err);
        return;
    }
    job->done += count;
    for (size_t i = 0; i < count; i++)
        job->with_surface += !is_empty[i];
    report(request);
    advance(request);
}

static void advance(karst_request *request) {
    const generate_query *query = request->query;
    generate_job *job = request->user;
    size_t left = karst_lattice_count(&job->chunks) - job->done;
    if (left == 0) {
        karst_request_end(request);
    } else if (!job->survey && !karst_stream_is_full(request)) {
        karst_chunk_key keys[WINDOW_CHUNKS];
        karst_chunk_query window = {keys, KARST_MIN(left, WINDOW_CHUNKS), request->rev,
                                    KARST_PRIORITY_FAR, request->client};
        for (size_t i = 0; i < window.count; i++)
            keys[i] = karst_key_at(&job->chunks, job->done + i, (int)query->lod);
        job->survey = karst_world_survey(request->world, &window, take_survey, request);
    }
}

static void give_up(karst_request *request) {
    generate_job *job = request->user;
    if (job->survey)
        karst_fetch_cancel(job->survey);
    karst_stream_abort(request);
}

static void post_generate(karst_request *request) {
    const karst_queries *queries = request->service;
    const generate_query *query = request->query;
    karst_box chunks = karst_chunks_owning(query->box, (int)query->lod);
    if (karst_box_volume(chunks) > (double)queries->max_generate_chunks) {
        karst_reply_fail(request, KARST_INVALID,
                         "the box reaches %.0f chunks and max_generate_chunks is %lld; ask for a "
                         "smaller box or a higher lod",
                         karst_box_volume(chunks), (long long)queries->max_generate_chunks);
        return;
    }
    generate_job *job = request->user = KARST_ZEROED(&request->arena, generate_job, 1);
    job->chunks = karst_lattice_of(chunks, 1);
    karst_stream_open(request, JSON_LINES_TYPE, advance);
    karst_request_on_cancel(request, give_up);
    report(request);
    advance(request);
}

static const karst_parameter parameters[] = {
    {"box", KARST_PARAMETER_BOX, offsetof(generate_query, box), .required = true,
     .help = "The chunks that own part of this box are worked out."},
    KARST_LOD_PARAMETER(generate_query),
    {0},
};

const karst_route karst_generate_routes[] = {
    {"POST", KARST_WORLD_PATH "/generate", post_generate, "generate",
     "Work out a box's chunks ahead of need",
     "It fills the cache, behind all other work, and logs nothing. Hanging up stops it.",
     .role = KARST_ROLE_EDIT, .world = KARST_WORLD_HEAD, .parameters = parameters,
     .query_size = sizeof(generate_query),
     .replies = {{200, JSON_LINES_TYPE,
                  .help = "A line of `rev`, `done`, `total` and `surface` now and then, until "
                          "`done` is `total`; or a last line with an `error`."}}},
    {0},
};
