/* Writing back a wide view so that a small change to it is a small change to the surface.
 *
 * No view holds all that the crossings do. So a crossing that survives is moved and turned by as
 * much as the view's was, and gives up its own detail only as far as the tool's influence goes. */
#pragma once

#include "engine/density/density.h"

typedef struct karst_sculpt {
    karst_density view; /* for the tool to change */
    const float *before;

    /* By sample, 0 at first: up to 1 where the new view is to be taken at its word. A sample with
     * no influence keeps its solidity, and the crossings that survive on its edges keep their bits.
     */
    float *influence;

    int trend; /* 1 if the tool only adds and -1 if it only removes; crossings then do likewise */
} karst_sculpt;

/* Starts from a view whose solidity is the block's. */
karst_sculpt karst_sculpt_begin(karst_density view, karst_engine *engine);

/* The three outermost layers of the view have no influence. `material` is as for
 * karst_density_write(). */
void karst_sculpt_end(karst_sculpt *sculpt, karst_block *block, int32_t material,
                      karst_engine *engine);

/* Rough nanoseconds for each sample, at worst. */
#define KARST_SCULPT_COST 250.0
