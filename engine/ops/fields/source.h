/* Compiles the expressions in a node's fields. */
#pragma once

#include "engine/expr/expr.h"
#include "engine/ops/node.h"

/* Names for the variables at indices 0 to 2. */
extern const karst_expr_scope karst_scope_xyz, karst_scope_xz;

/* Within max_expression_bytes. NULL on an error, which points at `field`, such as "/expr". */
const karst_expr *karst_compile_field(const char *text, const char *field,
                                      const karst_expr_scope *scope,
                                      const karst_preparation *preparation, karst_error *err);
