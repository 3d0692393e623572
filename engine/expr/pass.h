/* A pass runs some steps of a tape over rows of samples. There are three evaluators: of values, of
 * ranges, and of values with their slopes. */
#pragma once

#include "engine/base/isa.h"
#include "engine/expr/tape.h"

#include <math.h>

enum {
    KARST_ROW_LANES = 16,
    KARST_MAX_PASS_ROWS = 48,
};

/* What a row holds, in runs of KARST_ROW_LANES doubles. */
typedef enum karst_row_kind {
    KARST_ROW_VALUES = 1,
    KARST_ROW_RANGES = 2, /* the lows, then the highs */
    KARST_ROW_SLOPES = 4, /* the values, then their slopes along x, y and z */
} karst_row_kind;

/* What a step's value varies with. */
enum {
    KARST_VARIES_ACROSS = 1, /* x or z */
    KARST_VARIES_UP = 2,     /* y */
};

/* Where a step's rows are. A stride of 0 gives every row the same lanes. */
typedef struct karst_register {
    double *lanes;
    size_t stride;
} karst_register;

typedef struct karst_pass {
    const karst_step *steps;
    karst_register *registers; /* by term; the caller fills those of steps that are not run */
    const karst_term *order;   /* the steps to run */
    size_t count;
    uint64_t seed;

    /* Values only, and may be NULL: KARST_VARIES_* by term, and a promise that each row is a level
     * layer of the same columns. It makes noise cheaper and changes no bit. */
    const uint8_t *varies;

    /* Slopes only: if above 0, octaves too fine to show between samples this far apart give none.
     */
    double blur;
} karst_pass;

/* A range bounds the values as they are computed, rounding included. One that is not finite runs
 * from minus to plus infinity, and the value may then be NaN as well. */
typedef void karst_evaluator(const karst_pass *pass, int rows);

KARST_KERNEL_DECLARE(karst_evaluator, karst_evaluate_values);
KARST_KERNEL_DECLARE(karst_evaluator, karst_evaluate_ranges);
KARST_KERNEL_DECLARE(karst_evaluator, karst_evaluate_slopes);

/* Writes, for each row of values, a bit for each lane that is at most 0. */
typedef void karst_sign_reader(karst_register values, int rows, uint16_t *signs);

KARST_KERNEL_DECLARE(karst_sign_reader, karst_read_signs);

static inline double *karst_register_row(karst_register where, int row) {
    return where.lanes + where.stride * (size_t)row;
}

/* Gives every lane of a row of ranges the same one. */
static inline void karst_fill_range(karst_register ranges, double low, double high) {
    bool finite = fabs(high - low) < INFINITY;
    for (int lane = 0; lane < KARST_ROW_LANES; lane++) {
        ranges.lanes[lane] = finite ? low : -INFINITY;
        ranges.lanes[lane + KARST_ROW_LANES] = finite ? high : INFINITY;
    }
}

/* The step at a place in the pass's order, with the registers that it reads and writes. */
static inline const karst_step *karst_pass_step(const karst_pass *pass, size_t place,
                                                karst_register in[3], karst_register *out) {
    const karst_step *step = &pass->steps[pass->order[place]];
    *out = pass->registers[pass->order[place]];
#pragma GCC unroll 3
    for (int k = 0; k < 3; k++)
        in[k] = pass->registers[step->operands[k]];
    return step;
}
