/* Finds where a plan's value passes 0 along edges, and its normal there. */
#pragma once

#include "engine/expr/plan.h"
#include "engine/shape/shape.h"

enum {
    KARST_MAX_SEARCH_STEPS = 5,
};

/* As karst_shape's cross(). Each step of a search is one evaluation, with slopes. */
typedef void karst_edge_search(const karst_expr_plan *plan, const karst_lattice *lattice,
                               const karst_edge *edges, size_t count, karst_crossing *out,
                               karst_engine *engine);

KARST_KERNEL_DECLARE(karst_edge_search, karst_search_edges);
