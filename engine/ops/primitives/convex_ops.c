/* sphere, box, plane, capsule, cylinder and cone. Their fields go straight into a karst_convex. */
#include "engine/ops/primitives/convex_ops.h"

#include "engine/ops/laying.h"

/* A shorter axis or normal has no dependable direction. */
#define SHORTEST_DIRECTION 1e-9

typedef struct half_space {
    karst_convex solid;
    karst_plane plane;
} half_space;

#define POINT(label, member, text) \
    { label, KARST_FIELD_POINT, offsetof(karst_convex, member), .required = true, .help = (text) }
#define RADIUS(text)                                                  \
    {                                                                 \
        "radius", KARST_FIELD_NUMBER, offsetof(karst_convex, radius), \
            .required = true, .positive = true, .help = (text)        \
    }

static const karst_field sphere_fields[] = {
    POINT("center", a, "The middle."),
    RADIUS("In voxels."),
    {0},
};

static const karst_field box_fields[] = {
    POINT("min", a, "The lowest corner."),
    POINT("max", b, "The highest corner."),
    {0},
};

static const karst_field plane_fields[] = {
    {"point", KARST_FIELD_POINT, offsetof(half_space, plane.point), .required = true,
     .help = "Any point on the plane."},
    {"normal", KARST_FIELD_POINT, offsetof(half_space, plane.normal), .required = true,
     .help = "Points away from the solid. Any length but 0."},
    {0},
};

static const karst_field rod_fields[] = {
    POINT("from", a, "One end of the axis."),
    POINT("to", b, "The other end."),
    RADIUS("In voxels."),
    {0},
};

static const karst_field cone_fields[] = {
    POINT("from", a, "The middle of the base."),
    POINT("to", b, "The tip."),
    RADIUS("Of the base, in voxels."),
    {0},
};

static bool finish(karst_node *node, const karst_frame *frame, karst_convex_kind kind,
                   karst_error *err) {
    karst_convex *solid = node->params;
    solid->kind = kind;
    if (kind == KARST_BOX && !karst_extent_check_order(karst_convex_extent(solid), err))
        return false;
    if ((kind == KARST_CYLINDER || kind == KARST_CONE) &&
        karst_vec3_length(karst_vec3_sub(solid->b, solid->a)) < SHORTEST_DIRECTION)
        return karst_fail_at(err, "/to",
                             "\"from\" and \"to\" are the same point, so the %s has no axis",
                             node->type->name);
    node->estimate.changes = karst_convex_extent(solid);
    node->estimate.chunk_cost = karst_fill_cost(node->estimate.changes, frame, KARST_CONVEX_COST);
    return true;
}

static bool prepare_plane(karst_node *node, const karst_frame *frame,
                          karst_preparation *preparation, karst_error *err) {
    (void)preparation;
    half_space *self = node->params;
    if (karst_vec3_length(self->plane.normal) < SHORTEST_DIRECTION)
        return karst_fail_at(err, "/normal", "the normal is zero; [0, 1, 0] makes level ground");
    karst_extent extent = karst_extent_endless();
    for (int axis = 0; axis < 3; axis++) {
        const double *normal = self->plane.normal.v;
        if (normal[(axis + 1) % 3] == 0 && normal[(axis + 2) % 3] == 0)
            (normal[axis] > 0 ? &extent.max : &extent.min)->v[axis] = self->plane.point.v[axis];
    }
    self->solid =
        (karst_convex){.a = extent.min, .b = extent.max, .planes = &self->plane, .plane_count = 1};
    return finish(node, frame, KARST_POLYHEDRON, err);
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    karst_fill_convex(block, node->params, &frame->transform, &frame->paint, engine);
}

const karst_convex *karst_node_convex(const karst_node *node) {
    return node->type->apply == apply ? node->params : NULL;
}

#define CONVEX_TYPE(label, code, solid_kind, field_table, text)                     \
    static bool prepare_##label(karst_node *node, const karst_frame *frame,         \
                                karst_preparation *preparation, karst_error *err) { \
        (void)preparation;                                                          \
        return finish(node, frame, solid_kind, err);                                \
    }                                                                               \
    const karst_op_type karst_op_##label = {                                        \
        .name = #label,                                                             \
        .help = (text),                                                             \
        .opcode = (code),                                                           \
        .kind = KARST_NODE_SHAPE,                                                   \
        .takes = KARST_TAKES_ALL,                                                   \
        .fields = (field_table),                                                    \
        .params_size = sizeof(karst_convex),                                        \
        .prepare = prepare_##label,                                                 \
        .apply = apply,                                                             \
        .lays = karst_lays_paint,                                                   \
    }

CONVEX_TYPE(sphere, 5, KARST_SPHERE, sphere_fields, "A ball.");
CONVEX_TYPE(box, 6, KARST_BOX, box_fields, "A box along the axes, faces included.");
CONVEX_TYPE(capsule, 8, KARST_CAPSULE, rod_fields, "A rod with round ends.");
CONVEX_TYPE(cylinder, 9, KARST_CYLINDER, rod_fields, "A rod with flat ends.");
CONVEX_TYPE(cone, 10, KARST_CONE, cone_fields, "A round base that narrows to a tip.");

const karst_op_type karst_op_plane = {
    .name = "plane",
    .help = "Everything behind a plane. It is endless.",
    .opcode = 7,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_ALL,
    .fields = plane_fields,
    .params_size = sizeof(half_space),
    .prepare = prepare_plane,
    .apply = apply,
    .lays = karst_lays_paint,
};
