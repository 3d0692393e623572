/* The solid of an expression: the points where it is at most 0. */
#pragma once

#include "engine/expr/expr.h"
#include "engine/shape/shape.h"

/* `expr` has the variables x, y, z and the lattice's step, in that order, and no functions of the
 * caller's. Nothing outside `extent`, which is in its own coordinates, may be solid. */
typedef struct karst_expr_solid {
    const karst_expr *expr;
    karst_extent extent;
} karst_expr_solid;

/* The solid under a height in x and z, and above `floor` unless that is minus infinity. `height`
 * has its variables at the same indices, and does not read y. */
const karst_expr *karst_expr_under(const karst_expr *height, double floor, karst_arena *arena);

/* Endless, but for the heights above and below which ranges prove that nothing in the world is
 * solid. That lets the sky be known for air without generating it. */
karst_extent karst_expr_extent(const karst_expr *expr, const karst_transform *transform,
                               uint64_t seed, karst_engine *engine);

/* Rough nanoseconds to fill a chunk if nothing is pruned and a third of all edges are crossed. */
double karst_expr_chunk_cost(const karst_expr *expr, const karst_transform *transform);

void karst_fill_expr(karst_block *block, const karst_expr_solid *solid, uint64_t seed,
                     const karst_transform *transform, const karst_paint *paint,
                     karst_engine *engine);
