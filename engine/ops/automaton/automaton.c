/* The automaton operation: its fields, its cost, and the loop over its steps. */
#include "engine/density/surface.h"
#include "engine/ops/automaton/rules.h"
#include "engine/ops/laying.h"
#include "engine/ops/op.h"
#include "engine/volume/chunk.h"

enum {
    MAX_ITERATIONS = 1024,
    MAX_GRAIN = 256,
    MARGIN = 2, /* what one step reads around the samples that it changes */
};

/* Rough nanoseconds for one sample, at worst: in each step, and then once. */
#define SELECT_COST 0.5
#define NEIGHBOR_COST 0.1
#define CHANCE_COST 15.0
#define SLOPE_COST 50.0
#define CHANGE_COST 20.0
#define LAYER_COST 110.0
#define SHAPE_COST 200.0

/* A stored normal is off by up to about this much, which must not move a face out of a range that
 * ends at its exact slope. */
#define SLOPE_TOLERANCE_DEGREES 0.25

typedef struct automaton {
    karst_cell_rules rules;
    int32_t iterations;
} automaton;

enum {
    AMONG_SIDES = 6,
    AMONG_FACES,
    AMONG_ALL,
};

static const char *const neighborhoods[] = {"-x", "+x",    "below", "above", "-z",
                                            "+z", "sides", "faces", "all",   NULL};

static const karst_field condition_fields[] = {
    {"is", KARST_FIELD_MATERIALS, offsetof(karst_neighbor_condition, is), .required = true,
     .help = "The materials that count."},
    {"among", KARST_FIELD_CHOICE, offsetof(karst_neighbor_condition, among),
     .choices = neighborhoods, .fallback = {AMONG_ALL},
     .help = "Which neighbours are counted: one by its direction, the 4 `sides`, the 6 `faces`, or "
             "`all` 26."},
    {"offset", KARST_FIELD_POINT, offsetof(karst_neighbor_condition, offset), .min = -1, .max = 1,
     .help = "In place of `among`: any one of the 26 neighbours, such as [1, -1, 0]."},
    {"min", KARST_FIELD_INTEGER, offsetof(karst_neighbor_condition, min), .max = KARST_NEIGHBORS,
     .fallback = {1},
     .help = "The fewest that must count. For none, set both this and `max` to 0."},
    {"max", KARST_FIELD_INTEGER, offsetof(karst_neighbor_condition, max), .max = KARST_NEIGHBORS,
     .fallback = {KARST_NEIGHBORS}, .help = "The most that may count."},
    {0},
};

static const karst_field condition_field = {.kind = KARST_FIELD_RECORD,
                                            .fields = condition_fields,
                                            .record_size = sizeof(karst_neighbor_condition)};

static const karst_field rule_fields[] = {
    {"is", KARST_FIELD_MATERIALS, offsetof(karst_cell_rule, is),
     .help = "The materials that the rule applies to; by default all."},
    {"becomes", KARST_FIELD_MATERIAL, offsetof(karst_cell_rule, becomes),
     .help = "What a matching sample turns into; by default the node's `material`."},
    {"neighbors", KARST_FIELD_LIST, offsetof(karst_cell_rule, neighbors), .item = &condition_field,
     .max = KARST_AUTOMATON_MAX_CONDITIONS, .help = "Conditions that must all hold."},
    {"min_slope", KARST_FIELD_NUMBER, offsetof(karst_cell_rule, min_slope),
     .max = KARST_STEEPEST_DEGREES,
     .help = "In degrees: 0 is level ground, 90 a wall and 180 a ceiling. A rule that limits the "
             "slope matches only samples beside the surface."},
    {"max_slope", KARST_FIELD_NUMBER, offsetof(karst_cell_rule, max_slope),
     .max = KARST_STEEPEST_DEGREES, .fallback = {KARST_STEEPEST_DEGREES},
     .help = "The steepest surface that matches."},
    {"min_height", KARST_FIELD_NUMBER, offsetof(karst_cell_rule, min_height), .fallback = {NAN},
     .help = "The lowest y that matches."},
    {"max_height", KARST_FIELD_NUMBER, offsetof(karst_cell_rule, max_height), .fallback = {NAN},
     .help = "The highest y that matches."},
    {"chance", KARST_FIELD_NUMBER, offsetof(karst_cell_rule, chance), .max = 1, .fallback = {1},
     .help = "How often a sample that meets every condition counts as a match."},
    {"grain", KARST_FIELD_SIZE, offsetof(karst_cell_rule, grain), .min = 1, .max = MAX_GRAIN,
     .fallback = {1, 1, 1}, .help = "Makes chance fall in patches about this many samples across."},
    {"first_iteration", KARST_FIELD_INTEGER, offsetof(karst_cell_rule, first_iteration), .min = 1,
     .max = MAX_ITERATIONS, .fallback = {1}, .help = "The first step in which the rule runs."},
    {"last_iteration", KARST_FIELD_INTEGER, offsetof(karst_cell_rule, last_iteration),
     .max = MAX_ITERATIONS, .help = "The last step in which it runs; 0 for no end."},
    {0},
};

