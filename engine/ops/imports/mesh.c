/* The operation `mesh`: an uploaded mesh as a solid or a shell. */
#include "engine/asset/mesh.h"
#include "engine/ops/laying.h"
#include "engine/ops/node.h"
#include "engine/volume/chunk.h"

enum {
    FACE_NORMALS,
    SMOOTH_NORMALS,
};

enum {
    MAX_THICKNESS = 64,

    /* Rough nanoseconds. A chunk's rays test some of the triangles that crowd them. */
    SOLID_COST = 2000000,
    SHELL_COST = 50000000,
    COST_PER_THICKNESS = 15000000,
    COST_PER_TRIANGLE = 10,
    COST_PER_CROWDING = 16 * KARST_CHUNK_ROWS,
};

typedef struct mesh_params {
    karst_asset_ref *asset;
    int32_t normals;
    double thickness;
    karst_extent fit;
    bool stretch;

    karst_transform fitting; /* from the file's coordinates to the node's */
} mesh_params;

static const char *const normal_choices[] = {"face", "smooth", NULL};

static const karst_field mesh_fields[] = {
    {"asset", KARST_FIELD_ASSET, offsetof(mesh_params, asset), .required = true,
     .help = "The id of an uploaded mesh."},
    {"normals", KARST_FIELD_CHOICE, offsetof(mesh_params, normals), .choices = normal_choices,
     .help = "`face` keeps every facet flat. `smooth` blends normals across faces that meet at "
             "under 40 degrees, and keeps the other edges sharp."},
    {"thickness", KARST_FIELD_NUMBER, offsetof(mesh_params, thickness), .max = MAX_THICKNESS,
     .help = "Above 0, makes a shell this thick, centred on the surface, instead of a solid. It "
             "is in the world's voxels, whatever the scale."},
    {"fit", KARST_FIELD_BOX, offsetof(mesh_params, fit),
     .help = "Scales the mesh, in proportion, to the largest size that fits this box, and centres "
             "it there. It comes before `scale`, `rotate` and `translate`."},
    {"stretch", KARST_FIELD_BOOLEAN, offsetof(mesh_params, stretch),
     .help = "With `fit`, scales each axis by itself so that the mesh fills the box."},
    {0},
};

static const karst_mesh_asset *mesh_of(const mesh_params *params) {
    return (const karst_mesh_asset *)params->asset->asset;
}

static karst_vec3 center_of(karst_extent extent) {
    return karst_vec3_scale(karst_vec3_add(extent.min, extent.max), 0.5);
}

/* An axis along which the mesh is flat sets no limit. */
static bool work_out_fit(mesh_params *params, karst_error *err) {
    karst_extent from = mesh_of(params)->extent;
    karst_vec3 size = karst_vec3_sub(from.max, from.min);
    karst_vec3 room = karst_vec3_sub(params->fit.max, params->fit.min);
    karst_vec3 scale, move = center_of(params->fit);
    double least = INFINITY;
    for (int axis = 0; axis < 3; axis++) {
        scale.v[axis] = size.v[axis] > 0 ? room.v[axis] / size.v[axis] : INFINITY;
        least = KARST_MIN(least, scale.v[axis]);
    }
    if (!(least > 0x1p-200 && least < INFINITY))
        return karst_fail_at(err, "/fit",
                             "the box to fit is flat where the mesh is not; make each part of its "
                             "max greater than its min");
    for (int axis = 0; axis < 3; axis++) {
        if (!params->stretch || size.v[axis] == 0)
            scale.v[axis] = least;
        move.v[axis] -= scale.v[axis] * center_of(from).v[axis];
    }
    params->fitting = karst_transform_of(scale, karst_vec3_of(0, 0, 0), move);
    return true;
}

/* Beyond this reach the sums that place a vertex would no longer be exact. */
static bool within_reach(const karst_transform *placed, karst_extent extent) {
    karst_extent world = karst_transform_extent(placed, extent);
    for (int axis = 0; axis < 3; axis++)
        if (!(world.min.v[axis] > -KARST_MESH_ASSET_MAX_REACH &&
              world.max.v[axis] < KARST_MESH_ASSET_MAX_REACH &&
              fabs(placed->origin.v[axis]) < KARST_MESH_ASSET_MAX_OFFSET))
            return false;
    return true;
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)preparation;
    mesh_params *params = node->params;
    if (!karst_asset_expect(params->asset->asset, KARST_ASSET_MESH, err))
        return false;
    const karst_mesh_asset *mesh = mesh_of(params);
    params->fitting = karst_transform_identity();
    if (karst_extent_is_finite(params->fit)) {
        if (!work_out_fit(params, err))
            return false;
    } else if (params->stretch) {
        return karst_fail_at(err, "/stretch", "stretch needs a box in \"fit\"");
    }
    karst_transform placed = karst_transform_compose(&frame->transform, &params->fitting);
    if (!within_reach(&placed, mesh->extent))
        return karst_fail(err, KARST_INVALID,
                          "once placed, the mesh or its origin lies far outside the world; "
                          "lower \"scale\", or give a box in \"fit\"");

    double margin = params->thickness / 2 * karst_transform_shrink(&frame->transform);
    node->estimate.changes =
        karst_extent_pad(karst_transform_extent(&params->fitting, mesh->extent), margin);
    node->estimate.chunk_cost = (params->thickness > 0 ? SHELL_COST : SOLID_COST) +
                                params->thickness * COST_PER_THICKNESS +
                                (double)mesh->triangle_count * COST_PER_TRIANGLE +
                                (double)mesh->crowding * COST_PER_CROWDING;
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const mesh_params *params = node->params;
    const karst_mesh_asset *mesh = mesh_of(params);
    karst_transform placed = karst_transform_compose(&frame->transform, &params->fitting);
    if (!within_reach(&placed, mesh->extent))
        return; /* only under an ancestor that places it many times */
    if (params->thickness > 0)
        karst_fill_mesh_shell(block, mesh, params->thickness, &placed, &frame->paint, engine);
    else
        karst_fill_mesh(block, mesh, params->normals == SMOOTH_NORMALS, &placed, &frame->paint,
                        engine);
}

const karst_op_type karst_op_mesh = {
    .name = "mesh",
    .help = "The solid that an uploaded mesh encloses, or a shell around its surface. One unit of "
            "the file is one voxel, until it is scaled or fitted.",
    .opcode = 15,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_ALL,
    .fields = mesh_fields,
    .params_size = sizeof(mesh_params),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_paint,
};
