/* The state of deriving a shape grammar, shared by its loop, its actions and its queries. */
#pragma once

#include "engine/ops/shape_grammar/piece.h"

/* What one grammar may come to. Logs hold grammars and not their pieces, so these may only rise. */
enum {
    KARST_GRAMMAR_MAX_PIECES = 100000,  /* with their symmetric copies */
    KARST_GRAMMAR_MAX_SHAPES = 200000,  /* that rules are applied to */
    KARST_GRAMMAR_MAX_SYMMETRIES = 16,  /* in force at once */
    KARST_GRAMMAR_MAX_WORK = 400000000, /* rough nanoseconds */
};

/* One that is in force, and those outside it. */
typedef struct karst_symmetry {
    karst_vec3 point, direction;
    int32_t copies; /* the original included */
    int32_t depth;
    bool mirrors;
    const struct karst_symmetry *outer;
} karst_symmetry;

/* What actions change, and what a shape hands to its children. */
typedef struct karst_pen {
    karst_piece piece;
    uint64_t lasting_tags;
    const karst_symmetry *symmetry;
    int32_t index, count; /* in the innermost repeat or loop */
} karst_pen;

/* A node of the derivation tree. */
typedef struct karst_ancestor {
    int32_t rule, level;
    const struct karst_ancestor *parent;
} karst_ancestor;

/* An entry of the shape set, which is kept in the order of the source: a finished piece, or a shape
 * that waits for its rule and then gives way to what the rule makes. */
typedef struct karst_item {
    karst_pen pen;
    const karst_ancestor *waiting; /* NULL once finished */
    const karst_shape_action *call;
    uint64_t seed;
    double *arguments;
    struct karst_item *next;
} karst_item;

typedef struct karst_finished {
    const karst_piece *piece;
    karst_extent extent;
} karst_finished;

typedef struct karst_derivation {
    const karst_program *program;
    karst_arena *scratch, *lasting;
    karst_unit_solids solids;
    karst_error *err;
    bool failed;
    double work;

    karst_finished *finished; /* from the heap */
    size_t finished_count, finished_capacity;
    size_t visible_count; /* of those, how many a query may see */
    double piece_count;   /* with copies */
    size_t shape_count;
    double made[KARST_GRAMMAR_MAX_RULES],
        visible_made[KARST_GRAMMAR_MAX_RULES]; /* shapes, by rule */
    karst_item *spare;

    /* The rule that is being applied. */
    karst_item **tail; /* where its next item goes */
    const karst_ancestor *ancestor;
    const karst_pen *pen;
    const karst_shape_action *action;
    uint64_t seed, noise_seed;
    uint64_t draws, children;
    double *variables;

    karst_engine *engine;
    size_t turn; /* for its checkpoints */
} karst_derivation;

/* Sets the error at the action in hand, unless there is one already. */
KARST_PRINTF(2) void karst_derivation_fail(karst_derivation *derivation, const char *format, ...);

/* Counts work, and says whether the derivation may go on. */
bool karst_derivation_spend(karst_derivation *derivation, double work);

/* The value for the pen's shape. One that is not finite fails the derivation, and gives 0. */
double karst_derivation_evaluate(karst_derivation *derivation, const karst_expr *expr,
                                 const karst_pen *pen);

/* From 0 up to 1. It depends on the shape's place in the tree, and not on the order of derivation.
 */
double karst_derivation_draw(karst_derivation *derivation);

void karst_derivation_add_piece(karst_derivation *derivation, const karst_pen *pen,
                                const karst_convex *solid);
void karst_derivation_add_shape(karst_derivation *derivation, const karst_pen *pen,
                                const double *arguments);

/* Runs a list of actions, which change the pen. */
void karst_run_actions(karst_derivation *derivation, const karst_shape_action *action,
                       karst_pen *pen);

typedef KARST_LIST_OF(karst_piece) karst_pieces;

/* Derives a program and expands its symmetries. The pieces come in the order of the source, and
 * from `lasting`. `params` is a list of karst_named_number. `work` is set to what it took. An
 * error's pointer is /source or in /params. */
bool karst_derive(const karst_program *program, const karst_list *params, uint64_t seed,
                  karst_pieces *pieces, double *work, karst_arena *lasting, karst_engine *engine,
                  karst_error *err);
