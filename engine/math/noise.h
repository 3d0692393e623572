/* Seeded noise at one point: the same bits as the functions of the same names in expressions.
 *
 * Cells are 1 wide and hashed, so nothing repeats within 2^32 of them. Coordinates stay doubles
 * until they are reduced to a cell, so noise is as smooth far away as near the origin. Each
 * function also writes its gradient, unless that pointer is NULL. Any thread. */
#pragma once

#include "engine/base/geometry.h"

/* Improved Perlin noise: about -1 to 1, and 0 at whole coordinates. The plane of the 2D kind is
 * that of x and z; it ignores y. */
double karst_noise2(uint64_t seed, karst_vec3 point, karst_vec3 *gradient);
double karst_noise3(uint64_t seed, karst_vec3 point, karst_vec3 *gradient);

/* The curl of a potential made of three noises (Bridson, Hourihan and Nordenstam 2007): a flow
 * with no sources or sinks. Its length is about 1.5. */
karst_vec3 karst_curl_noise(uint64_t seed, karst_vec3 point);
