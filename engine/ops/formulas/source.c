/* Compiles the expressions in a node's fields, and estimates their solids. */
#include "engine/ops/formulas/source.h"

#include "engine/ops/op.h"

const karst_expr_scope karst_scope_xyz = {(const char *const[]){"x", "y", "z", "cell"}, 4};
const karst_expr_scope karst_scope_xz = {(const char *const[]){"x", NULL, "z", "cell"}, 4};

const karst_expr *karst_compile_field(const char *text, const char *field,
                                      const karst_expr_scope *scope,
                                      const karst_preparation *preparation, karst_error *err) {
    const karst_expr *expr = NULL;
    size_t size = strlen(text);
    int32_t limit = preparation->limits->max_expression_bytes;
    if (size > (size_t)limit)
        karst_error_set(err, KARST_INVALID,
                        "this expression has %zu bytes; max_expression_bytes is %d", size, limit);
    else
        expr = karst_expr_compile(text, scope, preparation->arena, err);
    if (!expr)
        karst_error_prefix(err, "%s", field);
    return expr;
}

karst_expr_solid karst_prepare_solid(karst_node *node, const karst_expr *expr,
                                     const karst_frame *frame,
                                     const karst_preparation *preparation) {
    karst_extent extent =
        preparation->repeated
            ? karst_extent_endless()
            : karst_expr_extent(expr, &frame->transform, frame->seed, preparation->engine);
    node->estimate.changes = extent;
    if (frame->paint.only && !karst_material_set_has(frame->paint.only, KARST_AIR))
        node->estimate.adds = karst_extent_none();
    node->estimate.chunk_cost = karst_expr_chunk_cost(expr, &frame->transform);
    return (karst_expr_solid){expr, extent};
}
