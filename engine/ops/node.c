/* What every node does alike: material, `only`, placement, bounds, seed and backfill. */
#include "engine/ops/node.h"

#include "engine/base/text.h"
#include "engine/ops/op.h"
#include "engine/shape/clip.h"
#include "engine/shape/liquid.h"
#include "engine/volume/chunk.h"

/* The most by which nested placements may stretch or squeeze, together. */
#define MAX_STRETCH 1e8

/* Nanoseconds to reach a node and find that it has little to do. */
#define VISIT_COST 300.0

/* Nanoseconds to cut one fill at one clip: once, for each row along x, and for each sample. */
#define CLIP_COST 200.0
#define CLIP_ROW_COST 30.0
#define CLIP_SAMPLE_COST 1.0

/* Nanoseconds a sample to take liquids out and put them back. */
#define BACKFILL_COST 10.0

enum {
    MAX_OP_MEGABYTES = 128
};

/* In voxels: more than the tolerance by which closed solids are grown. */
#define TOUCHING_GAP 1e-6

static const karst_field backfill_fields[] = {
    {"material", KARST_FIELD_MATERIAL, offsetof(karst_backfill, material), .help = "A liquid."},
    {"level", KARST_FIELD_NUMBER, offsetof(karst_backfill, level), .fallback = {NAN},
     .help = "The world y of its surface. Without one, all that is dug out fills."},
    {0},
};

const karst_field karst_common_fields[] = {
    {"material", KARST_FIELD_MATERIAL, offsetof(karst_node, material),
     .help = "What a shape is filled with, inherited by children. The world's first material by "
             "default; `air` digs."},
    {"only", KARST_FIELD_MATERIALS, offsetof(karst_node, only),
     .help = "Change only samples of these materials. `solid` stands for all but air and liquids."},
    {"scale", KARST_FIELD_SIZE, offsetof(karst_node, scale), .fallback = {1, 1, 1},
     .help = "Applied first, about 0,0,0. A negative part mirrors."},
    {"rotate", KARST_FIELD_POINT, offsetof(karst_node, rotate),
     .help = "Degrees about x, then y, then z."},
    {"translate", KARST_FIELD_POINT, offsetof(karst_node, translate), .help = "Applied last."},
    {"bounds", KARST_FIELD_BOX, offsetof(karst_node, bounds),
     .help = "In the parent's coordinates. Outside this box the node changes nothing, and a shape "
             "is cut flat at it."},
    {"seed", KARST_FIELD_WIDE, offsetof(karst_node, seed),
     .help = "Mixed with the world's seed, and inherited by children."},
    {"backfill", KARST_FIELD_RECORD, offsetof(karst_node, backfill), .fields = backfill_fields,
     .record_size = sizeof(karst_backfill),
     .help = "For digging under water. The node leaves liquids be, and this one takes the place of "
             "what it digs out."},
    {0},
};

karst_node *karst_node_make(const karst_op_type *type, karst_arena *arena) {
    karst_node *node = KARST_ZEROED(arena, karst_node, 1);
    node->type = type;
    node->params = karst_arena_zeroed(arena, type->params_size);
    karst_fields_set_defaults(karst_common_fields, node);
    karst_fields_set_defaults(type->fields, node->params);
    return node;
}

static bool has_bounds(const karst_node *node) {
    return isfinite(node->bounds.min.x);
}

static bool has_backfill(const karst_node *node) {
    return node->backfill.material != KARST_NO_MATERIAL;
}

karst_frame karst_node_frame(const karst_node *node, const karst_frame *parent, karst_clip *clip) {
    karst_frame frame = *parent;
    if (node->placement)
        frame.transform = karst_transform_compose(&parent->transform, node->placement);
    if (has_bounds(node)) {
        *clip = (karst_clip){node->bounds, &parent->transform, parent->paint.clips};
        frame.paint.clips = clip;
    }
    if (parent->cuts && node->type->kind == KARST_NODE_SHAPE) {
        frame.paint.material = KARST_FIRST_MATERIAL;
        frame.has_material = true;
    } else if (node->material != KARST_NO_MATERIAL) {
        frame.paint.material = (uint8_t)node->material;
        frame.has_material = true;
    } else if (node->type->digs) {
        frame.paint.material = KARST_AIR;
    }
    frame.cuts = false;
    frame.paint.only = node->only;
    if (node->seed)
        frame.seed = karst_mix(parent->seed, node->seed);
    return frame;
}

karst_estimate karst_estimate_none(void) {
    karst_extent none = karst_extent_none();
    return (karst_estimate){.changes = none, .adds = none, .source = none, .reads = none};
}

