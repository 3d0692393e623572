/* Compiles the expressions in a node's fields, and estimates their solids. */
#pragma once

#include "engine/expr/solid.h"
#include "engine/ops/op.h"

/* The variables of engine/expr/solid.h, with and without y. */
extern const karst_expr_scope karst_scope_xyz, karst_scope_xz;

/* For readers: adds the assets that map() reads in a source field to the operation's. */
bool karst_op_add_maps(karst_op *op, const char *text, karst_error *err);

/* Within max_expression_bytes. NULL on an error, which points at `field`, such as "/expr". */
const karst_expr *karst_compile_field(const char *text, const char *field,
                                      const karst_expr_scope *scope,
                                      const karst_preparation *preparation, karst_error *err);

/* The solid of `expr`, for a node that fills it and nothing else. Fills in the node's estimate. */
karst_expr_solid karst_prepare_solid(karst_node *node, const karst_expr *expr,
                                     const karst_frame *frame,
                                     const karst_preparation *preparation);
