/* The voxel_grammar operation: its fields, and the way from a block to a density view and back. */
#include "engine/density/surface.h"
#include "engine/ops/laying.h"
#include "engine/ops/new_solid.h"
#include "engine/ops/voxel_grammar/derive.h"
#include "engine/query/islands.h"

enum {
    MAX_ITERATIONS = 4096,
    MAX_STRIDE = 4096,
    MAX_OFFSET = 64,
    MAX_NAME_BYTES = 64,
    MAX_CELL_BYTES = 256,
    MAX_LIMIT = 1 << 30,
};

#define MAX_WEIGHT 1e9

/* Rough nanoseconds to take one sample's density and write it back with three new crossings. */
#define VIEW_SAMPLE_COST 300.0
#define CRUMB_SAMPLE_COST 10.0 /* and to search it for islands */

typedef struct voxel_grammar {
    karst_grammar grammar;
    int32_t iterations;
    karst_vec3 stride;
    int32_t facing;
    int32_t crumbs;
} voxel_grammar;

static const karst_field cell_field = {.kind = KARST_FIELD_TEXT, .min = 1, .max = MAX_CELL_BYTES};
static const karst_field row_field = {
    .kind = KARST_FIELD_LIST, .item = &cell_field, .min = 1, .max = KARST_GRAMMAR_MAX_SIDE};
static const karst_field slice_field = {
    .kind = KARST_FIELD_LIST, .item = &row_field, .min = 1, .max = KARST_GRAMMAR_MAX_SIDE};

static const karst_field call_fields[] = {
    {"rule", KARST_FIELD_TEXT, offsetof(karst_rule_call, rule), .required = true, .min = 1,
     .max = MAX_NAME_BYTES,
     .help = "A name. Of the rules that have it and match, the heaviest is applied."},
    {"offset", KARST_FIELD_POINT, offsetof(karst_rule_call, offset), .min = -MAX_OFFSET,
     .max = MAX_OFFSET,
     .help = "From the lowest corner of the caller's window to that of the called rule's."},
    {"delta", KARST_FIELD_NUMBER, offsetof(karst_rule_call, delta),
     .min = -KARST_GRAMMAR_MAX_RADIUS, .max = KARST_GRAMMAR_MAX_RADIUS,
     .help = "Added to the values of SET, ADD, DIG and FILL in the called rule and in all that it "
             "calls."},
    {"depth", KARST_FIELD_INTEGER, offsetof(karst_rule_call, depth), .max = KARST_GRAMMAR_MAX_DEPTH,
     .help = "The call is made only if fewer calls than this led to the caller; 0 for always. "
             "Every circle of calls needs one."},
    {0},
};

static const karst_field call_field = {
    .kind = KARST_FIELD_RECORD, .fields = call_fields, .record_size = sizeof(karst_rule_call)};

static const karst_field rule_fields[] = {
    {"symbol", KARST_FIELD_LIST, offsetof(karst_rule, symbol), .required = true,
     .item = &slice_field, .min = 1, .max = KARST_GRAMMAR_MAX_SIDE,
     .help = "What a window must hold, as z slices of rows (top first) of cells: IGN, PRES, ABS, "
             "EQ, NEQ, LT, LEQ, GT or GEQ a density, MAT a name, SLOPE two angles."},
    {"transform", KARST_FIELD_LIST, offsetof(karst_rule, transform), .item = &slice_field,
     .max = KARST_GRAMMAR_MAX_SIDE,
     .help = "What becomes of each cell: NOP, SET or ADD a density, MAT a name, DIG or FILL a "
             "radius. Left out, all are NOP."},
    {"weight", KARST_FIELD_NUMBER, offsetof(karst_rule, weight), .min = -MAX_WEIGHT,
     .max = MAX_WEIGHT, .fallback = {1},
     .help = "Of the rules that match a window the heaviest is applied. Ties are drawn."},
    {"chance", KARST_FIELD_NUMBER, offsetof(karst_rule, chance), .max = 1, .fallback = {1},
     .help = "How often a window that holds the symbol counts as a match."},
    {"limit", KARST_FIELD_INTEGER, offsetof(karst_rule, limit), .max = MAX_LIMIT,
     .help = "The most times that the rule is applied in the whole operation; 0 for no limit."},
    {"name", KARST_FIELD_TEXT, offsetof(karst_rule, name), .max = MAX_NAME_BYTES,
     .help = "A rule with a name is not scanned for, and runs when called. Rules may share one."},
    {"offset", KARST_FIELD_POINT, offsetof(karst_rule, offset), .min = -MAX_OFFSET,
     .max = MAX_OFFSET,
     .help = "Added to the offset of a call, so that rules of one name can lead different ways."},
    {"calls", KARST_FIELD_LIST, offsetof(karst_rule, calls), .item = &call_field,
     .max = KARST_GRAMMAR_MAX_CALLS, .help = "Made in order, straight after the transform."},
    {0},
};

static const karst_field rule_field = {
    .kind = KARST_FIELD_RECORD, .fields = rule_fields, .record_size = sizeof(karst_rule)};

static const char *const facings[] = {"+x", "-x", "+z", "-z", NULL};

