/* What others may ask of a road, whose bounds are mostly far from it. */
#pragma once

#include "engine/ops/op.h"

extern const karst_op_type karst_op_road;

/* Whether a node is a road, or a concat of nothing but roads. */
bool karst_node_is_roads(const karst_node *node);

/* Holds the samples of `box` that a prepared operation may change, and those of its edges. That is
 * all of its bounds, unless it is roads. */
karst_box karst_op_bounds_near(const karst_op *op, karst_box box);
