/* The CSG tree: concat, union, difference and intersection. */
#include "engine/ops/csg/groups.h"

#include "engine/ops/laying.h"
#include "engine/ops/op.h"
#include "engine/shape/clip.h"

/* Nanoseconds a sample to make a child's block and combine it, or to enforce `only`. */
#define COMBINE_COST 2.0
#define RESTORE_COST 10.0

typedef struct group {
    KARST_LIST_OF(karst_node *) children;
} group;

static const karst_field child_field = {.kind = KARST_FIELD_NODE};

static const karst_field group_fields[] = {
    {"children", KARST_FIELD_LIST, offsetof(group, children), .required = true,
     .max = KARST_MAX_NODES, .item = &child_field, .help = "Nodes, in order."},
    {0},
};

karst_node *const *karst_node_children(const karst_node *node, size_t *count) {
    const group *self = node->type->fields == group_fields ? node->params : NULL;
    *count = self ? self->children.count : 0;
    return self ? self->children.items : NULL;
}

/* Preparing takes time too, so a group that is already too costly stops short of its other
 * children. */
static bool check_cost_so_far(const karst_estimate *so_far, size_t count,
                              const karst_op_limits *limits, karst_error *err) {
    bool pointwise = so_far->needs <= KARST_NODE_SHAPE;
    double limit = pointwise ? limits->max_chunk_cost : limits->max_region_cost;
    double cost = so_far->chunk_cost + so_far->region_cost;
    return cost <= limit ||
           karst_fail_at(err, "/children",
                         "the first %zu children would cost about %.3g nanoseconds%s, and "
                         "%s is %.3g; make them smaller or simpler, or send them as a batch",
                         count, cost, pointwise ? " a chunk" : "",
                         pointwise ? "max_chunk_cost" : "max_region_cost", limit);
}

static bool prepare_children(karst_node *node, const karst_frame *frame,
                             karst_preparation *preparation, karst_error *err) {
    const group *self = node->params;
    node->estimate = karst_estimate_none();
    for (size_t i = 0; i < self->children.count; i++) {
        karst_node *child = self->children.items[i];
        if (!check_cost_so_far(&node->estimate, i, preparation->limits, err))
            return false;
        if (!karst_node_prepare(child, frame, preparation, err))
            return karst_fail_within(err, "/children/%zu", i);
        karst_estimate_add(&node->estimate, &child->estimate);
        node->estimate.chunk_cost += karst_fill_cost(child->estimate.adds, frame, COMBINE_COST);
    }
    if (node->only)
        node->estimate.chunk_cost += karst_fill_cost(node->estimate.changes, frame, RESTORE_COST);
    return true;
}

static void apply_concat(const karst_node *node, const karst_frame *frame, karst_block *block,
                         karst_engine *engine) {
    const group *self = node->params;
    for (size_t i = 0; i < self->children.count && !engine->is_stopped; i++)
        karst_node_apply(self->children.items[i], frame, block, engine);
}

/* Makes a child on air, around `extent` in the group's coordinates, and combines it. */
static void combine_child(const karst_node *child, karst_extent extent, karst_combination how,
                          const karst_frame *frame, karst_block *block, karst_engine *engine) {
    extent = karst_transform_extent(&frame->transform, extent);
    karst_lattice part = karst_clips_window(frame->paint.clips, extent, &block->lattice);
    if (part.size.x == 0 || engine->is_stopped)
        return;
    if (child->estimate.needs > KARST_NODE_SHAPE)
        part = block->lattice;

    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_block operand = karst_block_make(part, &engine->scratch);
    karst_frame on_air = *frame;
    on_air.paint.clips = NULL;
    on_air.cuts = how == KARST_SUBTRACT;
    karst_node_apply(child, &on_air, &operand, engine);
    karst_combine(block, &operand, how, &frame->paint, engine);
    karst_arena_rewind(&engine->scratch, mark);
}

static void combine_children(const karst_node *node, karst_combination how,
                             const karst_frame *frame, karst_block *block, karst_engine *engine) {
    const group *self = node->params;
    for (size_t i = 0; i < self->children.count; i++) {
        const karst_node *child = self->children.items[i];
        karst_extent extent =
            how == KARST_INTERSECT ? karst_extent_endless() : child->estimate.adds;
        combine_child(child, extent, how, frame, block, engine);
    }
}

