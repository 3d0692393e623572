/* POST W/sweep, W/overlap and W/nearest. */
#include "engine/collide/nearest.h"
#include "engine/collide/overlap.h"
#include "protocol/json/json.h"
#include "server/base/records.h"
#include "server/services/queries/probes.h"
#include "server/services/queries/service.h"

#include <float.h>

/* An overlap uses the sweep's capsule and its answer. */
typedef struct shape_probe {
    karst_sweep sweep;
    bool liquids;
} shape_probe;

typedef struct point_probe {
    karst_nearest_point nearest;
    bool liquids;
} point_probe;

static const karst_field sweep_fields[] = {
    {"direction", KARST_FIELD_POINT, offsetof(shape_probe, sweep.direction), .required = true,
     .min = -DBL_MAX, .max = DBL_MAX},
    {"max_distance", KARST_FIELD_NUMBER, offsetof(shape_probe, sweep.max_distance), .max = DBL_MAX,
     .fallback = {KARST_DEFAULT_RAY_DISTANCE}},
    {"from", KARST_FIELD_POINT, offsetof(shape_probe, sweep.capsule.from), .required = true},
    {"to", KARST_FIELD_POINT, offsetof(shape_probe, sweep.capsule.to)},
    {"radius", KARST_FIELD_NUMBER, offsetof(shape_probe, sweep.capsule.radius), .required = true,
     .min = -DBL_MAX, .max = DBL_MAX},
    {"liquids", KARST_FIELD_BOOLEAN, offsetof(shape_probe, liquids)},
    {0},
};

static const karst_field *const overlap_fields = sweep_fields + 2;

static bool read_capsule(json_t *json, const karst_field *fields, shape_probe *probe,
                         karst_error *err) {
    if (!karst_record_from_json(json, fields, probe, err))
        return false;
    if (!json_is_array(json_object_get(json, "to")))
        probe->sweep.capsule.to = probe->sweep.capsule.from;
    return karst_capsule_check(&probe->sweep.capsule, err);
}

static json_t *write_touch(const karst_touch *touch, const karst_material *materials) {
    return karst_hit_to_json(touch->state, touch->distance, touch->position, touch->normal,
                             materials[touch->material].name);
}

static bool read_sweep(json_t *json, void *probe, karst_error *err) {
    karst_sweep *sweep = &((shape_probe *)probe)->sweep;
    return read_capsule(json, sweep_fields, probe, err) &&
           karst_sweep_start(sweep, sweep->capsule, sweep->direction, sweep->max_distance, err);
}

static bool advance_sweep(void *item, karst_probes *batch, int look_ahead) {
    shape_probe *probe = item;
    batch->rounds.terrain.meets_liquids = probe->liquids;
    karst_sweep_cast(&probe->sweep, &batch->solids, look_ahead);
    return probe->sweep.touch.state != KARST_RAY_PENDING;
}

static json_t *write_sweep(const void *probe, const karst_material *materials) {
    return write_touch(&((const shape_probe *)probe)->sweep.touch, materials);
}

static bool read_overlap(json_t *json, void *probe, karst_error *err) {
    return read_capsule(json, overlap_fields, probe, err);
}

static bool advance_overlap(void *item, karst_probes *batch, int look_ahead) {
    (void)look_ahead;
    shape_probe *probe = item;
    batch->rounds.terrain.meets_liquids = probe->liquids;
    probe->sweep.touch = karst_overlap(&batch->solids, &probe->sweep.capsule);
    return probe->sweep.touch.state != KARST_RAY_PENDING;
}

static json_t *write_overlap(const void *probe, const karst_material *materials) {
    const karst_touch *push = &((const shape_probe *)probe)->sweep.touch;
    if (push->state == KARST_RAY_MISS)
        return json_pack("{s:b, s:b, s:n, s:n, s:n}", "hit", false, "buried", false, "depth",
                         "normal", "material");
    return json_pack("{s:b, s:b, s:f, s:o, s:s}", "hit", true, "buried",
                     push->state == KARST_RAY_INSIDE, "depth", push->distance, "normal",
                     karst_json_point(push->normal), "material", materials[push->material].name);
}

static bool read_nearest(json_t *json, void *probe, karst_error *err) {
    static const karst_field fields[] = {
        {"position", KARST_FIELD_POINT, offsetof(point_probe, nearest.position), .required = true},
        {"max_distance", KARST_FIELD_NUMBER, offsetof(point_probe, nearest.max_distance),
         .max = KARST_MAX_NEAREST_DISTANCE, .fallback = {KARST_DEFAULT_NEAREST_DISTANCE}},
        {"liquids", KARST_FIELD_BOOLEAN, offsetof(point_probe, liquids)},
        {0},
    };
    karst_nearest_point *nearest = &((point_probe *)probe)->nearest;
    return karst_record_from_json(json, fields, probe, err) &&
           karst_nearest_start(nearest, nearest->position, nearest->max_distance, err);
}

static bool advance_nearest(void *item, karst_probes *batch, int look_ahead) {
    point_probe *probe = item;
    batch->rounds.terrain.meets_liquids = probe->liquids;
    karst_nearest_find(&probe->nearest, &batch->solids, look_ahead);
    return probe->nearest.touch.state != KARST_RAY_PENDING;
}

static json_t *write_nearest(const void *probe, const karst_material *materials) {
    const karst_nearest_point *nearest = &((const point_probe *)probe)->nearest;
    if (nearest->is_found)
        return write_touch(&nearest->touch, materials);
    json_t *miss = write_touch(&(karst_touch){KARST_RAY_MISS}, materials);
    json_object_set_new(miss, "inside", json_boolean(nearest->touch.state == KARST_RAY_INSIDE));
    return miss;
}

static void post_sweep(karst_request *request) {
    static const karst_probe_kind kind = {sizeof(shape_probe), read_sweep, advance_sweep,
                                          write_sweep, .uses_solids = true};
    karst_probes_start(request, &kind);
}

static void post_overlap(karst_request *request) {
    static const karst_probe_kind kind = {sizeof(shape_probe), read_overlap, advance_overlap,
                                          write_overlap, .uses_solids = true};
    karst_probes_start(request, &kind);
}

static void post_nearest(karst_request *request) {
    static const karst_probe_kind kind = {sizeof(point_probe), read_nearest, advance_nearest,
                                          write_nearest, .uses_solids = true};
    karst_probes_start(request, &kind);
}

#define BATCH_OF(question, answer)                                                         \
    .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .body_limit = karst_json_body_limit, \
    .parse_json = true, .takes = {{.schema = (question)}},                                 \
    .replies = {{200, .schema = (answer), .help = "One answer, or an array in the same order."}}

const karst_route karst_shape_routes[] = {
    {"POST", KARST_WORLD_PATH "/sweep", post_sweep, "sweep",
     "How far capsules or balls move before they touch the terrain", BATCH_OF("Sweeps", "RayHits")},
    {"POST", KARST_WORLD_PATH "/overlap", post_overlap, "overlap",
     "The pushes that free capsules or balls from the terrain", BATCH_OF("Capsules", "Overlaps")},
    {"POST", KARST_WORLD_PATH "/nearest", post_nearest, "nearest",
     "The nearest points of the surface", BATCH_OF("NearestQuestions", "RayHits")},
    {0},
};
