/* The shape_grammar operation: derive once, then voxelize and detail block by block. */
#include "engine/density/surface.h"
#include "engine/ops/detail/detail.h"
#include "engine/ops/laying.h"
#include "engine/ops/primitives/convex_ops.h"
#include "engine/ops/shape_grammar/model.h"
#include "engine/shape/clip.h"
#include "engine/volume/chunk.h"

/* The least side of a box to fit. */
#define SMALLEST_FIT 1e-3

enum {
    COST_CELLS = 16
};

typedef struct shape_grammar {
    const char *source;
    karst_list params;
    karst_extent fit;
    karst_detail detail;
    karst_shape_model model;
    double derivation_cost; /* paid again by a chunk that finds the operation out of memory */
} shape_grammar;

static const karst_field fields[] = {
    {"source", KARST_FIELD_SOURCE, offsetof(shape_grammar, source), .required = true,
     .help = "The grammar, as one string or an array of lines."},
    {"params", KARST_FIELD_NAMED, offsetof(shape_grammar, params), .max = KARST_GRAMMAR_MAX_RULES,
     .help = "Values for the grammar's parameters, by name."},
    {"fit", KARST_FIELD_BOX, offsetof(shape_grammar, fit),
     .help =
         "Scales the structure, in proportion, to the largest size that fits this box, and stands "
         "it on the middle of the box's floor. It comes before `scale`, `rotate` and `translate`."},
    {"detail", KARST_FIELD_RECORD, offsetof(shape_grammar, detail), .fields = karst_detail_fields,
     .record_size = sizeof(karst_detail), .preset_kind = "detail",
     .help =
         "The name of a `detail` preset, or that operation's `preset`, `rules`, `iterations` and "
         "`radius`. They see the structure alone, with its tags."},
    {0},
};

static double piece_cost(const karst_piece *piece, const karst_frame *frame) {
    karst_scope cavity;
    double passes = 1 + karst_piece_cavity(piece, &cavity) + (piece->mode == KARST_PIECE_DIGS);
    double per_sample = KARST_CONVEX_COST + (double)piece->solid->plane_count / 8;
    return passes * karst_fill_cost(karst_piece_extent(piece), frame, per_sample);
}

/* The most that one chunk pays, on a coarse grid of where a chunk's middle may be. Each piece marks
 * the corners of its box with alternating signs, and running sums along each axis fill the box in.
 */
static double crowded_chunk_cost(const karst_shape_model *model, const karst_frame *frame,
                                 double chunk_side, karst_engine *engine) {
    karst_lattice grid = {.size = karst_ivec3_of(COST_CELLS + 1, COST_CELLS + 1, COST_CELLS + 1)};
    double *costs = KARST_ZEROED(&engine->scratch, double, karst_lattice_count(&grid));
    karst_extent whole = karst_extent_pad(model->extent, chunk_side);
    double total = 0;
    for (size_t i = 0; i < model->pieces.count && karst_engine_goes_on_at(engine, i); i++) {
        karst_extent reach =
            karst_extent_pad(karst_piece_extent(&model->pieces.items[i]), chunk_side);
        double cost = piece_cost(&model->pieces.items[i], frame);
        total += karst_fill_cost(karst_extent_none(), frame, 0);
        for (unsigned corner = 0; corner < 8; corner++) {
            karst_ivec3 cell;
            for (int axis = 0; axis < 3; axis++) {
                int upper = corner >> axis & 1;
                double share = ((upper ? reach.max : reach.min).v[axis] - whole.min.v[axis]) /
                               (whole.max.v[axis] - whole.min.v[axis]);
                cell.v[axis] =
                    KARST_CLAMP(karst_floor_coordinate(share * COST_CELLS), 0, COST_CELLS - 1) +
                    upper;
            }
            costs[karst_index_at(&grid, cell)] += __builtin_parity(corner) ? -cost : cost;
        }
    }
    double most = 0;
    for (int axis = 0; axis < 3; axis++) {
        size_t stride = karst_lattice_stride(&grid, axis);
        for (size_t i = 0; i < karst_lattice_count(&grid); i++) {
            costs[i] += i / stride % (COST_CELLS + 1) ? costs[i - stride] : 0;
            most = axis == 2 ? KARST_MAX(most, costs[i]) : 0;
        }
    }

    /* A coarse chunk may hold every piece, but few samples of each. */
    return most + total;
}

