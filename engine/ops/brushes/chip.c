/* The chip operation: a small dig that always takes something. A ball that holds no solid sample
 * changes nothing, so digging with a small `sphere` where a ray lands can stick for ever. */
#include "engine/base/walk.h"
#include "engine/ops/laying.h"
#include "engine/ops/primitives/convex_ops.h"

/* In voxels. A point on the surface has a solid sample within a cell's diagonal. */
#define SEARCH_RADIUS 1.75
#define PAST_THE_SAMPLE 0.1
#define MAX_RADIUS 4

#define SAMPLE_COST 20.0

static const karst_field fields[] = {
    {"center", KARST_FIELD_POINT, offsetof(karst_convex, a), .required = true,
     .help = "The middle, such as the point where a ray landed."},
    {"radius", KARST_FIELD_NUMBER, offsetof(karst_convex, radius), .required = true,
     .positive = true, .max = MAX_RADIUS,
     .help = "In voxels. It widens to hold the nearest solid sample within 1.75."},
    {0},
};

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)frame, (void)preparation, (void)err;
    const karst_convex *ball = node->params;
    double widest = KARST_MAX(ball->radius, SEARCH_RADIUS + PAST_THE_SAMPLE);
    node->estimate.changes = karst_extent_around(ball->a, widest);
    node->estimate.adds = karst_extent_none();
    node->estimate.region_cost =
        SAMPLE_COST * karst_box_volume(karst_extent_outer_box(node->estimate.changes));
    return true;
}

/* How far the nearest solid sample that the paint may change is, or 0 if none is near. */
static double distance_to_solid(const karst_block *block, karst_vec3 center,
                                const karst_paint *paint) {
    karst_box box =
        karst_box_intersect(karst_extent_inner_box(karst_extent_around(center, SEARCH_RADIUS)),
                            karst_lattice_box(&block->lattice));
    karst_ivec3 at = box.min, origin = block->lattice.origin;
    double nearest = INFINITY;
    for (bool more = !karst_box_is_empty(box); more; more = karst_box_step(box, &at)) {
        uint8_t material =
            karst_block_material(block, at.x - origin.x, at.y - origin.y, at.z - origin.z);
        if (material == KARST_AIR ||
            (paint->only && !karst_material_set_has(paint->only, material)))
            continue;
        double distance = karst_vec3_length(karst_vec3_sub(karst_vec3_from(at), center));
        nearest = KARST_MIN(nearest, distance);
    }
    return nearest <= SEARCH_RADIUS ? nearest : 0;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    karst_convex ball = *(const karst_convex *)node->params;
    ball.kind = KARST_SPHERE;
    karst_paint paint = {KARST_AIR, node->only};
    double distance =
        distance_to_solid(block, karst_transform_point(&frame->transform, ball.a), &paint);
    ball.radius = KARST_MAX(ball.radius, distance + PAST_THE_SAMPLE);
    karst_fill_convex(block, &ball, &frame->transform, &paint, engine);
}

const karst_op_type karst_op_chip = {
    .name = "chip",
    .help = "Digs a small ball that always takes something, as a pick does.",
    .opcode = 35,
    .kind = KARST_NODE_REGIONAL,
    .takes = KARST_TAKES_ONLY,
    .on_lattice = true,
    .honours_only = true,
    .fields = fields,
    .params_size = sizeof(karst_convex),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_air,
};
