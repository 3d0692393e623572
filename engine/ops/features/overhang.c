/* The overhang operation: a cliff whose face is a bicubic Bezier patch, rounded off from above by a
 * parabola. This is equation 1 of Dey, Doig and Gatzidis, Procedural Feature Generation for
 * Volumetric Terrains, 2017, built as an expression to get its ranges and normals. */
#include "engine/expr/builder.h"
#include "engine/expr/solid.h"
#include "engine/ops/laying.h"
#include "engine/ops/node.h"

enum {
    ORDER = 4
};

typedef KARST_LIST_OF(double) control_row;

typedef struct overhang {
    karst_vec3 size;
    KARST_LIST_OF(control_row) control;
    double exponent;
    karst_expr_solid solid;
} overhang;

/* A lip at the top, a hollow beneath it, and a foot. */
static const double default_control[ORDER][ORDER] = {
    {0.75, 0.8, 0.1, 0.6},
    {0.95, 1.05, -0.55, 0.65},
    {1.0, 0.9, -0.4, 0.55},
    {0.7, 0.75, 0.15, 0.65},
};

static const karst_field weight_field = {.kind = KARST_FIELD_NUMBER, .min = -100, .max = 100};
static const karst_field row_field = {
    .kind = KARST_FIELD_LIST, .min = ORDER, .max = ORDER, .item = &weight_field};

static const karst_field overhang_fields[] = {
    {"size", KARST_FIELD_SIZE, offsetof(overhang, size), .positive = true, .fallback = {24, 24, 48},
     .help = "It fills 0 to this. The face looks along +x, and runs along z."},
    {"control", KARST_FIELD_LIST, offsetof(overhang, control), .min = ORDER, .max = ORDER,
     .item = &row_field,
     .help = "How far out the face stands, as shares of the size in x: four lists along z, each of "
             "four numbers from the top down. The default is a lip over a hollow."},
    {"exponent", KARST_FIELD_NUMBER, offsetof(overhang, exponent), .min = 0, .max = 64,
     .fallback = {0.5},
     .help = "Shapes the plateau seen from above: 0 is square, 0.5 round, and more is pointed."},
    {0},
};

/* By de Casteljau's steps, which keep ranges tight. */
static karst_term build_curve(karst_builder *builder, karst_term points[ORDER], karst_term t) {
    for (int left = ORDER - 1; left > 0; left--) {
        for (int i = 0; i < left; i++)
            points[i] = karst_build3(builder, KARST_STEP_MIX, points[i], points[i + 1], t);
    }
    return points[0];
}

static karst_term build_face(karst_builder *builder, const overhang *self, karst_term u,
                             karst_term v) {
    karst_term down[ORDER];
    for (int j = 0; j < ORDER; j++) {
        karst_term along[ORDER];
        for (int i = 0; i < ORDER; i++) {
            const double *row =
                self->control.count ? self->control.items[i].items : default_control[i];
            along[i] = karst_build_constant(builder, row[j]);
        }
        down[j] = build_curve(builder, along, u);
    }
    return build_curve(builder, down, v);
}

/* Above 0 where `out` is past (4u(1 - u))^exponent. Whichever side takes the power of at least 1
 * takes it, so that the slope stays finite at the ends. */
static karst_term build_plateau(karst_builder *builder, double exponent, karst_term out,
                                karst_term u) {
    karst_term rest =
        karst_build2(builder, KARST_STEP_SUBTRACT, karst_build_constant(builder, 1), u);
    karst_term parabola = karst_build_with(builder, KARST_STEP_MULTIPLY,
                                           karst_build2(builder, KARST_STEP_MULTIPLY, u, rest), 4);
    karst_term *raised = exponent < 1 ? &out : &parabola;
    *raised = karst_build_with(builder, KARST_STEP_POW,
                               karst_build_with(builder, KARST_STEP_MAX, *raised, 0),
                               exponent < 1 ? 1 / exponent : exponent);
    return karst_build2(builder, KARST_STEP_SUBTRACT, out, parabola);
}

static karst_term build_solid(karst_builder *builder, const overhang *self) {
    karst_term shares[3], outside[3];
    for (int axis = 0; axis < 3; axis++) {
        karst_term place = karst_build_variable(builder, (size_t)axis);
        double size = self->size.v[axis];
        shares[axis] = karst_build_with(builder, KARST_STEP_DIVIDE, place, size);
        outside[axis] =
            karst_build2(builder, KARST_STEP_MAX, karst_build1(builder, KARST_STEP_NEGATE, place),
                         karst_build_with(builder, KARST_STEP_SUBTRACT, place, size));
    }
    karst_term from_top =
        karst_build2(builder, KARST_STEP_SUBTRACT, karst_build_constant(builder, 1), shares[1]);
    karst_term past = karst_build2(builder, KARST_STEP_SUBTRACT, shares[0],
                                   build_face(builder, self, shares[2], from_top));
    if (self->exponent > 0)
        past = karst_build2(builder, KARST_STEP_MAX, past,
                            build_plateau(builder, self->exponent, shares[0], shares[2]));
    past = karst_build_with(builder, KARST_STEP_MULTIPLY, past, self->size.x);
    for (int axis = 0; axis < 3; axis++)
        past = karst_build2(builder, KARST_STEP_MAX, outside[axis], past);
    return past;
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)err;
    overhang *self = node->params;
    karst_builder builder = karst_builder_make();
    self->solid.expr =
        karst_builder_finish(&builder, build_solid(&builder, self), preparation->arena);
    karst_builder_free(&builder);
    self->solid.extent = (karst_extent){.max = self->size};
    node->estimate.changes = self->solid.extent;
    node->estimate.chunk_cost = karst_expr_chunk_cost(self->solid.expr, &frame->transform);
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const overhang *self = node->params;
    karst_fill_expr(block, &self->solid, frame->seed, &frame->transform, &frame->paint, engine);
}

const karst_op_type karst_op_overhang = {
    .name = "overhang",
    .help = "A flat-topped cliff with an undercut face.",
    .opcode = 17,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_ALL,
    .fields = overhang_fields,
    .params_size = sizeof(overhang),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_paint,
};
