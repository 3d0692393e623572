/* The arch operation: a ball swept along a cubic Bezier curve, swelling toward each foot. This is
 * equation 2 of Dey, Doig and Gatzidis, Procedural Feature Generation for Volumetric Terrains,
 * 2017.
 */
#include "engine/math/functions.h"
#include "engine/ops/features/tube.h"
#include "engine/ops/laying.h"

enum {
    POINTS = 4,
    MIN_STRETCHES = 48,
    MAX_STRETCHES = 256,
    VOXELS_A_STRETCH = 3,
};

typedef struct taper {
    double multiplier, exponent, length;
} taper;

typedef struct arch {
    KARST_LIST_OF(karst_vec3) points;
    double radius;
    taper first, last;
    karst_tube tube;
} arch;

static const karst_vec3 default_points[POINTS] = {
    {.v = {-18, 0, 0}}, {.v = {-16, 32, 0}}, {.v = {16, 32, 0}}, {.v = {18, 0, 0}}};

static const karst_field point_field = {.kind = KARST_FIELD_POINT};

static const karst_field arch_fields[] = {
    {"points", KARST_FIELD_LIST, offsetof(arch, points), .min = POINTS, .max = POINTS,
     .item = &point_field,
     .help = "The curve's four control points: a foot, two above, the other foot. By default it "
             "spans x = -18 to 18 and rises to y = 24."},
    {"radius", KARST_FIELD_NUMBER, offsetof(arch, radius), .positive = true, .fallback = {3},
     .help = "Where it does not taper."},
    {"taper", KARST_FIELD_NUMBER, offsetof(arch, first.multiplier), .min = -1, .max = 100,
     .fallback = {1}, .help = "How many times `radius` a foot gains. At -1 it ends in a point."},
    {"taper_exponent", KARST_FIELD_NUMBER, offsetof(arch, first.exponent), .min = 0.1, .max = 16,
     .fallback = {0.7}, .help = "Below 1 the foot flares; above 1 the leg stays thick longer."},
    {"taper_length", KARST_FIELD_NUMBER, offsetof(arch, first.length), .min = 0.01, .max = 1,
     .fallback = {0.5}, .help = "The share of the curve over which a foot thins to `radius`."},
    {"end_taper", KARST_FIELD_NUMBER, offsetof(arch, last.multiplier), .min = -1, .max = 100,
     .fallback = {NAN}, .help = "`taper` for the last foot, if it differs."},
    {"end_taper_exponent", KARST_FIELD_NUMBER, offsetof(arch, last.exponent), .min = 0.1, .max = 16,
     .fallback = {NAN}, .help = "`taper_exponent` for the last foot, if it differs."},
    {"end_taper_length", KARST_FIELD_NUMBER, offsetof(arch, last.length), .min = 0.01, .max = 1,
     .fallback = {NAN}, .help = "`taper_length` for the last foot, if it differs."},
    {0},
};

static double given_or(double value, double fallback) {
    return isnan(value) ? fallback : value;
}

static double swelling(taper foot, double from_foot) {
    return foot.multiplier * (1 - karst_pow(karst_min(from_foot / foot.length, 1), foot.exponent));
}

static karst_vec3 curve_at(const karst_vec3 *control, double t) {
    karst_vec3 points[POINTS];
    memcpy(points, control, sizeof points);
    for (int left = POINTS - 1; left > 0; left--) {
        for (int i = 0; i < left; i++)
            points[i] = karst_vec3_along(points[i], karst_vec3_sub(points[i + 1], points[i]), t);
    }
    return points[0];
}

/* An even number, so that a ball sits at the crown. */
static size_t count_stretches(const karst_vec3 *control, const karst_transform *transform) {
    double length = 0;
    for (int i = 1; i < POINTS; i++)
        length += karst_vec3_length(
            karst_matrix_apply(transform->forward, karst_vec3_sub(control[i], control[i - 1])));
    return (size_t)karst_clamp(length / VOXELS_A_STRETCH, MIN_STRETCHES, MAX_STRETCHES) / 2 * 2;
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)err;
    arch *self = node->params;
    const karst_vec3 *control = self->points.count ? self->points.items : default_points;
    taper last = {given_or(self->last.multiplier, self->first.multiplier),
                  given_or(self->last.exponent, self->first.exponent),
                  given_or(self->last.length, self->first.length)};
    size_t stretches = count_stretches(control, &frame->transform);
    karst_tube_ball *balls = KARST_ARRAY(preparation->arena, karst_tube_ball, stretches + 1);
    for (size_t i = 0; i <= stretches; i++) {
        double t = (double)i / (double)stretches;
        double thickness = 1 + swelling(self->first, t) + swelling(last, 1 - t);
        balls[i] = (karst_tube_ball){curve_at(control, t), self->radius * karst_max(thickness, 0)};
    }
    self->tube = (karst_tube){balls, stretches + 1};
    node->estimate.changes = karst_tube_extent(self->tube);
    node->estimate.chunk_cost = karst_tube_cost(self->tube, frame);
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const arch *self = node->params;
    karst_fill_tube(block, self->tube, frame, engine);
}

const karst_op_type karst_op_arch = {
    .name = "arch",
    .help = "A natural arch: a ball swept along a cubic curve, thickest at the feet.",
    .opcode = 18,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_ALL,
    .fields = arch_fields,
    .params_size = sizeof(arch),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_paint,
};
