/* The wide view: density without the clamp, which is 0.5 plus the signed distance into the solid.
 *
 * It is exact beside a plane of any tilt, where the clamped view is off by up to 0.09 voxel. */
#pragma once

#include "engine/density/density.h"

/* Measures `part` of a block out to `layers` steps along the axes from the surface; further samples
 * are taken to be that far away. The outermost samples of `part` lend only their edges, and have
 * rough values. From scratch, of which it borrows another 50 bytes a sample at most. */
karst_density karst_distance_take(const karst_block *block, const karst_lattice *part,
                                  int32_t layers, karst_engine *engine);

/* Rough nanoseconds for each sample, at worst. */
#define KARST_DISTANCE_COST 80.0
