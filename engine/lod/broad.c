/* Tells broad operations from the rest, by their size and their root node. */
#include "engine/lod/broad.h"

#include "engine/lod/coarse.h"
#include "engine/ops/csg/groups.h"
#include "engine/ops/primitives/convex_ops.h"
#include "engine/ops/roads/road.h"

/* In voxels. A solid this wide every way holds samples of each level that keeps walls closed. */
#define BULKY_WIDTH 64.0

/* Volumes of bounds, in voxels: 512 and 32,768 fine chunks. */
#define LARGE (256.0 * 256 * 256)
#define VAST (1024.0 * 1024 * 1024)

void karst_boxes_add(karst_boxes *boxes, karst_box box) {
    boxes->items = karst_grow(boxes->items, &boxes->capacity, boxes->count + 1, sizeof box);
    boxes->items[boxes->count++] = box;
}

void karst_boxes_add_remains(karst_boxes *remains, karst_box box, karst_box hole) {
    for (int axis = 0; axis < 3 && karst_box_overlaps(box, hole); axis++) {
        karst_box below = box, above = box;
        below.max.v[axis] = hole.min.v[axis] - 1;
        above.min.v[axis] = hole.max.v[axis] + 1;
        if (!karst_box_is_empty(below))
            karst_boxes_add(remains, below);
        if (!karst_box_is_empty(above))
            karst_boxes_add(remains, above);
        box.min.v[axis] = KARST_MAX(box.min.v[axis], hole.min.v[axis]);
        box.max.v[axis] = KARST_MIN(box.max.v[axis], hole.max.v[axis]);
    }
    if (!karst_box_overlaps(box, hole))
        karst_boxes_add(remains, box);
}

/* How wide a convex solid is at its narrowest, or 0 if it tapers. */
static double least_width(const karst_convex *solid) {
    karst_vec3 span = karst_vec3_sub(solid->b, solid->a);
    switch (solid->kind) {
    case KARST_SPHERE:
    case KARST_CAPSULE:
        return 2 * solid->radius;
    case KARST_CYLINDER:
        return KARST_MIN(2 * solid->radius, karst_vec3_length(span));
    case KARST_BOX:
        return KARST_MIN(span.x, KARST_MIN(span.y, span.z));
    default:
        return 0;
    }
}

static bool adds_bulk(const karst_node *root) {
    const karst_convex *solid = karst_node_convex(root);
    if (!solid || root->material == KARST_AIR || root->only || isfinite(root->bounds.min.x))
        return false;
    double shrink = root->placement ? karst_transform_shrink(root->placement) : 1;
    return least_width(solid) >= BULKY_WIDTH * shrink;
}

static bool only_paints(const karst_node *root) {
    return root->type->kind == KARST_NODE_SHAPE && !root->type->digs &&
           root->material != KARST_AIR && root->only &&
           !karst_material_set_has(root->only, KARST_AIR);
}

bool karst_may_be_broad(karst_box bounds) {
    return karst_box_volume(bounds) >= BULKY_WIDTH * BULKY_WIDTH * BULKY_WIDTH;
}

bool karst_op_is_broad(const karst_op *op, int lod) {
    if (op->kind != KARST_OP_POINTWISE)
        return false;
    double volume = karst_box_volume(op->bounds);
    bool is_landscape =
        op->root->estimate.is_one_layer || only_paints(op->root) || karst_node_is_roads(op->root);
    return adds_bulk(op->root) ||
           volume > (is_landscape || lod > KARST_COARSE_CLOSED_LOD ? LARGE : VAST);
}

bool karst_op_passes_by(const karst_op *op, karst_chunk_key key) {
    karst_box box = karst_coarse_box(key);
    return karst_op_is_broad(op, key.lod) &&
           !karst_box_overlaps(karst_op_bounds_near(op, box), box);
}

static void find_structures(const karst_node *node, const karst_transform *parent, karst_box box,
                            int lod, karst_boxes *found) {
    karst_box bounds =
        karst_extent_outer_box(karst_transform_extent(parent, node->estimate.changes));
    if (!karst_box_overlaps(bounds, box) || !karst_lod_resolves(bounds, lod))
        return;
    size_t count;
    karst_node *const *children = karst_node_children(node, &count);
    karst_transform own =
        node->placement ? karst_transform_compose(parent, node->placement) : *parent;
    for (size_t i = 0; i < count; i++)
        find_structures(children[i], &own, box, lod, found);
    if (node->type->kind == KARST_NODE_SHAPE && !node->estimate.is_one_layer &&
        karst_box_volume(bounds) <= LARGE)
        karst_boxes_add(found, bounds);
}

void karst_generator_structures(const karst_op *generator, karst_box box, int lod,
                                karst_boxes *bounds) {
    karst_transform world = karst_transform_identity();
    find_structures(generator->root, &world, box, lod, bounds);
}
