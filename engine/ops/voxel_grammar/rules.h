/* The rules of a voxel grammar, as written and as compiled.
 *
 * The method is from Dey, Doig and Gatzidis, "Procedural Feature Generation for Volumetric Terrains
 * using Voxel Grammars" (2018). Coordinates here are the rules' own, before `facing` turns them. */
#pragma once

#include "engine/base/engine.h"
#include "engine/ops/field.h"

enum {
    KARST_GRAMMAR_MAX_RULES = 256,
    KARST_GRAMMAR_MAX_SIDE = 32,  /* of a window, in cells */
    KARST_GRAMMAR_MAX_CALLS = 16, /* that one rule makes */
    KARST_GRAMMAR_MAX_DEPTH = 256,
    KARST_GRAMMAR_MAX_RADIUS = 16,

    /* No chain of calls is longer: past the greatest depth, each rule can appear only once. */
    KARST_GRAMMAR_MAX_CHAIN = KARST_GRAMMAR_MAX_DEPTH + KARST_GRAMMAR_MAX_RULES,

    /* This many distinct predicates get bit rows. Any more are tested window by window. */
    KARST_GRAMMAR_MAX_PLANES = 16,
    KARST_NO_PLANE = -1,
};

typedef KARST_LIST_OF(const char *) karst_cell_row;
typedef KARST_LIST_OF(karst_cell_row) karst_cell_slice;
typedef KARST_LIST_OF(karst_cell_slice) karst_cells;

typedef enum karst_predicate_kind {
    KARST_PREDICATE_DENSITY,  /* from low to high */
    KARST_PREDICATE_MATERIAL, /* the same, and of that material */
    KARST_PREDICATE_SLOPE,    /* the upward part of the unit normal is from low to high */
} karst_predicate_kind;

typedef struct karst_predicate {
    karst_predicate_kind kind;
    float low, high;
    uint8_t material;
} karst_predicate;

/* One condition on one cell. IGN makes none. */
typedef struct karst_symbol {
    karst_ivec3 cell;
    karst_predicate predicate;
    bool negated;
    int32_t plane; /* the bit rows that hold the predicate, or KARST_NO_PLANE */
} karst_symbol;

typedef enum karst_voxel_action_kind {
    KARST_ACTION_SET,
    KARST_ACTION_ADD,
    KARST_ACTION_MATERIAL,
    KARST_ACTION_DIG,
    KARST_ACTION_FILL,
} karst_voxel_action_kind;

/* One transform of one cell. NOP makes none. */
typedef struct karst_voxel_action {
    karst_ivec3 cell;
    karst_voxel_action_kind kind;
    float value;
    float spread; /* a ball's radius is drawn from value to value + spread */
    uint8_t material;
} karst_voxel_action;

static inline bool karst_voxel_action_is_ball(const karst_voxel_action *action) {
    return action->kind == KARST_ACTION_DIG || action->kind == KARST_ACTION_FILL;
}

typedef struct karst_rule_call {
    const char *rule;
    karst_vec3 offset;
    double delta;
    int32_t depth;

    int32_t group; /* compiled: the rules of that name */
} karst_rule_call;

typedef struct karst_rule {
    karst_cells symbol, transform;
    double weight, chance;
    int32_t limit;
    const char *name;
    karst_vec3 offset;
    KARST_LIST_OF(karst_rule_call) calls;

    /* Compiled. Symbols that have a plane come first. */
    int32_t index;
    karst_ivec3 size;
    KARST_LIST_OF(karst_symbol) symbols;
    size_t plane_symbols;
    KARST_LIST_OF(karst_voxel_action) actions;
} karst_rule;

typedef KARST_LIST_OF(karst_rule) karst_rule_list;

/* Rules that compete for one window, heaviest first: those of one size, or of one name. */
typedef KARST_LIST_OF(const karst_rule *) karst_rule_group;

typedef struct karst_grammar {
    karst_rule_list rules;
    KARST_LIST_OF(karst_rule_group) sizes; /* in the order that they are scanned */
    KARST_LIST_OF(karst_rule_group) names;
    karst_predicate planes[KARST_GRAMMAR_MAX_PLANES];
    int32_t plane_count;
} karst_grammar;

/* Reads a rule's cells into its size, symbols and actions. The pointer starts at the rule. */
bool karst_rule_parse(karst_rule *rule, const karst_materials *materials, karst_arena *arena,
                      karst_error *err);

/* Fills in all that follows `rules`, and refuses calls without end. The pointer starts at the list,
 * as in "/2/calls/0". */
bool karst_grammar_compile(karst_grammar *grammar, const karst_materials *materials,
                           karst_arena *arena, karst_engine *engine, karst_error *err);

/* Rough nanoseconds to run over a region of `size`, if every window matches and every call is made.
 */
double karst_grammar_cost(const karst_grammar *grammar, karst_ivec3 size, karst_ivec3 stride,
                          int32_t iterations);
