/* The grow brush: moves the surface along its normal. */
#include "engine/ops/brushes/brush.h"
#include "engine/ops/laying.h"

enum {
    MAX_STRENGTH = 16,
    SPARE_LAYERS = 3, /* for the gradients around the moved surface */
};

#define SAMPLE_COST 5.0

/* A diagonal face is this many steps along the axes from a sample, for each voxel of distance. */
#define LAYERS_PER_VOXEL 1.75

static const karst_field fields[] = {
    KARST_BRUSH_FIELDS,
    {"strength", KARST_FIELD_NUMBER, offsetof(karst_brush, strength), .min = -MAX_STRENGTH,
     .max = MAX_STRENGTH, .fallback = {1},
     .help = "How many voxels the surface moves outward at the centre. Negative shrinks."},
    KARST_BRUSH_RIM_FIELD,
    {0},
};

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)preparation, (void)err;
    karst_brush_estimate(node, frame, SAMPLE_COST);
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const karst_brush *brush = node->params;
    int32_t layers = karst_ceil_coordinate(fabs(brush->strength) * LAYERS_PER_VOXEL) + SPARE_LAYERS;
    karst_dab dab = karst_dab_begin(node, frame, block, layers, engine);
    dab.sculpt.trend = brush->strength > 0 ? 1 : -1;
    for (const karst_brush_span *span = dab.spans;
         span < dab.spans + dab.span_count && karst_engine_goes_on_at(engine, span - dab.spans);
         span++) {
        float *values = dab.sculpt.view.values + span->index,
              *influence = dab.sculpt.influence + span->index;
        for (int32_t i = 0; i < span->count; i++) {
            float move =
                (float)brush->strength * karst_brush_falloff(karst_dab_point(&dab, span, i));
            values[i] += move;
            influence[i] = fabsf(move);
            if (brush->rim == KARST_RIM_ROUND)
                karst_dab_hold_at_rim(&dab, span, i, move > 0 ? INFINITY : -INFINITY);
        }
    }
    karst_dab_end(&dab, frame, block, engine);
}

static void lays(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    const karst_brush *brush = node->params;
    if (brush->strength > 0)
        karst_lay_new_solid(laying, node, frame);
    else
        karst_lay(laying, KARST_AIR, "/strength");
}

const karst_op_type karst_op_grow = {
    .name = "grow",
    .help = "A brush that swells the terrain, or wears it away.",
    .opcode = 25,
    .kind = KARST_NODE_REGIONAL,
    .takes = KARST_TAKES_ALL & ~KARST_TAKES_SEED,
    .fields = fields,
    .params_size = sizeof(karst_brush),
    .prepare = prepare,
    .apply = apply,
    .lays = lays,
};
