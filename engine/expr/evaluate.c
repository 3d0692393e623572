/* Evaluates an expression at one point, as one lane of the vector definitions. */
#include "engine/expr/maps.h"
#include "engine/expr/values.h"

#include <stdlib.h>

enum {
    STEPS_ON_STACK = 256,
};

double karst_step_compute(karst_opcode opcode, double a, double b, double c) {
    switch (opcode) {
#define X(opcode, name, operands, cost) \
    case KARST_STEP_##opcode:           \
        return karst_value_##name(karst_splat(a), karst_splat(b), karst_splat(c))[0];
        KARST_ARITHMETIC(X)
#undef X
    default:
        return NAN;
    }
}

static double noise_at(const karst_step *step, const double point[3], uint64_t seed) {
    double lanes[3][KARST_FLOAT_LANES];
    for (int axis = 0; axis < 3; axis++) {
        for (int lane = 0; lane < KARST_FLOAT_LANES; lane++)
            lanes[axis][lane] = point[axis];
    }
    karst_noise_seed axes = karst_noise_seed_of(seed);
    return karst_value_noise(step, (const double *[]){lanes[0], lanes[1], lanes[2]}, &axes)[0];
}

double karst_expr_evaluate(const karst_expr *expr, const double *variables, uint64_t seed,
                           void *user) {
    double few[STEPS_ON_STACK];
    double *values = expr->count > STEPS_ON_STACK ? karst_alloc(expr->count * sizeof *values) : few;
    double value = 0;
    for (size_t i = 0; i < expr->count; i++) {
        const karst_step *step = &expr->steps[i];
        double operands[KARST_EXPR_MAX_ARGUMENTS] = {0};
        for (int k = 0; k < step->operand_count; k++)
            operands[k] = values[step->operands[k]];

        if (step->opcode == KARST_CONSTANT)
            value = step->constant;
        else if (step->opcode == KARST_VARIABLE)
            value = variables[step->index];
        else if (step->opcode == KARST_CALL)
            value = expr->functions[step->index].call(user, operands, step->operand_count);
        else if (step->opcode == KARST_MAP)
            value = karst_expr_map_value(step->map, operands[0], operands[2], NULL);
        else if (karst_step_is_noise(step))
            value = noise_at(step, operands, seed);
        else
            value = karst_step_compute(step->opcode, operands[0], operands[1], operands[2]);
        values[i] = value;
    }
    if (values != few)
        free(values);
    return value;
}
