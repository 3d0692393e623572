/* path: capsules joined end to end. */
#include "engine/ops/laying.h"
#include "engine/ops/primitives/convex_ops.h"

#define STRETCH_VISIT_COST 100.0 /* nanoseconds to find that one misses the block */

typedef struct path {
    KARST_LIST_OF(karst_vec3) points;
    double radius;
} path;

static const karst_field point_field = {.kind = KARST_FIELD_POINT};

static const karst_field fields[] = {
    {"points", KARST_FIELD_LIST, offsetof(path, points), .required = true, .min = 1,
     .max = KARST_DEFAULT_MAX_ITEMS, .item = &point_field,
     .help = "Joined by straight stretches. One point alone makes a ball."},
    {"radius", KARST_FIELD_NUMBER, offsetof(path, radius), .required = true, .positive = true,
     .help = "In voxels."},
    {0},
};

static size_t stretch_count(const path *self) {
    return KARST_MAX(self->points.count - 1, 1);
}

static karst_convex stretch(const path *self, size_t index) {
    const karst_vec3 *points = self->points.items;
    return (karst_convex){KARST_CAPSULE, points[index],
                          points[KARST_MIN(index + 1, self->points.count - 1)], self->radius};
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)preparation;
    (void)err;
    const path *self = node->params;
    node->estimate.changes = karst_extent_none();
    for (size_t i = 0; i < stretch_count(self); i++) {
        karst_convex capsule = stretch(self, i);
        karst_extent extent = karst_convex_extent(&capsule);
        node->estimate.changes = karst_extent_union(node->estimate.changes, extent);
        node->estimate.chunk_cost += karst_fill_cost(extent, frame, KARST_CONVEX_COST);
    }
    node->estimate.visit_cost = STRETCH_VISIT_COST * (double)stretch_count(self);
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const path *self = node->params;
    for (size_t i = 0; i < stretch_count(self) && karst_engine_goes_on_at(engine, i); i++) {
        karst_convex capsule = stretch(self, i);
        karst_fill_convex(block, &capsule, &frame->transform, &frame->paint, engine);
    }
}

const karst_op_type karst_op_path = {
    .name = "path",
    .help = "A round tube through a list of points: a tunnel, or one stroke of a brush.",
    .opcode = 12,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_ALL,
    .fields = fields,
    .params_size = sizeof(path),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_paint,
};
