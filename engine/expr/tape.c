/* Facts about steps and tapes. */
#include "engine/expr/tape.h"

static const struct {
    uint8_t operand_count;
    double cost; /* for Perlin noise, of one octave */
} opcodes[] = {[KARST_PERLIN2] = {3, 2},  [KARST_PERLIN3] = {3, 4.5}, [KARST_WORLEY2] = {3, 5},
               [KARST_WORLEY3] = {3, 18}, [KARST_MAP] = {3, 60},
#define X(opcode, name, operands, cost) [KARST_STEP_##opcode] = {operands, cost},
               KARST_ARITHMETIC(X)
#undef X
};

karst_step karst_step_of(karst_opcode opcode, karst_term a, karst_term b, karst_term c) {
    uint8_t count = opcodes[opcode].operand_count;
    return (karst_step){
        .opcode = opcode,
        .operand_count = count,
        .operands = {a, count > 1 ? b : a, count > 2 ? c : a},
    };
}

double karst_step_cost(const karst_step *step) {
    return opcodes[step->opcode].cost * KARST_MAX(step->octaves, 1);
}

size_t karst_steps_trim(karst_step *steps, int fixed, karst_term result, karst_arena *scratch) {
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_term *moved = KARST_ZEROED(scratch, karst_term, result + 1u); /* at first: is needed */
    moved[result] = true;
    for (int i = result; i >= 0; i--) {
        for (int k = 0; moved[i] && k < steps[i].operand_count; k++)
            moved[steps[i].operands[k]] = true;
    }
    size_t count = 0;
    for (int i = 0; i <= result; i++) {
        if (!moved[i] && i >= fixed)
            continue;
        karst_step step = steps[i];
        for (int k = 0; k < KARST_EXPR_MAX_ARGUMENTS && step.operand_count > 0; k++)
            step.operands[k] = moved[steps[i].operands[k < step.operand_count ? k : 0]];
        moved[i] = (karst_term)count;
        steps[count++] = step;
    }
    karst_arena_rewind(scratch, mark);
    return count;
}

bool karst_expr_is_constant(const karst_expr *expr, double *value) {
    if (expr->steps[expr->count - 1].opcode != KARST_CONSTANT)
        return false;
    *value = expr->steps[expr->count - 1].constant;
    return true;
}

bool karst_expr_reads(const karst_expr *expr, size_t variable) {
    for (size_t i = 0; i < expr->count; i++) {
        if (expr->steps[i].opcode == KARST_VARIABLE && expr->steps[i].index == variable)
            return true;
    }
    return false;
}

double karst_expr_cost(const karst_expr *expr) {
    const double dispatch_cost = 2, lanes_unused = 8;
    double cost = 0;
    for (size_t i = 0; i < expr->count; i++)
        cost += dispatch_cost + lanes_unused * karst_step_cost(&expr->steps[i]);
    return cost;
}