static const karst_field rule_field = {
    .kind = KARST_FIELD_RECORD, .fields = rule_fields, .record_size = sizeof(karst_cell_rule)};

static const karst_field fields[] = {
    {"rules", KARST_FIELD_LIST, offsetof(automaton, rules), .required = true, .item = &rule_field,
     .min = 1, .max = KARST_AUTOMATON_MAX_RULES,
     .help = "In each step, every sample follows the first rule that matches it."},
    {"iterations", KARST_FIELD_INTEGER, offsetof(automaton, iterations), .min = 1,
     .max = MAX_ITERATIONS, .fallback = {1}, .help = "The number of steps."},
    {0},
};

static bool is_among(int32_t among, karst_ivec3 offset) {
    int axes = (offset.x != 0) + (offset.y != 0) + (offset.z != 0);
    if (among >= AMONG_SIDES)
        return among == AMONG_ALL ? axes > 0 : axes == 1 && (among == AMONG_FACES || !offset.y);
    return axes == 1 && offset.v[among / 2] == (among % 2 ? 1 : -1);
}

static bool compile_condition(karst_neighbor_condition *condition, karst_arena *arena,
                              karst_error *err) {
    karst_ivec3 offsets[KARST_NEIGHBORS] = {karst_ivec3_truncate(condition->offset)};
    size_t count = karst_vec3_dot(condition->offset, condition->offset) > 0;
    if (!karst_vec3_is_whole(condition->offset))
        return karst_fail_at(err, "/offset", "each part of an offset is -1, 0 or 1");
    if (count && condition->among != AMONG_ALL)
        return karst_fail_at(err, "/offset", "give `among` or `offset`, not both");
    for (int cell = count ? KARST_NEIGHBORS + 1 : 0; cell <= KARST_NEIGHBORS; cell++) {
        karst_ivec3 offset = karst_ivec3_of(cell % 3 - 1, cell / 3 % 3 - 1, cell / 9 - 1);
        if (is_among(condition->among, offset))
            offsets[count++] = offset;
    }
    if (condition->min > KARST_MIN(condition->max, (int32_t)count))
        return karst_fail_at(err, "/min", "at most %d can count, so `min` cannot be %d",
                             KARST_MIN(condition->max, (int32_t)count), condition->min);
    condition->offsets.items = karst_arena_copy(arena, offsets, count * sizeof *offsets);
    condition->offsets.count = count;
    return true;
}

static double upward_at(double degrees) {
    double sine, cosine;
    karst_sincos_degrees(KARST_CLAMP(degrees, 0, KARST_STEEPEST_DEGREES), &sine, &cosine);
    return cosine;
}

static bool compile_rule(karst_cell_rule *rule, karst_arena *arena, karst_error *err) {
    if (rule->min_slope > rule->max_slope)
        return karst_fail_at(err, "/min_slope", "`min_slope` is above `max_slope`; swap them");
    if (rule->min_height > rule->max_height)
        return karst_fail_at(err, "/min_height", "`min_height` is above `max_height`; swap them");
    if (rule->last_iteration && rule->first_iteration > rule->last_iteration)
        return karst_fail_at(err, "/first_iteration",
                             "`first_iteration` is after `last_iteration`; swap them");
    if (!karst_vec3_is_whole(rule->grain))
        return karst_fail_at(err, "/grain", "a grain is in whole samples");
    rule->tests_slope = rule->min_slope > 0 || rule->max_slope < KARST_STEEPEST_DEGREES;
    rule->min_upward = upward_at(rule->max_slope + SLOPE_TOLERANCE_DEGREES);
    rule->max_upward = upward_at(rule->min_slope - SLOPE_TOLERANCE_DEGREES);
    for (size_t i = 0; i < rule->neighbors.count; i++)
        if (!compile_condition(&rule->neighbors.items[i], arena, err))
            return karst_fail_within(err, "/neighbors/%zu", i);
    return true;
}

static double sample_cost(const automaton *self) {
    double cost = 0, changing = CHANGE_COST;
    for (size_t i = 0; i < self->rules.count; i++) {
        const karst_cell_rule *rule = &self->rules.items[i];
        double matching = 2 * SELECT_COST + (rule->chance < 1 ? CHANCE_COST : 0) +
                          (rule->tests_slope ? SLOPE_COST : 0);
        for (size_t j = 0; j < rule->neighbors.count; j++) {
            size_t counted = rule->neighbors.items[j].offsets.count;
            matching += SELECT_COST + NEIGHBOR_COST * (double)counted;
            changing = counted == 1 ? CHANGE_COST + LAYER_COST : changing;
        }
        int32_t last = rule->last_iteration ? KARST_MIN(rule->last_iteration, self->iterations)
                                            : self->iterations;
        cost += matching * KARST_MAX(last - rule->first_iteration + 1, 0);
    }
    return cost + changing * self->iterations + SHAPE_COST;
}

