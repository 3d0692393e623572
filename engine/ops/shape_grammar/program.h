/* A shape grammar, parsed. docs/scripting/shape-grammars.md describes the language. */
#pragma once

#include "engine/expr/expr.h"
#include "engine/ops/field.h"

enum {
    KARST_GRAMMAR_MAX_RULES = 512, /* names of rules, and likewise of parameters */
    KARST_GRAMMAR_MAX_TAGS = 64,
    KARST_GRAMMAR_MAX_LOCALS = 16, /* arguments and `let`s of one rule */
    KARST_GRAMMAR_MAX_NESTING = 32,
    KARST_GRAMMAR_MAX_ARGUMENTS = 8,
};

typedef enum karst_shape_action_kind {
    /* These make a solid. */
    KARST_DO_BOX,
    KARST_DO_CYLINDER,
    KARST_DO_SPHERE,
    KARST_DO_CONE,
    KARST_DO_WEDGE,
    KARST_DO_GABLE,
    KARST_DO_PRISM,
    KARST_DO_PYRAMID,

    /* These change the shape, for the actions that follow. */
    KARST_DO_TRANSLATE,
    KARST_DO_ROTATE,
    KARST_DO_SPIN,
    KARST_DO_SCALE,
    KARST_DO_SIZE,
    KARST_DO_PAD,
    KARST_DO_HOLLOW,
    KARST_DO_ADD,
    KARST_DO_CARVE,
    KARST_DO_DIG,
    KARST_DO_PRIORITY,
    KARST_DO_MATERIAL,
    KARST_DO_TAG,
    KARST_DO_TAG_ALL,
    KARST_DO_MIRROR,
    KARST_DO_RADIAL,

    /* These run other actions. */
    KARST_DO_SPLIT,
    KARST_DO_REPEAT,
    KARST_DO_FACES,
    KARST_DO_LOOP,
    KARST_DO_WHEN,
    KARST_DO_CHOOSE,

    /* These have a syntax of their own. */
    KARST_DO_GROUP,
    KARST_DO_LET,
    KARST_DO_RULE,
} karst_shape_action_kind;

typedef struct karst_shape_action karst_shape_action;

/* One part of a split, a face, or a choice. */
typedef struct karst_branch {
    const karst_expr *amount; /* its size or weight */
    bool relative;            /* a share of what the fixed sizes leave */
    unsigned faces;           /* a bit for each */
    const karst_shape_action *body;
    const struct karst_branch *next;
} karst_branch;

struct karst_shape_action {
    karst_shape_action_kind kind;
    size_t offset; /* in the source */
    int32_t value; /* an axis, a material, a tag, a rule, or a local */
    int argument_count;
    const karst_expr *arguments[KARST_GRAMMAR_MAX_ARGUMENTS];
    const karst_shape_action *body, *otherwise;
    const karst_branch *branches;
    const karst_shape_action *next;
};

typedef struct karst_production {
    const karst_expr *condition; /* NULL for always */
    const karst_shape_action *body;
    struct karst_production *next;
} karst_production;

typedef struct karst_grammar_rule {
    const char *name;
    int argument_count;
    karst_production *productions; /* in the source's order */
} karst_grammar_rule;

typedef struct karst_grammar_param {
    const char *name;
    const karst_expr *value;
    size_t offset;
} karst_grammar_param;

/* Expressions see these variables, and after them the rules, the tags and the parameters. */
enum {
    KARST_VAR_SIZE,                      /* sx, sy, sz */
    KARST_VAR_BASE = KARST_VAR_SIZE + 3, /* x, y, z */
    KARST_VAR_DEPTH = KARST_VAR_BASE + 3,
    KARST_VAR_INDEX,
    KARST_VAR_COUNT,
    KARST_VAR_LOCALS,
    KARST_VAR_RULES = KARST_VAR_LOCALS + KARST_GRAMMAR_MAX_LOCALS,
};

typedef struct karst_program {
    const char *source;
    karst_grammar_rule rules[KARST_GRAMMAR_MAX_RULES];
    karst_grammar_param params[KARST_GRAMMAR_MAX_RULES];
    const char *tags[KARST_GRAMMAR_MAX_TAGS];
    int rule_count, param_count, tag_count;
    const karst_shape_action *axiom;
    bool parallel;
    const karst_shape_action *iterations; /* its one argument is the limit; NULL if there is none */
} karst_program;

static inline int karst_program_first_tag(const karst_program *program) {
    return KARST_VAR_RULES + program->rule_count;
}

static inline int karst_program_first_param(const karst_program *program) {
    return karst_program_first_tag(program) + program->tag_count;
}

/* The functions that expressions have besides the usual ones. Their `user` is a derivation. */
extern const karst_expr_function karst_grammar_functions[];
extern const size_t karst_grammar_function_count;

/* The program lives in `arena` and borrows the source. NULL on an error, which gives its place. */
const karst_program *karst_program_parse(const char *source, const karst_materials *materials,
                                         karst_arena *arena, karst_error *err);
