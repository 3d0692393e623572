/* A compiled expression: a list of steps, each computing one value from earlier ones. */
#pragma once

#include "engine/expr/expr.h"

/* The arithmetic opcodes. Each has a karst_value_<name> in values.h, a range_<name> in
 * ranges_kernel.c and a slope_<name> in slopes_kernel.c, which this list ties together. The cost is
 * in rough nanoseconds a sample.
 *
 *    opcode      name        operands  cost */
#define KARST_ARITHMETIC(X)           \
    X(ADD, add, 2, 0.15)              \
    X(SUBTRACT, subtract, 2, 0.15)    \
    X(MULTIPLY, multiply, 2, 0.15)    \
    X(DIVIDE, divide, 2, 0.4)         \
    X(MOD, mod, 2, 0.8)               \
    X(NEGATE, negate, 1, 0.15)        \
    X(ABS, abs, 1, 0.15)              \
    X(SQUARE, square, 1, 0.15)        \
    X(SQRT, sqrt, 1, 0.6)             \
    X(FLOOR, floor, 1, 0.3)           \
    X(FRACT, fract, 1, 0.3)           \
    X(EXP, exp, 1, 2)                 \
    X(LOG, log, 1, 2.5)               \
    X(POW, pow, 2, 8)                 \
    X(SIN, sin, 1, 2.5)               \
    X(COS, cos, 1, 2.5)               \
    X(ATAN2, atan2, 2, 4)             \
    X(LESS, less, 2, 0.15)            \
    X(AT_MOST, at_most, 2, 0.15)      \
    X(EQUAL, equal, 2, 0.15)          \
    X(EASE, ease, 1, 0.3)             \
    X(MIN, min, 2, 0.2)               \
    X(MAX, max, 2, 0.2)               \
    X(SMOOTH_MIN, smooth_min, 3, 0.8) \
    X(MIX, mix, 3, 0.3)               \
    X(SELECT, select, 3, 0.2)

typedef enum karst_opcode {
    KARST_CONSTANT,
    KARST_VARIABLE,
    KARST_CALL,

    /* Operands x, y and z; in two dimensions y repeats x and is not read. */
    KARST_PERLIN2,
    KARST_PERLIN3,
    KARST_WORLEY2,
    KARST_WORLEY3,
    KARST_MAP,
#define X(opcode, name, operands, cost) KARST_STEP_##opcode,
    KARST_ARITHMETIC(X)
#undef X
} karst_opcode;

/* What a fractal does to each octave of noise n. */
typedef enum karst_fold {
    KARST_FOLD_NONE,   /* n */
    KARST_FOLD_RIDGE,  /* 1 - |n| */
    KARST_FOLD_CREASE, /* |n| */
} karst_fold;

/* The index of a step on its tape. */
typedef uint16_t karst_term;

/* Has no padding, so that equal steps can be found by their bytes. */
typedef struct karst_step {
    uint8_t opcode;
    uint8_t operand_count;
    uint8_t octaves, fold;
    uint32_t index; /* of a variable, or of the caller's function */
    karst_term operands[KARST_EXPR_MAX_ARGUMENTS];
    union {
        double constant;
        double lacunarity;
        const struct karst_heightmap *map;
    };
    double gain;
} karst_step;

/* The last step is the result, and depends on every other. */
struct karst_expr {
    const karst_step *steps;
    size_t count;
    const karst_expr_function *functions;
};

static inline karst_step karst_step_constant(double value) {
    return (karst_step){.opcode = KARST_CONSTANT, .constant = value};
}

static inline bool karst_step_is_noise(const karst_step *step) {
    return step->opcode >= KARST_PERLIN2 && step->opcode <= KARST_WORLEY3;
}

/* Operands that the opcode does not take repeat the first, so all three can always be read. */
karst_step karst_step_of(karst_opcode opcode, karst_term a, karst_term b, karst_term c);

/* Rough nanoseconds for one sample among many. */
double karst_step_cost(const karst_step *step);

/* The value of an arithmetic step. */
double karst_step_compute(karst_opcode opcode, double a, double b, double c);

/* Keeps the first `fixed` steps, `result` and what it depends on. Returns their count. */
size_t karst_steps_trim(karst_step *steps, int fixed, karst_term result, karst_arena *scratch);
