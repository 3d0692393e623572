/* A whole operation: its lifetime, the checks on it as a whole, and its application. */
#include "engine/ops/op.h"

#include "engine/volume/chunk.h"

#include <assert.h>
#include <stdlib.h>

/* The coarsest chunks that reach into the world end within this of the origin. */
enum {
    WORLD_REACH = KARST_MAX_COORDINATE + 2 * (KARST_CHUNK_SIZE << KARST_MAX_LOD)
};

/* Nanoseconds to gather and scatter one sample. */
#define GATHER_COST 3.0

karst_op_limits karst_op_limits_default(void) {
    return (karst_op_limits){.max_chunk_cost = 2e9,
                             .max_region_cost = 6e10,
                             .max_region_samples = 24e6,
                             .max_op_depth = 24,
                             .max_op_nodes = 16384,
                             .max_expression_bytes = 16384};
}

karst_op_limits karst_op_limits_ceiling(void) {
    return (karst_op_limits){.max_chunk_cost = 1e12,
                             .max_region_cost = 1e13,
                             .max_region_samples = 15e7,
                             .max_op_depth = KARST_MAX_DEPTH,
                             .max_op_nodes = KARST_MAX_NODES,
                             .max_expression_bytes = KARST_DEFAULT_MAX_TEXT_BYTES};
}

karst_op *karst_op_new(void) {
    karst_op *op = karst_alloc(sizeof *op);
    *op = (karst_op){.refs = 1,
                     .bounds = karst_box_none(),
                     .reads = karst_box_none(),
                     .source = karst_box_none()};
    return op;
}

const karst_op *karst_op_retain(const karst_op *op) {
    karst_refs_add(&op->refs);
    return op;
}

void karst_op_release(const karst_op *op) {
    if (!op || !karst_refs_drop(&op->refs))
        return;
    for (const karst_asset_ref *ref = op->assets; ref; ref = ref->next)
        karst_asset_release(ref->asset);
    karst_arena_free(&((karst_op *)op)->arena);
    free((void *)op);
}

karst_node *karst_op_add_node(karst_op *op, const karst_op_type *type, karst_error *err) {
    if (++op->node_count > KARST_MAX_NODES) {
        karst_error_set(err, KARST_INVALID,
                        "more than %d nodes in one operation; send a batch of "
                        "smaller ones (see max_op_nodes)",
                        KARST_MAX_NODES);
        return NULL;
    }
    return karst_node_make(type, &op->arena);
}

karst_asset_ref *karst_op_add_asset(karst_op *op, karst_hash id) {
    karst_asset_ref ref = {.id = id, .next = op->assets};
    op->assets = karst_arena_copy(&op->arena, &ref, sizeof ref);
    return op->assets;
}

size_t karst_op_size_bytes(const karst_op *op) {
    return sizeof *op + op->arena.size_bytes;
}

karst_frame karst_op_frame(const karst_op *op, const karst_block *source) {
    return (karst_frame){.transform = karst_transform_identity(),
                         .paint.material = KARST_FIRST_MATERIAL,
                         .paint.liquids = op->liquids,
                         .seed = op->world_seed,
                         .source = source,
                         .in_generator = op->is_generator};
}

static karst_box world_box(int32_t reach) {
    return karst_box_of(-reach, -reach, -reach, reach, reach, reach);
}

static bool check_cost(double cost, double limit, const char *setting, const char *share,
                       karst_error *err) {
    if (cost <= limit)
        return true;
    return karst_fail(
        err, KARST_INVALID,
        "this would cost about %.3g nanoseconds %s, and %s is %.3g; make it smaller or "
        "simpler, or split it",
        cost, share, setting, limit);
}

static bool bound_region(karst_op *op, const karst_op_limits *limits, karst_error *err) {
    const karst_estimate *estimate = &op->root->estimate;
    const char *where = isfinite(op->root->bounds.min.x) ? "/bounds" : "";
    if (!karst_extent_is_finite(estimate->reads))
        return karst_fail_at(err, "",
                             "a node here reads without end; give it \"bounds\" of its own");

    /* Edges that leave a changed sample change too. */
    op->kind = KARST_OP_REGIONAL;
    op->bounds = karst_box_pad(op->bounds, 1);
    op->reads = karst_box_union(op->bounds, karst_extent_outer_box(estimate->reads));
    op->reads = karst_box_pad(op->reads, 1);
    op->source = karst_extent_outer_box(estimate->source);
    if (karst_box_contains(op->reads, op->source))
        op->source = karst_box_none();

    double samples = karst_box_volume(op->reads) + karst_box_volume(op->source);
    if (samples > limits->max_region_samples)
        return karst_fail_at(err, where,
                             "this works on %.0f samples at once, and max_region_samples is "
                             "%.0f; split it into smaller boxes",
                             samples, limits->max_region_samples);
    for (int i = 0; i < 6; i++) {
        karst_box box = i < 3 ? op->reads : op->source;
        if (box.max.v[i % 3] - box.min.v[i % 3] >= KARST_BLOCK_MAX_SIDE)
            return karst_fail_at(err, where, "a region may be at most %d samples long",
                                 KARST_BLOCK_MAX_SIDE);
        if (!karst_box_contains(world_box(WORLD_REACH), box))
            return karst_fail_at(err, where, "this reads past the world's edge at %d",
                                 KARST_MAX_COORDINATE);
    }
    double chunks = KARST_MAX(1, samples / (KARST_CHUNK_ROWS * KARST_CHUNK_SIDE));
    op->cost = estimate->region_cost + estimate->chunk_cost * chunks + GATHER_COST * samples;
    return check_cost(op->cost, limits->max_region_cost, "max_region_cost", "in all", err);
}