static bool prepare_union(karst_node *node, const karst_frame *frame,
                          karst_preparation *preparation, karst_error *err) {
    if (!prepare_children(node, frame, preparation, err))
        return false;
    node->estimate.changes = node->estimate.adds;
    return true;
}

static void apply_union(const karst_node *node, const karst_frame *frame, karst_block *block,
                        karst_engine *engine) {
    if (!frame->paint.only) {
        combine_children(node, KARST_UNITE, frame, block, engine);
        return;
    }

    /* `only` asks about the volume before the union, so the children first meet on their own. */
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_block operand = karst_block_make(block->lattice, &engine->scratch);
    karst_frame unfiltered = *frame;
    unfiltered.paint = (karst_paint){frame->paint.material, .liquids = frame->paint.liquids};
    combine_children(node, KARST_UNITE, &unfiltered, &operand, engine);
    karst_combine(block, &operand, KARST_UNITE, &frame->paint, engine);
    karst_arena_rewind(&engine->scratch, mark);
}

static bool prepare_difference(karst_node *node, const karst_frame *frame,
                               karst_preparation *preparation, karst_error *err) {
    karst_frame cutting = *frame;
    cutting.cuts = true;
    if (!prepare_union(node, &cutting, preparation, err))
        return false;
    node->estimate.adds = karst_extent_none();
    return true;
}

static void apply_difference(const karst_node *node, const karst_frame *frame, karst_block *block,
                             karst_engine *engine) {
    combine_children(node, KARST_SUBTRACT, frame, block, engine);
}

static bool prepare_intersection(karst_node *node, const karst_frame *frame,
                                 karst_preparation *preparation, karst_error *err) {
    if (!prepare_children(node, frame, preparation, err))
        return false;
    const group *self = node->params;
    node->estimate.changes = karst_extent_endless();
    node->estimate.adds = karst_extent_none();
    node->estimate.chunk_cost +=
        (double)self->children.count * karst_fill_cost(node->estimate.changes, frame, COMBINE_COST);
    return true;
}

static void apply_intersection(const karst_node *node, const karst_frame *frame, karst_block *block,
                               karst_engine *engine) {
    combine_children(node, KARST_INTERSECT, frame, block, engine);
}

static void lays_added(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    (void)node, (void)frame;
    karst_lay_children_added(laying);
}

static void lays_cut(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    (void)node, (void)frame;
    karst_lay_air(laying);
    karst_lay_children_unseen(laying);
}

#define GROUP_TYPE                                                              \
    .kind = KARST_NODE_GROUP, .takes = KARST_TAKES_ALL, .fields = group_fields, \
    .params_size = sizeof(group)

const karst_op_type karst_op_concat = {
    .name = "concat",
    .help = "Applies each child to the result of the last.",
    .opcode = 1,
    GROUP_TYPE,
    .prepare = prepare_children,
    .apply = apply_concat,
    .lays = karst_lays_nothing,
};

const karst_op_type karst_op_union = {
    .name = "union",
    .help = "Makes each child on air and adds it. Where they overlap, the later material wins.",
    .opcode = 2,
    GROUP_TYPE,
    .honours_only = true,
    .prepare = prepare_union,
    .apply = apply_union,
    .lays = lays_added,
};

const karst_op_type karst_op_difference = {
    .name = "difference",
    .help = "Makes each child on air and digs it out. A child that is a shape cuts whatever its "
            "material.",
    .opcode = 3,
    GROUP_TYPE,
    .honours_only = true,
    .prepare = prepare_difference,
    .apply = apply_difference,
    .lays = lays_cut,
};

const karst_op_type karst_op_intersection = {
    .name = "intersection",
    .help = "Makes each child on air and keeps only what lies inside all of them. It is endless.",
    .opcode = 4,
    GROUP_TYPE,
    .honours_only = true,
    .prepare = prepare_intersection,
    .apply = apply_intersection,
    .lays = lays_cut,
};
