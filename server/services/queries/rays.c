/* POST W/raycast and W/sample. Each takes one object or an array, and answers in the same shape. */
#include "engine/query/raycast.h"
#include "engine/query/sample.h"
#include "server/base/records.h"
#include "server/services/queries/probes.h"
#include "server/services/queries/service.h"

#include <float.h>

typedef struct ray_probe {
    karst_ray ray;
    bool liquids;
} ray_probe;

static bool read_ray(json_t *json, void *probe, karst_error *err) {
    static const karst_field fields[] = {
        {"origin", KARST_FIELD_POINT, offsetof(ray_probe, ray.origin), .required = true},
        {"direction", KARST_FIELD_POINT, offsetof(ray_probe, ray.direction), .required = true,
         .min = -DBL_MAX, .max = DBL_MAX},
        {"max_distance", KARST_FIELD_NUMBER, offsetof(ray_probe, ray.max_distance), .max = DBL_MAX,
         .fallback = {KARST_DEFAULT_RAY_DISTANCE}},
        {"liquids", KARST_FIELD_BOOLEAN, offsetof(ray_probe, liquids)},
        {0},
    };
    karst_ray *ray = &((ray_probe *)probe)->ray;
    return karst_record_from_json(json, fields, probe, err) &&
           karst_ray_start(ray, ray->origin, ray->direction, ray->max_distance, err);
}

static bool advance_ray(void *item, karst_probes *batch, int look_ahead) {
    ray_probe *probe = item;
    batch->rounds.terrain.meets_liquids = probe->liquids;
    karst_ray_cast(&probe->ray, &batch->rounds.terrain, look_ahead);
    return probe->ray.state != KARST_RAY_PENDING;
}

static json_t *write_ray(const void *probe, const karst_material *materials) {
    const karst_ray *ray = &((const ray_probe *)probe)->ray;
    return karst_hit_to_json(ray->state, ray->distance, ray->position, ray->normal,
                             materials[ray->material].name);
}

typedef struct point_probe {
    karst_vec3 position;
    uint8_t material;
} point_probe;

static bool read_point(json_t *json, void *probe, karst_error *err) {
    static const karst_field fields[] = {
        {"position", KARST_FIELD_POINT, offsetof(point_probe, position), .required = true},
        {0},
    };
    return karst_record_from_json(json, fields, probe, err);
}

static bool sample_point(void *probe, karst_probes *batch, int look_ahead) {
    (void)look_ahead;
    point_probe *point = probe;
    return karst_sample_with_liquids(&batch->rounds.terrain, point->position, &point->material);
}

static json_t *write_point(const void *probe, const karst_material *materials) {
    uint8_t material = ((const point_probe *)probe)->material;
    bool is_liquid = materials[material].kind == KARST_KIND_LIQUID;
    return json_pack("{s:b, s:o*, s:s}", "solid", material != KARST_AIR && !is_liquid, "liquid",
                     is_liquid ? json_true() : NULL, "material", materials[material].name);
}

typedef struct ray_trial {
    ray_probe probe;
    karst_box counted; /* the last chunk, at which it may stop twice */
} ray_trial;

static void *start_trial(karst_rounds *rounds, size_t part) {
    const ray_probe *probe = (ray_probe *)((karst_probes *)rounds)->items + part;
    const karst_ray *ray = &probe->ray;
    ray_trial *trial = KARST_ZEROED(&rounds->request->arena, ray_trial, 1);
    trial->probe.liquids = probe->liquids;
    karst_ray_start(&trial->probe.ray, ray->origin, ray->direction, ray->max_distance,
                    &rounds->err);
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
    karst_probes *batch = (karst_probes *)rounds;
    ray_trial *trial = user;
    const karst_ray *ray = &trial->probe.ray;
    if (advance_ray(&trial->probe, batch, 0))
        return 0;
    karst_box cells = karst_chunk_box(
        (karst_chunk_key){karst_chunks_owning((karst_box){ray->cell, ray->cell}, 0).min});
    if (karst_box_contains(trial->counted, cells))
        return DBL_MIN;
    trial->counted = cells;
    size_t sharers = 0;
    for (size_t i = 0; i < batch->count; i++)
        sharers += may_reach(&((const ray_probe *)batch->items)[i].ray, cells);
    return 1 / (double)KARST_MAX(sharers, 1);
}

static void post_raycast(karst_request *request) {
    static const karst_probe_kind rays = {sizeof(ray_probe), read_ray, advance_ray, write_ray,
                                          .trials = {0, start_trial, advance_trial}};
    karst_probes_start(request, &rays);
}

static void post_sample(karst_request *request) {
    static const karst_probe_kind points = {sizeof(point_probe), read_point, sample_point,
                                            write_point};
    karst_probes_start(request, &points);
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