void karst_estimate_add(karst_estimate *group, const karst_estimate *child) {
    group->changes = karst_extent_union(group->changes, child->changes);
    group->adds = karst_extent_union(group->adds, child->adds);
    group->reads =
        karst_extent_union(group->reads, karst_extent_union(child->reads, child->source));
    group->reach = KARST_MIN(group->reach + child->reach, KARST_ENDLESS);
    group->needs = KARST_MAX(group->needs, child->needs);
    group->shape_count += child->shape_count;
    group->chunk_cost += child->chunk_cost;
    group->region_cost += child->region_cost;
    group->visit_cost += child->visit_cost;
}

double karst_fill_cost(karst_extent local, const karst_frame *frame, double sample_cost) {
    const double setup_cost = 1000;
    karst_extent world = karst_transform_extent(&frame->transform, local);
    if (karst_extent_is_empty(world))
        return setup_cost;
    karst_vec3 size;
    for (int axis = 0; axis < 3; axis++)
        size.v[axis] = KARST_MIN(world.max.v[axis] - world.min.v[axis] + 3, KARST_CHUNK_SIDE);
    double rows = size.y * size.z, samples = size.x * rows;
    double cost = setup_cost + samples * sample_cost;
    for (const karst_clip *clip = frame->paint.clips; clip; clip = clip->next)
        cost += CLIP_COST + rows * CLIP_ROW_COST + samples * CLIP_SAMPLE_COST;
    return cost;
}

karst_box karst_node_samples(const karst_node *node, const karst_frame *frame) {
    return karst_extent_inner_box(karst_transform_extent(&frame->transform, node->bounds));
}

static bool prepare_placement(karst_node *node, karst_arena *arena, karst_error *err) {
    bool placed = false;
    for (int axis = 0; axis < 3; axis++) {
        if (fabs(node->scale.v[axis]) < 1 / MAX_STRETCH)
            return karst_fail_at(err, "/scale", "scale must not be 0 or nearer to it than %g",
                                 1 / MAX_STRETCH);
        placed |=
            node->scale.v[axis] != 1 || node->rotate.v[axis] != 0 || node->translate.v[axis] != 0;
    }
    if (placed) {
        karst_transform placement = karst_transform_of(node->scale, node->rotate, node->translate);
        node->placement = karst_arena_copy(arena, &placement, sizeof placement);
    }
    return true;
}

static bool check_stretch(const karst_transform *transform, karst_error *err) {
    for (int row = 0; row < 3; row++) {
        if (karst_vec3_length(transform->forward[row]) > MAX_STRETCH ||
            karst_vec3_length(transform->inverse[row]) > MAX_STRETCH)
            return karst_fail_at(err, "/scale",
                                 "the scales down to this node multiply past %g or 1/%g",
                                 MAX_STRETCH, MAX_STRETCH);
    }
    return true;
}

static bool check_position(const karst_node *node, const karst_frame *parent,
                           const karst_preparation *preparation, karst_error *err) {
    const karst_op_type *type = node->type;
    if (preparation->depth >= preparation->limits->max_op_depth)
        return karst_fail(err, KARST_INVALID, "nodes are nested too deeply; max_op_depth is %d",
                          preparation->limits->max_op_depth);
    if (type->kind == KARST_NODE_HISTORY && (preparation->depth > 0 || preparation->in_generator))
        return karst_fail_at(err, "/op", "%s stands alone, never in a tree or a generator",
                             type->name);
    if (type->kind == KARST_NODE_REGIONAL && preparation->in_generator)
        return karst_fail_at(err, "/op",
                             "%s works on a whole region, so a generator cannot hold it; "
                             "post it as an operation",
                             type->name);
    if (type->needs_bounds && !preparation->in_generator && !has_bounds(node))
        return karst_fail_at(err, "/bounds",
                             "%s needs \"bounds\", such as "
                             "{\"min\": [0, 0, 0], \"max\": [63, 63, 63]}",
                             type->name);
    if (type->on_lattice && !parent->transform.only_moves)
        return karst_fail_at(err, "/op",
                             "%s works on whole samples, so it cannot be inside a node that "
                             "scales or rotates",
                             type->name);
    return true;
}

static bool check_backfill(const karst_node *node, const karst_preparation *preparation,
                           karst_error *err) {
    if (!has_backfill(node))
        return isnan(node->backfill.level) ||
               karst_fail_at(err, "/backfill/material", "backfill needs a \"material\", a liquid");
    const karst_material *material = &preparation->materials->items[node->backfill.material];
    return material->kind == KARST_KIND_LIQUID ||
           karst_fail_at(err, "/backfill/material",
                         "backfill takes a material whose kind is liquid, which \"%s\" is not",
                         material->name);
}

