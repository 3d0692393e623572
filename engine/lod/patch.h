/* Writes a scan over a coarse block, so that what blocks sight at level 0 still does. */
#pragma once

#include "engine/lod/scan.h"

/* How many samples away, on a lattice of that step, the scan bears on whether one is solid. */
int karst_patch_margin(int32_t step);

/* `ground` has the block's solid samples as they are now, on the scan's lattice. That reaches the
 * margin beyond the marked bounds or beyond the block, whichever is less. */
void karst_patch_apply(const karst_scan *scan, const karst_mask *ground, karst_block *block,
                       karst_arena *scratch);
