/* Gives the samples at a coarse surface the material that the fine surface has there. */
#pragma once

#include "engine/ops/op.h"

/* What was replayed on a coarse block. */
typedef struct karst_tint_source {
    const karst_op *generator; /* or NULL */
    const karst_box *bounds;   /* of the pointwise operations, in order */
    size_t count;

    /* A new reference to one of them. NULL gives up, and karst_lod_tint() then gives false. */
    const karst_op *(*get)(void *user, size_t index);
    void *user;
    const karst_material_set *liquids; /* or NULL; the block has air in their place */
} karst_tint_source;

/* The block has a chunk's lattice. */
bool karst_lod_tint(karst_block *block, const karst_tint_source *source, karst_engine *engine);