bool karst_asset_ref_find(karst_asset_ref *ref, const karst_preparation *preparation,
                          karst_error *err) {
    const karst_op_context *context = preparation->context;
    if (!ref->asset && context->find_asset)
        ref->asset = context->find_asset(context->user, ref->id, err);
    if (!ref->asset && (!context->find_asset || err->status == KARST_NOT_FOUND)) {
        char id[KARST_HASH_TEXT_SIZE];
        karst_hex_write(ref->id.bytes, sizeof ref->id.bytes, id);
        karst_error_set(err, KARST_INVALID, "there is no asset %s; upload it first", id);
    }
    return ref->asset;
}

static bool find_assets(const karst_node *node, const karst_preparation *preparation,
                        karst_error *err) {
    for (const karst_field *field = node->type->fields; field && field->name; field++) {
        if (field->kind != KARST_FIELD_ASSET)
            continue;
        karst_asset_ref *ref = *(karst_asset_ref **)((char *)node->params + field->offset);
        if (ref && !karst_asset_ref_find(ref, preparation, err))
            return karst_fail_within(err, "/%s", field->name);
    }
    return true;
}

/* A solid that ends on a face of its bounds still holds the samples there, however that rounds. */
static karst_extent cut_to_bounds(karst_extent extent, const karst_node *node,
                                  const karst_frame *parent) {
    karst_extent cut = karst_extent_intersect(extent, node->bounds);
    if (!karst_extent_is_empty(cut))
        return cut;
    double gap = TOUCHING_GAP * karst_transform_shrink(&parent->transform);
    return karst_extent_intersect(karst_extent_pad(extent, gap), node->bounds);
}

/* Brings the estimate from the node's coordinates to its parent's. */
static void place_estimate(karst_node *node, const karst_frame *parent, const karst_frame *frame) {
    karst_estimate *estimate = &node->estimate;
    karst_node_kind kind = node->type->kind;
    bool endless = !karst_extent_is_finite(estimate->changes);
    if (kind == KARST_NODE_SHAPE && endless && frame->paint.material == KARST_AIR)
        estimate->adds = karst_extent_none();
    estimate->adds = karst_extent_intersect(estimate->adds, estimate->changes);
    if (node->placement) {
        estimate->changes = karst_transform_extent(node->placement, estimate->changes);
        estimate->adds = karst_transform_extent(node->placement, estimate->adds);
        estimate->reads = karst_transform_extent(node->placement, estimate->reads);
    }
    karst_extent bounded = cut_to_bounds(estimate->changes, node, parent);
    if (kind == KARST_NODE_LOCAL || kind == KARST_NODE_REGIONAL) {
        double reach = estimate->reach * karst_transform_shrink(&parent->transform);
        karst_extent worked = karst_extent_pad(endless ? bounded : estimate->changes, reach);
        estimate->reads = karst_extent_union(estimate->reads, worked);
    }
    estimate->changes = bounded;
    estimate->adds = cut_to_bounds(estimate->adds, node, parent);
    estimate->needs = KARST_MAX(estimate->needs, kind);
    if (has_backfill(node))
        estimate->chunk_cost += karst_fill_cost(bounded, parent, BACKFILL_COST);
    estimate->visit_cost += VISIT_COST;
    estimate->is_one_layer &= node->rotate.x == 0 && node->rotate.z == 0;
}

/* Sizes differ between machines, so an operation that is already in a log is not held to this. */
static bool check_memory(const karst_preparation *preparation, karst_error *err) {
    return !preparation->context->limits ||
           preparation->arena->size_bytes >> 20 < MAX_OP_MEGABYTES ||
           karst_fail(err, KARST_INVALID,
                      "the nodes before this one pass the limit of %d MB for one operation; "
                      "send them as a batch",
                      MAX_OP_MEGABYTES);
}

bool karst_node_prepare(karst_node *node, const karst_frame *parent, karst_preparation *preparation,
                        karst_error *err) {
    if (!karst_engine_check(preparation->engine, err) || !check_memory(preparation, err) ||
        !check_position(node, parent, preparation, err) ||
        !check_backfill(node, preparation, err) || !find_assets(node, preparation, err) ||
        !prepare_placement(node, preparation->arena, err))
        return false;
    karst_clip clip;
    karst_frame frame = karst_node_frame(node, parent, &clip);
    if (node->placement && !check_stretch(&frame.transform, err))
        return false;

    node->estimate = karst_estimate_none();
    node->estimate.changes = node->estimate.adds = karst_extent_endless();
    preparation->depth++;
    bool prepared = node->type->prepare(node, &frame, preparation, err);
    preparation->depth--;
    if (prepared)
        place_estimate(node, parent, &frame);
    return prepared;
}

/* Runs a node that pays no heed to `only` or `clips` on `part`, then takes back what they forbid.
 */
