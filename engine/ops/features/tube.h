/* A tube: what a ball sweeps as it moves in straight lines from each of its places to the next,
 * its radius changing evenly on the way. Arches and caves are tubes. */
#pragma once

#include "engine/ops/node.h"

typedef struct karst_tube_ball {
    karst_vec3 center;
    double radius; /* at least 0 */
} karst_tube_ball;

typedef struct karst_tube {
    const karst_tube_ball *balls;
    size_t count; /* at least 1 */
} karst_tube;

/* In the tube's own coordinates. */
karst_extent karst_tube_extent(karst_tube tube);

/* Rough nanoseconds to fill one chunk, were all of the tube to lie in it. */
double karst_tube_cost(karst_tube tube, const karst_frame *frame);

void karst_fill_tube(karst_block *block, karst_tube tube, const karst_frame *frame,
                     karst_engine *engine);
