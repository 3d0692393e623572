/* torus: a ring about y. */
#include "engine/ops/laying.h"
#include "engine/ops/node.h"
#include "engine/shape/implicit.h"

/* Nanoseconds a sample. */
#define TORUS_COST 20.0

/* Keeps a sample that lies on the surface inside, however its distance rounds. */
#define TOLERANCE 0x1p-40

typedef struct torus {
    karst_vec3 center;
    double radius, tube_radius;
    karst_implicit solid;
} torus;

static const karst_field fields[] = {
    {"center", KARST_FIELD_POINT, offsetof(torus, center), .required = true,
     .help = "The middle of the hole."},
    {"radius", KARST_FIELD_NUMBER, offsetof(torus, radius), .required = true, .positive = true,
     .help = "From the center to the middle of the tube."},
    {"tube_radius", KARST_FIELD_NUMBER, offsetof(torus, tube_radius), .required = true,
     .positive = true, .help = "Half the tube's thickness."},
    {0},
};

static double distance(const void *solid, karst_vec3 point, karst_vec3 *gradient) {
    const torus *self = solid;
    point = karst_vec3_sub(point, self->center);
    double from_axis = sqrt(point.x * point.x + point.z * point.z);
    double beyond_ring = from_axis - self->radius;
    if (gradient) {
        double share = from_axis > 0 ? beyond_ring / from_axis : 0;
        *gradient = karst_vec3_of(point.x * share, point.y, point.z * share);
    }
    return sqrt(beyond_ring * beyond_ring + point.y * point.y) -
           self->tube_radius * (1 + TOLERANCE);
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)preparation;
    (void)err;
    torus *self = node->params;
    karst_extent extent = karst_extent_around(self->center, self->radius + self->tube_radius);
    extent.min.y = self->center.y - self->tube_radius;
    extent.max.y = self->center.y + self->tube_radius;
    self->solid = (karst_implicit){distance, self, extent, .slope = 1};
    node->estimate.changes = extent;
    node->estimate.chunk_cost = karst_fill_cost(extent, frame, TORUS_COST);
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const torus *self = node->params;
    karst_fill_implicit(block, &self->solid, &frame->transform, &frame->paint, engine);
}

const karst_op_type karst_op_torus = {
    .name = "torus",
    .help = "A ring about y.",
    .opcode = 11,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_ALL,
    .fields = fields,
    .params_size = sizeof(torus),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_paint,
};