static const karst_field fields[] = {
    {"rules", KARST_FIELD_LIST, offsetof(voxel_grammar, grammar.rules), .required = true,
     .item = &rule_field, .min = 1, .max = KARST_GRAMMAR_MAX_RULES,
     .help = "Each iteration slides a window of each size in turn, most cells first."},
    {"iterations", KARST_FIELD_INTEGER, offsetof(voxel_grammar, iterations), .min = 1,
     .max = MAX_ITERATIONS, .fallback = {1}, .help = "How many times the bounds are scanned."},
    {"stride", KARST_FIELD_SIZE, offsetof(voxel_grammar, stride), .min = 1, .max = MAX_STRIDE,
     .fallback = {1, 1, 1},
     .help = "How many samples the window moves, along the rules' own x, y and z."},
    {"facing", KARST_FIELD_CHOICE, offsetof(voxel_grammar, facing), .choices = facings,
     .help = "Where the rules' x points: turns the rules and the scan about y."},
    {"crumbs", KARST_FIELD_INTEGER, offsetof(voxel_grammar, crumbs), .max = INT32_MAX,
     .help = "At the end, solids of up to this many samples that float free inside the bounds turn "
             "to air."},
    {0},
};

karst_voxel_derivation karst_voxel_grammar_derivation(const karst_node *node,
                                                      const karst_frame *frame) {
    const voxel_grammar *self = node->params;
    return (karst_voxel_derivation){
        .grammar = &self->grammar,
        .region = karst_node_samples(node, frame),
        .facing = (karst_facing)self->facing,
        .stride = karst_ivec3_truncate(self->stride),
        .iterations = self->iterations,
        .material = karst_new_solid_material(frame),
        .seed = frame->seed,
    };
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    voxel_grammar *self = node->params;
    if (!karst_vec3_is_whole(self->stride))
        return karst_fail_at(err, "/stride", "a stride is in whole samples");
    if (!karst_grammar_compile(&self->grammar, preparation->materials, preparation->arena,
                               preparation->engine, err))
        return karst_fail_within(err, "/rules");
    karst_voxel_derivation run = karst_voxel_grammar_derivation(node, frame);
    node->estimate.reach = KARST_DENSITY_REACH;
    if (!karst_box_is_empty(run.region))
        node->estimate.region_cost =
            (VIEW_SAMPLE_COST + (self->crumbs ? CRUMB_SAMPLE_COST : 0)) *
                karst_box_volume(run.region) +
            karst_grammar_cost(run.grammar, karst_grid_size(run.region, run.facing), run.stride,
                               run.iterations);
    return true;
}

static void sweep_crumbs(karst_block *block, karst_box region, int32_t most_samples,
                         karst_engine *engine) {
    karst_islands islands = karst_islands_find(block, region, engine);
    for (karst_island island = {0}; karst_islands_next(&islands, &island);)
        if (island.sample_count <= (uint64_t)most_samples)
            karst_island_erase(&islands, &island, block);
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    karst_voxel_derivation run = karst_voxel_grammar_derivation(node, frame);
    run.region = karst_box_intersect(run.region, karst_lattice_box(&block->lattice));
    if (karst_box_is_empty(run.region))
        return;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_lattice part = karst_lattice_clip(&block->lattice, run.region, KARST_DENSITY_MARGIN);
    karst_density view = karst_density_take(block, &part, engine);
    karst_mask touched = karst_grammar_derive(&run, &view, engine);
    if (!engine->is_stopped)
        karst_density_write(block, &view, &touched, run.material, engine);
    const voxel_grammar *self = node->params;
    if (self->crumbs && !engine->is_stopped)
        sweep_crumbs(block, run.region, self->crumbs, engine);
    karst_arena_rewind(&engine->scratch, mark);
}

/* Whether any call changes the values of SET and ADD, which may then go either way. */
static bool has_deltas(const karst_rule_list *rules) {
    for (size_t i = 0; i < rules->count; i++)
        for (size_t j = 0; j < rules->items[i].calls.count; j++)
            if (rules->items[i].calls.items[j].delta != 0)
                return true;
    return false;
}

/* 1 if an action other than MAT can only fill, -1 if it can only dig, and 0 for either. */
static int trend_of(const karst_voxel_action *action, bool is_shifted) {
    if (karst_voxel_action_is_ball(action))
        return action->kind == KARST_ACTION_FILL ? 1 : -1;
    bool fills = action->kind == KARST_ACTION_SET ? karst_density_is_solid(action->value)
                                                  : action->value > 0;
    return is_shifted ? 0 : fills ? 1 : -1;
}

static void lays(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    const voxel_grammar *self = node->params;
    const karst_rule_list *rules = &self->grammar.rules;
    if (self->crumbs)
        karst_lay(laying, KARST_AIR, "/crumbs");
    bool is_shifted = has_deltas(rules), fills = false;
    for (size_t i = 0; i < rules->count; i++) {
        for (size_t j = 0; j < rules->items[i].actions.count; j++) {
            const karst_voxel_action *action = &rules->items[i].actions.items[j];
            if (action->kind == KARST_ACTION_MATERIAL) {
                karst_lay(laying, action->material, "/rules/%zu/transform", i);
                continue;
            }
            int trend = trend_of(action, is_shifted);
            fills |= trend >= 0;
            if (trend <= 0)
                karst_lay(laying, KARST_AIR, "/rules/%zu/transform", i);
        }
    }
    if (fills)
        karst_lay_new_solid(laying, node, frame);
}

const karst_op_type karst_op_voxel_grammar = {
    .name = "voxel_grammar",
    .help = "Slides windows over the density view, and rewrites those that match a rule.",
    .opcode = 20,
    .kind = KARST_NODE_REGIONAL,
    .takes = KARST_TAKES_MATERIAL | KARST_TAKES_ONLY | KARST_TAKES_BOUNDS | KARST_TAKES_SEED,
    .on_lattice = true,
    .needs_bounds = true,
    .has_presets = true,
    .fields = fields,
    .params_size = sizeof(voxel_grammar),
    .prepare = prepare,
    .apply = apply,
    .lays = lays,
};
