/* The language's own functions, each built from opcodes. */
#pragma once

#include "engine/expr/builder.h"

enum {
    KARST_MAX_BUILTIN_ARGUMENTS = 16,
};

typedef struct karst_builtin karst_builtin;

typedef struct karst_builtin_call {
    const karst_builtin *function;
    karst_builder *builder;
    karst_term arguments[KARST_MAX_BUILTIN_ARGUMENTS];
    int count;
    bool bad_octaves; /* set if they are not a whole constant within the limit */
} karst_builtin_call;

struct karst_builtin {
    const char *name;
    const char *parameters; /* for messages */
    int min_arguments, max_arguments;
    karst_term (*build)(karst_builtin_call *call);
    karst_opcode opcode;
    karst_fold fold;
};

/* Ends with a NULL name. */
extern const karst_builtin karst_builtins[];

/* These have no `build`: the `warp` statement, and map(), whose first argument is no number. */
extern const karst_builtin karst_builtin_warp, karst_builtin_map;

/* Moves the coordinates of `point` by noise. With 2 dimensions, y is neither read nor moved. */
void karst_build_warp(karst_builtin_call *call, karst_term point[3], int dimensions);