static bool derive(shape_grammar *self, const karst_frame *frame, karst_preparation *preparation,
                   karst_error *err) {
    karst_arena *scratch = &preparation->engine->scratch;
    const karst_program *program =
        karst_program_parse(self->source, preparation->materials, scratch, err);
    if (!program)
        return karst_fail_within(err, "/source");
    karst_pieces pieces;
    if (!karst_derive(program, &self->params, frame->seed, &pieces, &self->derivation_cost,
                      preparation->arena, preparation->engine, err))
        return false;
    if (karst_extent_is_finite(self->fit))
        karst_pieces_fit(&pieces, self->fit);
    self->model = karst_shape_model_build(pieces, preparation->arena, preparation->engine);
    return karst_detail_prepare(&self->detail, program->tags, program->tag_count, preparation,
                                err) ||
           karst_fail_within(err, "/detail");
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    shape_grammar *self = node->params;
    for (int axis = 0; axis < 3; axis++) {
        if (self->fit.max.v[axis] - self->fit.min.v[axis] < SMALLEST_FIT)
            return karst_fail_at(err, "/fit", "the box to fit is flat along %c", "xyz"[axis]);
    }
    karst_arena *scratch = &preparation->engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    bool derived = derive(self, frame, preparation, err);
    if (derived) {
        double voxel = karst_transform_shrink(&frame->transform);
        double side = KARST_CHUNK_SIDE + 2 * self->detail.reach;
        double growth = side / KARST_CHUNK_SIDE;
        node->estimate.changes =
            karst_extent_pad(self->model.extent, self->detail.growth * voxel * 2);
        node->estimate.shape_count = self->model.pieces.count;
        node->estimate.chunk_cost =
            self->derivation_cost + self->detail.chunk_cost +
            growth * growth * growth *
                crowded_chunk_cost(&self->model, frame, side * voxel, preparation->engine);
    }
    karst_arena_rewind(scratch, mark);
    return derived;
}

/* Passes a shape through, and notes its tags on the samples inside it. */
typedef struct tagging {
    karst_shape shape;
    karst_shape *inner;
    const karst_lattice *lattice;
    uint64_t *tags;
    uint64_t own_tags;
} tagging;

static void classify_and_tag(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                             karst_engine *engine) {
    const tagging *self = (tagging *)shape;
    self->inner->classify(self->inner, lattice, inside, engine);
    uint64_t *tags =
        self->tags + karst_index_at(self->lattice, karst_lattice_offset(self->lattice, lattice));
    for (karst_walk walk = {inside, engine}; karst_walk_next(&walk);)
        tags[karst_index_at(self->lattice, walk.at)] = self->own_tags;
}

static void cross_inner(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                        size_t count, karst_crossing *out, karst_engine *engine) {
    karst_shape *inner = ((tagging *)shape)->inner;
    inner->cross(inner, lattice, edges, count, out, engine);
}

/* The structure, on air, and the terrain that it will join. */
typedef struct site {
    const karst_frame *frame;
    karst_block *terrain;
    karst_block structure;
    uint64_t *tags; /* for its solid samples; NULL if no rule asks */
} site;

