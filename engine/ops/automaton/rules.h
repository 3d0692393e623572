/* The rules of a cellular automaton, and the two halves of a step: matching, and changing.
 *
 * A cell is a sample with its six edges, as in Trettner, "Terrain Engine Part 2: Volume Generation
 * and the CSG Tree" (2013). */
#pragma once

#include "engine/ops/field.h"
#include "engine/volume/block.h"

enum {
    KARST_AUTOMATON_MAX_RULES = 64,
    KARST_AUTOMATON_MAX_CONDITIONS = 26, /* on the neighbours, in one rule */
    KARST_NEIGHBORS = 26,
    KARST_STEEPEST_DEGREES = 180,
};

/* Holds if from min to max of the neighbours in `offsets` are of a material in `is`. */
typedef struct karst_neighbor_condition {
    const karst_material_set *is;
    int32_t among;
    karst_vec3 offset;
    int32_t min, max;

    KARST_LIST_OF(karst_ivec3) offsets; /* compiled */
} karst_neighbor_condition;

typedef struct karst_cell_rule {
    const karst_material_set *is; /* NULL for any */
    int32_t becomes;              /* or KARST_NO_MATERIAL, for the node's */
    KARST_LIST_OF(karst_neighbor_condition) neighbors;
    double min_slope, max_slope;
    double min_height, max_height;
    double chance;
    karst_vec3 grain;
    int32_t first_iteration, last_iteration; /* from 1 */

    /* Compiled. */
    bool tests_slope;
    double min_upward, max_upward; /* the y of a unit normal */
} karst_cell_rule;

typedef KARST_LIST_OF(karst_cell_rule) karst_cell_rules;

/* One run of an automaton. Its masks go with the block's lattice, whose step is 1. */
typedef struct karst_automaton {
    karst_cell_rules rules;
    karst_block *block;
    karst_box region; /* the samples that may change, counted in the block; none is on its border */
    uint8_t material; /* the node's */
    double ground;    /* the world y of height 0 */
    uint64_t seed;
    karst_engine *engine;
} karst_automaton;

/* What one step changes. */
typedef struct karst_transitions {
    karst_mask
        by_rule[KARST_AUTOMATON_MAX_RULES]; /* disjoint; no words where a rule does nothing */
    karst_mask all;
} karst_transitions;

/* Finds the first rule that matches each sample. False if no sample changes. */
bool karst_automaton_match(const karst_automaton *run, int32_t iteration, karst_transitions *out,
                           karst_arena *arena);

/* Whether any rule could match in a block that is all one material. */
bool karst_automaton_wakes(const karst_cell_rules *rules, uint8_t material);

/* Changes the samples and their edges, all at once. A new surface that continues no old one is left
 * unshaped, and so invalid, until karst_automaton_shape() has seen every sample that changed. */
void karst_automaton_change(const karst_automaton *run, const karst_transitions *transitions,
                            karst_arena *scratch);
void karst_automaton_shape(const karst_automaton *run, const karst_mask *changed);

static inline uint8_t karst_cell_rule_result(const karst_automaton *run,
                                             const karst_cell_rule *rule) {
    return rule->becomes == KARST_NO_MATERIAL ? run->material : (uint8_t)rule->becomes;
}
