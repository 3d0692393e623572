/* Compiles the expressions in a node's fields, and estimates their solids. */
#include "engine/ops/formulas/source.h"

#include "engine/expr/maps.h"

enum {
    MAX_ASSETS_WITH_MAPS = 256
};

const karst_expr_scope karst_scope_xyz = {(const char *const[]){"x", "y", "z", "cell"}, 4};
const karst_expr_scope karst_scope_xz = {(const char *const[]){"x", NULL, "z", "cell"}, 4};

bool karst_op_add_maps(karst_op *op, const char *text, karst_error *err) {
    if (!strstr(text, "map"))
        return true;
    karst_hash id;
    for (size_t offset = 0, size = strlen(text); karst_expr_next_map(text, size, &offset, &id);) {
        int count = 0;
        const karst_asset_ref *ref = op->assets;
        for (; ref && !karst_hash_equal(ref->id, id); ref = ref->next) {
            if (++count == MAX_ASSETS_WITH_MAPS)
                return karst_fail(err, KARST_INVALID,
                                  "an operation with maps may name at most %d assets; split it",
                                  MAX_ASSETS_WITH_MAPS);
        }
        if (!ref)
            karst_op_add_asset(op, id);
    }
    return true;
}

static const karst_asset *find_map(const void *user, karst_hash id, karst_error *err) {
    const karst_preparation *preparation = user;
    karst_asset_ref *ref = preparation->assets;
    while (!karst_hash_equal(ref->id, id))
        ref = ref->next;
    return karst_asset_ref_find(ref, preparation, err) ? ref->asset : NULL;
}

const karst_expr *karst_compile_field(const char *text, const char *field,
                                      const karst_expr_scope *scope,
                                      const karst_preparation *preparation, karst_error *err) {
    const karst_expr *expr = NULL;
    karst_expr_scope with_maps = *scope;
    with_maps.find_asset = find_map;
    with_maps.user = preparation;
    size_t size = strlen(text);
    int32_t limit = preparation->limits->max_expression_bytes;
    if (size > (size_t)limit)
        karst_error_set(err, KARST_INVALID,
                        "this expression has %zu bytes; max_expression_bytes is %d", size, limit);
    else
        expr = karst_expr_compile(text, &with_maps, preparation->arena, err);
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
