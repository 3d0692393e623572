/* Running a voxel grammar on a density view. */
#pragma once

#include "engine/ops/node.h"
#include "engine/ops/voxel_grammar/grid.h"

typedef struct karst_voxel_derivation {
    const karst_grammar *grammar;
    karst_box region; /* in the world, inside the view, and not empty */
    karst_facing facing;
    karst_ivec3 stride;
    int32_t iterations;
    int32_t material; /* for samples that turn solid, or KARST_NO_MATERIAL */
    uint64_t seed;
} karst_voxel_derivation;

/* Changes the view in place. Returns the samples that it wrote, from the engine's scratch, which
 * the caller rewinds. */
karst_mask karst_grammar_derive(const karst_voxel_derivation *derivation, karst_density *view,
                                karst_engine *engine);

/* What a prepared voxel_grammar node runs in a frame. It borrows the node's rules. */
karst_voxel_derivation karst_voxel_grammar_derivation(const karst_node *node,
                                                      const karst_frame *frame);
