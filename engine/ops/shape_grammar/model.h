/* A derived structure, indexed so that a block meets only the pieces that touch it. */
#pragma once

#include "engine/ops/shape_grammar/derivation.h"

/* A leaf holds one piece. Otherwise the first child follows its parent. */
typedef struct karst_shape_model_node {
    karst_extent extent;
    uint32_t next; /* the node after this one's subtree */
    uint32_t piece;
} karst_shape_model_node;

typedef struct karst_shape_model {
    karst_pieces pieces;
    karst_shape_model_node *nodes;
    karst_extent extent; /* of all that adds or digs */
} karst_shape_model;

/* Scales the pieces in proportion to the largest size at which they fit the box, and stands them in
 * the middle of its floor. */
void karst_pieces_fit(karst_pieces *pieces, karst_extent box);

karst_shape_model karst_shape_model_build(karst_pieces pieces, karst_arena *arena,
                                          karst_engine *engine);

/* The pieces whose boxes touch an extent, by priority and then in order, in an array from `arena`.
 */
const karst_piece **karst_shape_model_find(const karst_shape_model *model, karst_extent extent,
                                           size_t *count, karst_arena *arena);