static bool bound_generator(karst_op *op, const karst_op_limits *limits, karst_error *err) {
    int32_t reach = op->root->estimate.reach;
    if (reach > KARST_MAX_GENERATOR_REACH)
        return karst_fail(err, KARST_INVALID,
                          "the rules in this generator look %d samples away in all, "
                          "and the limit is %d; use fewer iterations",
                          reach, KARST_MAX_GENERATOR_REACH);
    double growth = (KARST_CHUNK_SIDE + 2.0 * reach) / KARST_CHUNK_SIDE;
    op->cost *= growth * growth * growth;
    return check_cost(op->cost, limits->max_chunk_cost, "max_chunk_cost", "a chunk", err);
}

static bool bound(karst_op *op, const karst_op_limits *limits, karst_error *err) {
    const karst_estimate *estimate = &op->root->estimate;
    op->cost = estimate->chunk_cost;
    op->bounds = karst_extent_outer_box(estimate->changes);
    if (estimate->needs == KARST_NODE_HISTORY) {
        op->kind = KARST_OP_HISTORY;
        op->bounds = karst_extent_is_finite(estimate->changes)
                         ? karst_box_intersect(op->bounds, world_box(WORLD_REACH))
                         : karst_box_none();
        return true;
    }
    bool outside = !karst_box_is_empty(op->bounds) &&
                   !karst_box_overlaps(op->bounds, world_box(KARST_MAX_COORDINATE));
    op->bounds = karst_box_intersect(op->bounds, world_box(WORLD_REACH));
    if (op->is_generator)
        return bound_generator(op, limits, err);
    if (!karst_extent_is_finite(estimate->changes))
        return karst_fail_at(err, "/bounds",
                             "this %s is endless, so it needs \"bounds\", such as "
                             "{\"min\": [0, 0, 0], \"max\": [63, 63, 63]}",
                             op->root->type->name);
    if (outside)
        return karst_fail(err, KARST_INVALID,
                          "this lies wholly outside the world, which ends %d from "
                          "the origin",
                          KARST_MAX_COORDINATE);
    if (estimate->needs > KARST_NODE_SHAPE)
        return bound_region(op, limits, err);
    return check_cost(op->cost, limits->max_chunk_cost, "max_chunk_cost", "a chunk", err);
}

bool karst_op_prepare(karst_op *op, const karst_op_context *context, karst_engine *engine,
                      karst_error *err) {
    karst_op_limits limits = context->limits ? *context->limits : karst_op_limits_ceiling();
    if (op->node_count > (size_t)limits.max_op_nodes)
        return karst_fail(err, KARST_INVALID, "%zu nodes in one operation; max_op_nodes is %d",
                          op->node_count, limits.max_op_nodes);
    if ((size_t)op->highest_material >= context->materials->count)
        return karst_fail(err, KARST_INVALID, "this world has no material %d",
                          op->highest_material);
    op->world_seed = context->seed;
    op->is_generator = context->is_generator;
    karst_kinds kinds = karst_materials_kinds(context->materials);
    karst_material_set strays = karst_material_set_less(op->left_out, &kinds.liquid);
    if (context->materials->count < KARST_MATERIAL_IDS && !karst_material_set_is_empty(&strays))
        return karst_fail(err, KARST_INVALID, "this world has no material %d",
                          KARST_MATERIAL_IDS - 1);
    if (!karst_material_set_is_empty(&kinds.liquid))
        op->liquids = karst_arena_copy(&op->arena, &kinds.liquid, sizeof kinds.liquid);
    karst_preparation preparation = {.arena = &op->arena,
                                     .materials = context->materials,
                                     .limits = &limits,
                                     .in_generator = context->is_generator,
                                     .crowding = 1,
                                     .engine = engine,
                                     .context = context,
                                     .assets = op->assets};
    karst_frame frame = karst_op_frame(op, NULL);
    bool is_prepared = karst_node_prepare(op->root, &frame, &preparation, err);
    return karst_engine_check(engine, err) && is_prepared && bound(op, &limits, err);
}

void karst_op_apply(const karst_op *op, karst_block *block, const karst_block *source,
                    karst_engine *engine) {
    if (op->kind == KARST_OP_HISTORY)
        return;
    assert(op->kind != KARST_OP_REGIONAL ||
           (block->lattice.step == 1 &&
            karst_box_contains(karst_lattice_box(&block->lattice), op->reads)));
    karst_frame frame = karst_op_frame(op, source);
    int32_t margin = op->is_generator && block->lattice.step == 1 ? op->root->estimate.reach : 0;
    if (margin == 0) {
        karst_node_apply(op->root, &frame, block, engine);
        return;
    }

    /* Rules go wrong where they lack neighbours, which on a padded block is only in the padding. */
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_box box = karst_box_pad(karst_lattice_box(&block->lattice), margin);
    karst_block padded = karst_block_make(karst_lattice_of(box, 1), &engine->scratch);
    karst_node_apply(op->root, &frame, &padded, engine);
    karst_block_copy_yielding(block, &padded, engine);
    karst_arena_rewind(&engine->scratch, mark);
}