/* Materials carry news one sample a step, and edges one further. A slope is read from edges, so it
 * carries news two samples a step. */
static int32_t endless_reach(const automaton *self) {
    for (size_t i = 0; i < self->rules.count; i++)
        if (self->rules.items[i].tests_slope)
            return MARGIN * self->iterations;
    return self->iterations + 1;
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)frame;
    automaton *self = node->params;
    for (size_t i = 0; i < self->rules.count; i++)
        if (!compile_rule(&self->rules.items[i], preparation->arena, err))
            return karst_fail_within(err, "/rules/%zu", i);
    node->estimate.reach = preparation->in_generator ? endless_reach(self) : MARGIN;
    if (node->estimate.reach > KARST_MAX_GENERATOR_REACH)
        return karst_fail_at(err, "/iterations",
                             "%d iterations reach %d samples, and a generator may reach %d; use "
                             "fewer, or post the automaton as an operation with bounds",
                             self->iterations, node->estimate.reach, KARST_MAX_GENERATOR_REACH);
    double side = KARST_CHUNK_SIDE + 2 * node->estimate.reach;
    node->estimate.chunk_cost = sample_cost(self) * side * side * side;
    return true;
}

static void run_steps(const karst_automaton *run, int32_t iterations, karst_arena *scratch) {
    karst_mask changed = karst_mask_make(run->block->lattice.size, scratch);
    size_t words = karst_mask_word_count(&changed);
    for (int32_t iteration = 1; iteration <= iterations && karst_engine_goes_on(run->engine);
         iteration++) {
        karst_arena_mark mark = karst_arena_save(scratch);
        karst_transitions transitions;
        if (karst_automaton_match(run, iteration, &transitions, scratch) &&
            !run->engine->is_stopped) {
            karst_automaton_change(run, &transitions, scratch);
            for (size_t word = 0; word < words; word++)
                changed.words[word] |= transitions.all.words[word];
        }
        karst_arena_rewind(scratch, mark);
    }
    karst_automaton_shape(run, &changed);
}

static bool sleeps(const automaton *self, const karst_block *block) {
    const uint8_t *materials = block->materials;
    return !karst_automaton_wakes(&self->rules, materials[0]) &&
           memcmp(materials, materials + 1, karst_lattice_count(&block->lattice) - 1) == 0;
}

/* A coarse lattice is left as it is, since a layer there would be a whole step thick. */
static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const automaton *self = node->params;
    karst_box region = karst_box_intersect(karst_node_samples(node, frame),
                                           karst_box_pad(karst_lattice_box(&block->lattice), -1));
    if (block->lattice.step > 1 || karst_box_is_empty(region) ||
        (engine->prune && sleeps(self, block)))
        return;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_lattice part = karst_lattice_clip(&block->lattice, region, MARGIN);
    bool apart = karst_lattice_count(&part) < karst_lattice_count(&block->lattice);
    karst_block work = apart ? karst_block_extract_yielding(block, part, engine) : *block;
    karst_automaton run = {.rules = self->rules,
                           .block = &work,
                           .region = karst_box_within(region, &part),
                           .material = frame->paint.material,
                           .ground = frame->transform.origin.y,
                           .seed = frame->seed,
                           .engine = engine};
    run_steps(&run, self->iterations, &engine->scratch);
    if (apart)
        karst_block_copy_yielding(block, &work, engine);
    karst_arena_rewind(&engine->scratch, mark);
}

static void lays(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    const automaton *self = node->params;
    for (size_t i = 0; i < self->rules.count; i++) {
        int32_t becomes = self->rules.items[i].becomes;
        if (becomes == KARST_NO_MATERIAL)
            karst_lay_paint(laying, node, frame);
        else
            karst_lay(laying, (uint8_t)becomes, "/rules/%zu/becomes", i);
    }
}

const karst_op_type karst_op_automaton = {
    .name = "automaton",
    .help =
        "Steps all samples at once, each by its material, neighbours, slope, height and chance.",
    .opcode = 21,
    .kind = KARST_NODE_LOCAL,
    .takes = KARST_TAKES_MATERIAL | KARST_TAKES_ONLY | KARST_TAKES_BOUNDS | KARST_TAKES_SEED,
    .on_lattice = true,
    .needs_bounds = true,
    .has_presets = true,
    .fields = fields,
    .params_size = sizeof(automaton),
    .prepare = prepare,
    .apply = apply,
    .lays = lays,
};
