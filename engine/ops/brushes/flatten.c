/* The flatten brush: draws the surface toward a plane, cutting and filling. */
#include "engine/ops/brushes/brush.h"
#include "engine/ops/laying.h"

#define SAMPLE_COST 25.0

/* In radii. The pull is whole out to CORE from the brush's axis, and CORE_MARGIN voxels more so
 * that the normals there are level too, but not past WIDEST_CORE. Along the axis it is whole nearly
 * to the rim, or the top of a hill would be left hanging over the cut. */
#define CORE 0.5
#define CORE_MARGIN 1.5
#define WIDEST_CORE 0.8
#define SHELL 0.85

enum {
    SPARE_LAYERS = 3
};

typedef struct flatten {
    karst_brush brush;
    karst_vec3 point, normal;
} flatten;

static const karst_field fields[] = {
    KARST_BRUSH_FIELDS,
    {"strength", KARST_FIELD_NUMBER, offsetof(karst_brush, strength), .max = 1, .fallback = {1},
     .help = "The share of the way to the plane that the surface moves."},
    {"point", KARST_FIELD_POINT, offsetof(flatten, point), .fallback = {NAN, NAN, NAN},
     .help = "A point on the plane; by default the centre."},
    {"normal", KARST_FIELD_POINT, offsetof(flatten, normal), .fallback = {0, 1, 0},
     .help = "From the plane toward the air."},
    KARST_BRUSH_RIM_FIELD,
    {0},
};

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)preparation;
    const flatten *self = node->params;
    if (!(karst_vec3_length(self->normal) > 0))
        return karst_fail_at(err, "/normal", "a normal needs a direction, such as [0, 1, 0]");
    karst_brush_estimate(node, frame, SAMPLE_COST);
    return true;
}

/* 1 up to `start`, easing to 0 at 1. */
static double fade_from(double start, double distance) {
    double left = KARST_CLAMP((1 - distance) / (1 - start), 0, 1);
    return left * left * (3 - 2 * left);
}

static double pull_at(karst_vec3 point, double along, double core) {
    double square = karst_vec3_dot(point, point);
    double across = sqrt(KARST_MAX(square - along * along, 0));
    return KARST_MIN(fade_from(core, across), fade_from(SHELL, sqrt(square)));
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const flatten *self = node->params;
    const karst_brush *brush = &self->brush;
    karst_vec3 normal = karst_vec3_unit(self->normal);
    karst_vec3 point = isnan(self->point.x) ? brush->center : self->point;
    double to_voxels = 1 / karst_vec3_length(karst_transform_normal(&frame->transform, normal));
    double radius = brush->radius * to_voxels;
    double center_depth = karst_vec3_dot(karst_vec3_sub(point, brush->center), normal) * to_voxels;
    double core = KARST_MIN(CORE + CORE_MARGIN / radius, WIDEST_CORE);

    karst_dab dab =
        karst_dab_begin(node, frame, block, karst_ceil_coordinate(radius) + SPARE_LAYERS, engine);
    for (const karst_brush_span *span = dab.spans;
         span < dab.spans + dab.span_count && karst_engine_goes_on_at(engine, span - dab.spans);
         span++) {
        float *values = dab.sculpt.view.values + span->index,
              *influence = dab.sculpt.influence + span->index;
        for (int32_t i = 0; i < span->count; i++) {
            karst_vec3 at = karst_dab_point(&dab, span, i);
            double along = karst_vec3_dot(at, normal);
            double pull = brush->strength * pull_at(at, along, core);
            double level = KARST_SOLID_DENSITY + center_depth - along * radius;
            influence[i] = (float)pull;
            if (influence[i] > 0)
                values[i] = (float)(values[i] * (1 - pull) + level * pull);
            if (brush->rim == KARST_RIM_ROUND)
                karst_dab_hold_at_rim(&dab, span, i, level);
        }
    }
    karst_dab_end(&dab, frame, block, engine);
}

const karst_op_type karst_op_flatten = {
    .name = "flatten",
    .help = "A brush that cuts and fills toward a plane. At full strength the inner half of its "
            "radius is level.",
    .opcode = 26,
    .kind = KARST_NODE_REGIONAL,
    .takes = KARST_TAKES_ALL & ~KARST_TAKES_SEED,
    .fields = fields,
    .params_size = sizeof(flatten),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_air_and_new_solid,
};
