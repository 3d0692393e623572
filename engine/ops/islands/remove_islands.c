/* remove_islands: clears the solids that float free within a box. */
#include "engine/ops/laying.h"
#include "engine/ops/node.h"
#include "engine/query/islands.h"

typedef struct remove_islands {
    karst_vec3 sample;
    int32_t max_samples;
} remove_islands;

static const double SAMPLE_COST_NS = 10;

static const karst_field fields[] = {
    {"sample", KARST_FIELD_POINT, offsetof(remove_islands, sample), .fallback = {NAN, NAN, NAN},
     .help = "Remove only the island that holds the sample nearest this point, such as the "
             "`sample` that the islands query gives."},
    {"max_samples", KARST_FIELD_INTEGER, offsetof(remove_islands, max_samples), .min = 1,
     .max = INT32_MAX, .fallback = {INT32_MAX},
     .help = "Spare islands of more samples than this, so as to sweep up crumbs alone."},
    {0},
};

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)preparation, (void)err;
    node->estimate.adds = karst_extent_none();
    node->estimate.region_cost = SAMPLE_COST_NS * karst_box_volume(karst_node_samples(node, frame));
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const remove_islands *params = node->params;
    karst_box box =
        karst_box_intersect(karst_node_samples(node, frame), karst_lattice_box(&block->lattice));
    if (karst_box_is_empty(box))
        return;
    karst_vec3 point = karst_transform_point(&frame->transform, params->sample);
    karst_ivec3 sample;
    for (int axis = 0; axis < 3; axis++)
        sample.v[axis] = karst_floor_coordinate(point.v[axis] + 0.5);

    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_islands islands = karst_islands_find(block, box, engine);
    for (karst_island island = {0}; karst_islands_next(&islands, &island);) {
        if (island.sample_count <= (uint64_t)params->max_samples &&
            (isnan(params->sample.x) || karst_island_has(&islands, &island, sample)))
            karst_island_erase(&islands, &island, block);
    }
    karst_arena_rewind(&engine->scratch, mark);
}

const karst_op_type karst_op_remove_islands = {
    .name = "remove_islands",
    .help = "Turns to air each solid that lies wholly inside `bounds`, with no chain of solid "
            "samples to its border.",
    .opcode = 33,
    .kind = KARST_NODE_REGIONAL,
    .takes = KARST_TAKES_ONLY | KARST_TAKES_BOUNDS,
    .on_lattice = true,
    .needs_bounds = true,
    .fields = fields,
    .params_size = sizeof(remove_islands),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_air,
};
