/* POST W/raycast and W/sample. Each takes one object or an array, and answers in the same shape. */
#include "engine/query/raycast.h"
#include "engine/query/sample.h"
#include "protocol/json/json.h"
#include "server/base/records.h"
#include "server/services/queries/rounds.h"
#include "server/services/queries/service.h"

#include <float.h>

enum {
    DEFAULT_MAX_DISTANCE = 10000,
    MAX_LOOK_AHEAD = 64,
    NEAR_PROBES = 256,  /* a larger batch gives way to players' chunks */
    PROBE_BYTES = 1024, /* with its share of the reply */
};

/* What differs between the two routes. A point to sample is a ray that has only a position. */
typedef struct probe_kind {
    bool (*read)(json_t *json, karst_ray *probe, karst_error *err);
    void (*advance)(karst_ray *probe, karst_terrain *terrain, int look_ahead);
    json_t *(*write)(const karst_ray *probe, const char *material);
} probe_kind;

typedef struct probe_job {
    karst_rounds rounds;
    const probe_kind *kind;
    karst_ray *probes;
    size_t count;
    int look_ahead;
} probe_job;

static bool read_ray(json_t *json, karst_ray *ray, karst_error *err) {
    static const karst_field fields[] = {
        {"origin", KARST_FIELD_POINT, offsetof(karst_ray, origin), .required = true},
        {"direction", KARST_FIELD_POINT, offsetof(karst_ray, direction), .required = true,
         .min = -DBL_MAX, .max = DBL_MAX},
        {"max_distance", KARST_FIELD_NUMBER, offsetof(karst_ray, max_distance), .max = DBL_MAX,
         .fallback = {DEFAULT_MAX_DISTANCE}},
        {0},
    };
    return karst_record_from_json(json, fields, ray, err) &&
           karst_ray_start(ray, ray->origin, ray->direction, ray->max_distance, err);
}

static json_t *write_ray(const karst_ray *ray, const char *material) {
    if (ray->state == KARST_RAY_MISS)
        return json_pack("{s:b, s:b, s:n, s:n, s:n, s:n}", "hit", false, "inside", false,
                         "distance", "position", "normal", "material");
    return json_pack("{s:b, s:b, s:f, s:o, s:o, s:s}", "hit", true, "inside",
                     ray->state == KARST_RAY_INSIDE, "distance", ray->distance, "position",
                     karst_json_point(ray->position), "normal", karst_json_point(ray->normal),
                     "material", material);
}

static bool read_point(json_t *json, karst_ray *point, karst_error *err) {
    static const karst_field fields[] = {
        {"position", KARST_FIELD_POINT, offsetof(karst_ray, position), .required = true},
        {0},
    };
    return karst_record_from_json(json, fields, point, err);
}

static void sample_point(karst_ray *point, karst_terrain *terrain, int look_ahead) {
    (void)look_ahead;
    if (karst_sample(terrain, point->position, &point->material))
        point->state = KARST_RAY_HIT;
}

static json_t *write_point(const karst_ray *point, const char *material) {
    return json_pack("{s:b, s:s}", "solid", point->material != KARST_AIR, "material", material);
}

static bool read_probes(probe_job *job, karst_error *err) {
    karst_request *request = job->rounds.request;
    job->probes = KARST_ZEROED(&request->arena, karst_ray, job->count + 1);
    if (!json_is_array(request->json))
        return job->kind->read(request->json, job->probes, err);
    for (size_t i = 0; i < job->count; i++)
        if (!karst_engine_check(request->engine, err) ||
            !job->kind->read(json_array_get(request->json, i), &job->probes[i], err))
            return karst_fail_within(err, "/%zu", i);
    return true;
}

static json_t *write_probes(const probe_job *job) {
    const karst_request *request = job->rounds.request;
    const karst_material *materials =
        karst_world_definition(request->world, request->rev)->materials.items;
    const karst_ray *probes = job->probes;
    if (!json_is_array(request->json))
        return job->kind->write(probes, materials[probes->material].name);
    json_t *answers = json_array();
    for (size_t i = 0; i < job->count && karst_engine_goes_on(request->engine); i++)
        json_array_append_new(answers,
                              job->kind->write(&probes[i], materials[probes[i].material].name));
    return answers;
}

