/* What an expression can be while its variables stay within ranges. */
#pragma once

#include "engine/base/engine.h"
#include "engine/expr/expr.h"

typedef struct karst_range {
    double low, high;
} karst_range;

/* Holds every value that karst_expr_evaluate() can give. If it is not finite, the value may be NaN
 * too. `expr` calls no function of the caller's. */
karst_range karst_expr_range(const karst_expr *expr, const karst_range *variables, uint64_t seed,
                             karst_engine *engine);
