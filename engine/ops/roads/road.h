/* What others may ask of a road, whose bounds are mostly far from it. */
#pragma once

#include "engine/ops/op.h"

extern const karst_op_type karst_op_road;

/* Holds the samples of `box` that a prepared operation may change, and those of its edges. That is
 * all of its bounds, unless it is a road. */
karst_box karst_op_bounds_near(const karst_op *op, karst_box box);
