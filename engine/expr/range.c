/* Bounds an expression over one box of its variables, with the evaluator of ranges. */
#include "engine/expr/range.h"

#include "engine/expr/pass.h"

karst_range karst_expr_range(const karst_expr *expr, const karst_range *variables, uint64_t seed,
                             karst_engine *engine) {
    enum {
        ROW = KARST_ROW_RANGES * KARST_ROW_LANES
    };
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    double *lanes = KARST_ARRAY(&engine->scratch, double, ROW * expr->count);
    karst_term *order = KARST_ARRAY(&engine->scratch, karst_term, expr->count);
    karst_pass pass = {expr->steps, KARST_ARRAY(&engine->scratch, karst_register, expr->count),
                       order, .seed = seed};
    for (size_t i = 0; i < expr->count; i++) {
        const karst_step *step = &expr->steps[i];
        pass.registers[i] = (karst_register){lanes + ROW * i};
        if (step->opcode == KARST_CONSTANT)
            karst_fill_range(pass.registers[i], step->constant, step->constant);
        else if (step->opcode == KARST_VARIABLE)
            karst_fill_range(pass.registers[i], variables[step->index].low,
                             variables[step->index].high);
        else
            order[pass.count++] = (karst_term)i;
    }
    (*KARST_KERNEL_FOR(engine->isa, karst_evaluate_ranges))(&pass, 1);
    const double *result = lanes + ROW * (expr->count - 1);
    karst_range range = {result[0], result[KARST_ROW_LANES]};
    karst_arena_rewind(&engine->scratch, mark);
    return range;
}