static void apply_and_restore(const karst_node *node, const karst_frame *frame,
                              const karst_clip *clips, karst_lattice part, karst_block *block,
                              karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_mask spared = karst_clips_classify(clips, &part, engine);
    karst_mask every = karst_clips_classify(NULL, &part, engine);
    karst_mask chosen =
        node->only ? karst_block_select_yielding(block, &part, node->only, engine) : every;
    uint64_t any = 0;
    for (size_t i = karst_mask_word_count(&spared); i-- > 0;) {
        spared.words[i] = every.words[i] & ~(spared.words[i] & chosen.words[i]);
        any |= spared.words[i];
    }
    karst_block before = any ? karst_block_extract_yielding(block, part, engine) : *block;
    if (karst_engine_goes_on(engine))
        node->type->apply(node, frame, block, engine);
    if (any)
        karst_block_restore(block, &before, &spared, frame->paint.liquids, engine);
    karst_arena_rewind(&engine->scratch, mark);
}

static void apply_in(const karst_node *node, const karst_frame *parent, karst_block *block,
                     karst_engine *engine) {
    karst_extent changes = karst_transform_extent(&parent->transform, node->estimate.changes);
    karst_lattice part = karst_clips_window(parent->paint.clips, changes, &block->lattice);
    bool pointwise = node->estimate.needs <= KARST_NODE_SHAPE;
    if (!karst_engine_goes_on(engine) || (part.size.x == 0 && (engine->prune || !pointwise)))
        return;

    const karst_op_type *type = node->type;
    karst_clip clip;
    karst_frame frame = karst_node_frame(node, parent, &clip);
    const karst_clip *ignored_clips = frame.paint.clips;
    if (type->kind <= KARST_NODE_SHAPE)
        ignored_clips = NULL;
    else if (type->kind == KARST_NODE_REGIONAL && type->needs_bounds)
        ignored_clips = parent->paint.clips;

    if (ignored_clips || (node->only && type->kind != KARST_NODE_SHAPE && !type->honours_only))
        apply_and_restore(node, &frame, ignored_clips, pointwise ? part : block->lattice, block,
                          engine);
    else
        type->apply(node, &frame, block, engine);
}

/* Brushes and rules find air in place of liquids, as does a node with a backfill. What the others
 * take from under a liquid fills from it, except in a generator, where no block sees that far. */
static void apply_among_liquids(const karst_node *node, const karst_frame *parent,
                                karst_block *block, karst_engine *engine) {
    const karst_material_set *liquids = parent->paint.liquids;
    bool shuns_liquids = node->type->kind > KARST_NODE_SHAPE && !node->type->sees_liquids;
    if (!has_backfill(node) && !(shuns_liquids && karst_block_is_wet(block, liquids, engine))) {
        apply_in(node, parent, block, engine);
        return;
    }
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_block wet = karst_block_drain(block, liquids, engine);
    apply_in(node, parent, block, engine);
    karst_block_refill(block, &wet, liquids, engine);
    if (has_backfill(node)) {
        double level = isnan(node->backfill.level) ? KARST_ENDLESS : node->backfill.level;
        karst_block_backfill(block, &wet, liquids, (uint8_t)node->backfill.material, level, engine);
    } else if (!parent->in_generator) {
        karst_extent changes = karst_transform_extent(&parent->transform, node->estimate.changes);
        karst_lattice part = karst_clips_window(parent->paint.clips, changes, &block->lattice);
        karst_block_seep(block, &wet, liquids, &part, engine);
    }
    karst_arena_rewind(&engine->scratch, mark);
}

/* The part of a lattice that a node with rules or brushes would get as an operation by itself. */
static karst_lattice region_of(const karst_node *node, const karst_frame *parent,
                               const karst_lattice *lattice) {
    const karst_estimate *estimate = &node->estimate;
    karst_extent used = karst_extent_union(estimate->changes, estimate->reads);
    used = karst_transform_extent(&parent->transform, karst_extent_union(used, estimate->source));
    return karst_lattice_clip(lattice, karst_extent_outer_box(used), 2);
}

void karst_node_apply(const karst_node *node, const karst_frame *parent, karst_block *block,
                      karst_engine *engine) {
    /* Such nodes make passes over all of their block, and their cost allows only for their own part
     * of a tree's. */
    bool narrows = (node->estimate.needs > KARST_NODE_SHAPE || has_backfill(node)) && engine->prune;
    karst_lattice region = narrows ? region_of(node, parent, &block->lattice) : block->lattice;
    if (region.size.x == 0)
        return;
    if (2 * karst_lattice_count(&region) > karst_lattice_count(&block->lattice)) {
        apply_among_liquids(node, parent, block, engine);
        return;
    }
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_block own = karst_block_extract_yielding(block, region, engine);
    apply_among_liquids(node, parent, &own, engine);
    karst_block_copy_yielding(block, &own, engine);
    karst_arena_rewind(&engine->scratch, mark);
}