static void voxelize(const karst_piece *piece, site *at, karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_shape *shape = karst_piece_place(piece, &at->frame->transform, &engine->scratch);
    karst_paint paint = at->frame->paint;
    uint8_t usual = paint.material == KARST_AIR ? KARST_FIRST_MATERIAL : paint.material;
    uint8_t material = piece->material == KARST_NO_MATERIAL ? usual : (uint8_t)piece->material;
    if (piece->mode == KARST_PIECE_DIGS ||
        (piece->mode == KARST_PIECE_ADDS && material == KARST_AIR)) {
        paint.material = KARST_AIR;
        karst_fill(at->terrain, shape, &paint, engine);
    }
    paint = (karst_paint){piece->mode == KARST_PIECE_ADDS ? material : KARST_AIR,
                          .liquids = paint.liquids};
    tagging tagged = {{shape->extent, classify_and_tag, cross_inner},
                      shape,
                      &at->structure.lattice,
                      at->tags,
                      piece->tags};
    karst_fill(&at->structure, at->tags && paint.material != KARST_AIR ? &tagged.shape : shape,
               &paint, engine);
    karst_arena_rewind(&engine->scratch, mark);
}

static void build(const shape_grammar *self, const karst_frame *frame, karst_lattice part,
                  karst_block *block, karst_engine *engine) {
    karst_box box = karst_box_pad(karst_lattice_box(&part), self->detail.reach * part.step);
    karst_transform to_model = karst_transform_invert(&frame->transform);
    karst_extent nearby =
        karst_transform_extent(&to_model, karst_extent_pad(karst_extent_from(box), 1));
    size_t count;
    const karst_piece **pieces = karst_shape_model_find(
        &self->model, engine->prune ? nearby : karst_extent_endless(), &count, &engine->scratch);
    if (count == 0)
        return;

    site at = {frame, block, karst_block_make(karst_lattice_of(box, part.step), &engine->scratch)};
    if (self->detail.reads_tags)
        at.tags =
            KARST_ARRAY(&engine->scratch, uint64_t, karst_lattice_count(&at.structure.lattice));
    for (size_t i = 0; i < count && karst_engine_goes_on(engine); i++)
        voxelize(pieces[i], &at, engine);
    if (self->detail.rules.count) {
        karst_detail_site surface = {
            &at.structure,     at.tags,    karst_lattice_box(&part), box, self->model.extent,
            &frame->transform, frame->seed};
        karst_detail_run(&self->detail, &surface, engine);
        at.structure = karst_block_extract_yielding(&at.structure, part, engine);
    }
    karst_combine(block, &at.structure,
                  frame->paint.material == KARST_AIR ? KARST_SUBTRACT : KARST_UNITE, &frame->paint,
                  engine);
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const shape_grammar *self = node->params;
    karst_extent extent = karst_extent_pad(
        karst_transform_extent(&frame->transform, self->model.extent), self->detail.growth);
    karst_lattice part = karst_clips_window(frame->paint.clips, extent, &block->lattice);
    if (part.size.x == 0)
        return;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    build(self, frame, part, block, engine);
    karst_arena_rewind(&engine->scratch, mark);
}

/* What carves the structure, or wears it away, leaves the terrain as it was. */
static void lays(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    const shape_grammar *self = node->params;
    if (frame->paint.material == KARST_AIR) {
        karst_lay_paint(laying, node, frame);
        return;
    }
    for (size_t i = 0; i < self->model.pieces.count; i++) {
        const karst_piece *piece = &self->model.pieces.items[i];
        if (piece->mode == KARST_PIECE_DIGS)
            karst_lay(laying, KARST_AIR, "/source");
        else if (piece->mode == KARST_PIECE_ADDS && piece->material == KARST_NO_MATERIAL)
            karst_lay_paint(laying, node, frame);
        else if (piece->mode == KARST_PIECE_ADDS)
            karst_lay(laying, (uint8_t)piece->material, "/source");
    }
    for (size_t i = 0; i < self->detail.rules.count; i++) {
        int32_t material = self->detail.rules.items[i].material;
        if (material != KARST_AIR)
            karst_lay(laying, (uint8_t)material, "/detail/rules/%zu/material", i);
    }
}

const karst_op_type karst_op_shape_grammar = {
    .name = "shape_grammar",
    .help = "A structure grown from rules, after Crumley, Marais and Gain. It stands on 0,0,0.",
    .opcode = 22,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_ALL,
    .has_presets = true,
    .fields = fields,
    .params_size = sizeof(shape_grammar),
    .prepare = prepare,
    .apply = apply,
    .lays = lays,
};
