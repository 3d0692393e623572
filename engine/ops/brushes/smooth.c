/* The smooth brush: diffuses signed distance, which flattens bumps and hollows and leaves a plane
 * where it is. */
#include "engine/ops/brushes/brush.h"
#include "engine/ops/laying.h"

enum {
    MAX_STRENGTH = 16,
    SPARE_LAYERS = 3,
    LANES = 4,
};

#define PASS_SAMPLE_COST 4.0

/* A larger brush is for larger bumps. */
#define PASSES_PER_RADIUS 0.375

typedef float floats __attribute__((vector_size(LANES * sizeof(float)), aligned(4), may_alias));

static const karst_field fields[] = {
    KARST_BRUSH_FIELDS,
    {"strength", KARST_FIELD_NUMBER, offsetof(karst_brush, strength), .max = MAX_STRENGTH,
     .fallback = {1}, .help = "How much to smooth: 2 is like two dabs of 1."},
    {0},
};

/* In passes of a 3 by 3 by 3 blur. */
static double blur_amount(const karst_brush *brush, const karst_frame *frame) {
    double radius = brush->radius / karst_transform_shrink(&frame->transform);
    return brush->strength * KARST_CLAMP(radius * PASSES_PER_RADIUS, 1, KARST_BRUSH_MAX_RADIUS);
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)preparation, (void)err;
    karst_brush_estimate(node, frame, PASS_SAMPLE_COST * (blur_amount(node->params, frame) + 2));
    return true;
}

/* A 1-2-1 filter over the view as one long row. What wraps around lands on the border. */
static void blur_along(const float *from, float *to, size_t stride, size_t margin, size_t count,
                       karst_engine *engine) {
    size_t i = margin;
    while (i + LANES + margin <= count) {
        if (!karst_engine_goes_on(engine))
            return;
        for (size_t end = KARST_MIN(i + KARST_CHECKPOINT_ITEMS, count - margin); i + LANES <= end;
             i += LANES)
            *(floats *)(to + i) =
                (*(const floats *)(from + i - stride) + *(const floats *)(from + i + stride)) *
                    0.25f +
                *(const floats *)(from + i) * 0.5f;
    }
    for (; i + margin < count; i++)
        to[i] = (from[i - stride] + from[i + stride]) * 0.25f + from[i] * 0.5f;
}

static void diffuse(karst_dab *dab, int32_t passes, karst_engine *engine) {
    const karst_lattice *lattice = &dab->sculpt.view.lattice;
    size_t count = karst_lattice_count(lattice);
    size_t row = karst_lattice_stride(lattice, 1), slice = karst_lattice_stride(lattice, 2);
    float *values = dab->sculpt.view.values, *rate = dab->sculpt.influence;
    float *blurred = KARST_ARRAY(&engine->scratch, float, count),
          *spare = KARST_ARRAY(&engine->scratch, float, count);
    for (int32_t pass = 0; pass < passes && karst_engine_goes_on(engine); pass++) {
        blur_along(values, blurred, 1, 1, count, engine);
        blur_along(blurred, spare, row, 1 + row, count, engine);
        blur_along(spare, blurred, slice, 1 + row + slice, count, engine);
        for (const karst_brush_span *span = dab->spans;
             span < dab->spans + dab->span_count &&
             karst_engine_goes_on_at(engine, span - dab->spans);
             span++)
            for (size_t i = span->index; i < span->index + (size_t)span->count; i++)
                values[i] += rate[i] * (blurred[i] - values[i]);
    }
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    double amount = blur_amount(node->params, frame);
    int32_t passes = karst_ceil_coordinate(amount);
    if (passes == 0)
        return;
    int32_t layers = karst_ceil_coordinate(2 * sqrt(amount)) + SPARE_LAYERS;
    karst_dab dab = karst_dab_begin(node, frame, block, layers, engine);
    float share = (float)(amount / passes);
    for (const karst_brush_span *span = dab.spans;
         span < dab.spans + dab.span_count && karst_engine_goes_on_at(engine, span - dab.spans);
         span++)
        for (int32_t i = 0; i < span->count; i++)
            dab.sculpt.influence[span->index + (size_t)i] =
                share * karst_brush_falloff(karst_dab_point(&dab, span, i));
    if (dab.span_count)
        diffuse(&dab, passes, engine);
    karst_dab_end(&dab, frame, block, engine);
}

const karst_op_type karst_op_smooth = {
    .name = "smooth",
    .help = "A brush that evens out bumps, hollows and sharp edges.",
    .opcode = 24,
    .kind = KARST_NODE_REGIONAL,
    .takes = KARST_TAKES_ALL & ~KARST_TAKES_SEED,
    .fields = fields,
    .params_size = sizeof(karst_brush),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_air_and_new_solid,
};
