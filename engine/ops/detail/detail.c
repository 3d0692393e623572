/* The detail operation: the rules on their own, over any terrain. */
#include "engine/ops/detail/detail.h"

#include "engine/ops/laying.h"

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    karst_detail *self = node->params;
    if (!karst_detail_prepare(self, NULL, 0, preparation, err))
        return false;
    node->estimate.reach = preparation->in_generator ? self->reach : self->step_reach;
    node->estimate.chunk_cost =
        karst_fill_cost(karst_extent_endless(), frame, self->iterations * self->sample_cost);
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    if (block->lattice.step > 1)
        return;
    karst_detail_site site = {block,
                              NULL,
                              karst_lattice_box(&block->lattice),
                              karst_node_samples(node, frame),
                              node->bounds,
                              &frame->transform,
                              frame->seed};
    karst_detail_run(node->params, &site, engine);
}

static void lays(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    (void)frame;
    const karst_detail *self = node->params;
    for (size_t i = 0; i < self->rules.count; i++)
        karst_lay(laying, (uint8_t)self->rules.items[i].material, "/rules/%zu/material", i);
}

const karst_op_type karst_op_detail = {
    .name = "detail",
    .help = "Rules that paint, wear away or overgrow a surface, after Crumley, Marais and Gain.",
    .opcode = 23,
    .kind = KARST_NODE_LOCAL,
    .takes = KARST_TAKES_ONLY | KARST_TAKES_BOUNDS | KARST_TAKES_SEED,
    .on_lattice = true,
    .needs_bounds = true,
    .has_presets = true,
    .fields = karst_detail_fields,
    .params_size = sizeof(karst_detail),
    .prepare = prepare,
    .apply = apply,
    .lays = lays,
};
