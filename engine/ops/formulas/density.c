/* The density operation: the solid where an expression is at most 0. */
#include "engine/expr/solid.h"
#include "engine/ops/formulas/source.h"
#include "engine/ops/laying.h"

typedef struct density {
    const char *text;
    karst_expr_solid solid;
} density;

static const karst_field density_fields[] = {
    {"expr", KARST_FIELD_SOURCE, offsetof(density, text), .required = true,
     .help = "An expression in x, y and z. Solid where it is at most 0."},
    {0},
};

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    density *self = node->params;
    const karst_expr *expr =
        karst_compile_field(self->text, "/expr", &karst_scope_xyz, preparation, err);
    if (expr)
        self->solid = karst_prepare_solid(node, expr, frame, preparation);
    return expr != NULL;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const density *self = node->params;
    karst_fill_expr(block, &self->solid, frame->seed, &frame->transform, &frame->paint, engine);
}

const karst_op_type karst_op_density = {
    .name = "density",
    .help = "The solid where an expression in x, y and z is at most 0. It is endless.",
    .opcode = 13,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_ALL,
    .fields = density_fields,
    .params_size = sizeof(density),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_paint,
};
