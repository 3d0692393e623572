/* The peer of the voxel grammar benchmark: a plain sliding window. */
#pragma once

/* One pass of the `caves` ruleset over a cube of densities, in which x runs fastest. */
void plain_caves_pass(float *densities, int side);