/* Most rays are short, so the look ahead starts small and doubles each round. */
static karst_round_result step(karst_rounds *rounds) {
    probe_job *job = (probe_job *)rounds;
    if (!job->probes && !read_probes(job, &rounds->err))
        return KARST_ROUND_FAILED;
    job->look_ahead = KARST_MIN(2 * job->look_ahead + 1, MAX_LOOK_AHEAD);
    int look_ahead = KARST_MIN(job->look_ahead, KARST_ROUND_CHUNKS / (int)(job->count + 1) + 2);
    bool is_waiting = false;
    for (size_t i = 0; i < job->count; i++) {
        karst_ray *probe = &job->probes[i];
        if (probe->state == KARST_RAY_PENDING)
            job->kind->advance(probe, &rounds->terrain,
                               karst_rounds_are_full(rounds) ? 0 : look_ahead);
        is_waiting |= probe->state == KARST_RAY_PENDING;
    }
    return is_waiting ? KARST_ROUND_WAITING : karst_rounds_answer(rounds, write_probes(job));
}

typedef struct ray_trial {
    karst_ray ray;
    karst_box counted; /* the last chunk, at which it may stop twice */
} ray_trial;

static void *start_trial(karst_rounds *rounds, size_t part) {
    const karst_ray *ray = &((probe_job *)rounds)->probes[part];
    ray_trial *trial = KARST_ZEROED(&rounds->request->arena, ray_trial, 1);
    karst_ray_start(&trial->ray, ray->origin, ray->direction, ray->max_distance, &rounds->err);
    return trial;
}

/* Whether the ray comes to the box, if nothing stops it. */
static bool may_reach(const karst_ray *ray, karst_box box) {
    double enters = 0, leaves = ray->max_distance;
    for (int axis = 0; axis < 3 && enters <= leaves; axis++) {
        double low = box.min.v[axis] - ray->origin.v[axis],
               high = box.max.v[axis] - ray->origin.v[axis];
        double speed = ray->direction.v[axis];
        if (speed == 0 && (low > 0 || high < 0))
            return false;
        if (speed != 0) {
            enters = KARST_MAX(enters, (speed > 0 ? low : high) / speed);
            leaves = KARST_MIN(leaves, (speed > 0 ? high : low) / speed);
        }
    }
    return enters <= leaves;
}

/* Rays that run together read a chunk once between them. */
static double advance_trial(karst_rounds *rounds, void *user) {
    const probe_job *job = (probe_job *)rounds;
    ray_trial *trial = user;
    karst_ray *ray = &trial->ray;
    karst_ray_cast(ray, &rounds->terrain, 0);
    if (ray->state != KARST_RAY_PENDING)
        return 0;
    karst_box cells = karst_chunk_box(
        (karst_chunk_key){karst_chunks_owning((karst_box){ray->cell, ray->cell}, 0).min});
    if (karst_box_contains(trial->counted, cells))
        return DBL_MIN;
    trial->counted = cells;
    size_t sharers = 0;
    for (size_t i = 0; i < job->count; i++)
        sharers += may_reach(&job->probes[i], cells);
    return 1 / (double)KARST_MAX(sharers, 1);
}

static void start(karst_request *request, const probe_kind *kind) {
    const karst_queries *queries = request->service;
    size_t count = json_is_array(request->json) ? json_array_size(request->json) : 1;
    if (count > (size_t)queries->max_batch_rays) {
        karst_reply_fail(request, KARST_INVALID, "%zu in one request; max_batch_rays is %lld",
                         count, (long long)queries->max_batch_rays);
        return;
    }
    probe_job *job = KARST_ZEROED(&request->arena, probe_job, 1);
    job->kind = kind;
    job->count = count;
    job->rounds.step = step;
    if (kind->read == read_ray)
        job->rounds.parts = (karst_query_parts){count, start_trial, advance_trial};
    job->rounds.priority = count > NEAR_PROBES ? KARST_PRIORITY_BULK : KARST_PRIORITY_NEAR;
    job->rounds.advice = "send fewer at a time, or lower max_distance";
    karst_rounds_start(&job->rounds, request, count * PROBE_BYTES);
}

static void post_raycast(karst_request *request) {
    static const probe_kind rays = {read_ray, karst_ray_cast, write_ray};
    start(request, &rays);
}

static void post_sample(karst_request *request) {
    static const probe_kind points = {read_point, sample_point, write_point};
    start(request, &points);
}

const karst_route karst_ray_routes[] = {
    {"POST", KARST_WORLD_PATH "/raycast", post_raycast, "raycast", "Where rays meet the terrain",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .body_limit = karst_json_body_limit,
     .parse_json = true, .takes = {{.schema = "Rays"}},
     .replies = {{200, .schema = "RayHits", .help = "One answer, or an array in the same order."}}},
    {"POST", KARST_WORLD_PATH "/sample", post_sample, "sample", "The material at points",
     "A point may lie between samples. The surface is the one that rays hit.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .body_limit = karst_json_body_limit,
     .parse_json = true, .takes = {{.schema = "SamplePoints"}},
     .replies = {{200, .schema = "Samples", .help = "One answer, or an array in the same order."}}},
    {0},
};
