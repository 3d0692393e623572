/* An unturned sphere is most edits, so it has loops of its own. They leave out the products with 0
 * and 1 that convex.c makes for any placement, and so give the same bits. */
#pragma once

#include "engine/shape/shape.h"

/* A lattice point p lies at (p - origin) - center from the middle of the ball. */
typedef struct karst_ball {
    karst_vec3 origin, center;
    karst_ivec3 anchor; /* a lattice point near it, from which lines are measured */
    double radius;
} karst_ball;

/* As a karst_shape's. */
typedef struct karst_ball_loops {
    void (*classify)(const karst_ball *ball, const karst_lattice *lattice, karst_mask *inside);
    void (*cross)(const karst_ball *ball, const karst_lattice *lattice, const karst_edge *edges,
                  size_t count, karst_crossing *out);
} karst_ball_loops;
KARST_KERNEL_DECLARE(const karst_ball_loops, karst_ball_kernel);
