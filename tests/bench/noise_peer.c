/* Terrain B by stb_perlin. */
#include "tests/bench/noise_peer.h"

#define STB_PERLIN_IMPLEMENTATION
#include <stb/stb_perlin.h>

void stb_fill_terrain(float *values, int side) {
    const float frequency = 0.013f;
    for (int z = 0; z < side; z++) {
        for (int y = 0; y < side; y++) {
            for (int x = 0; x < side; x++)
                *values++ = (float)y - 64 +
                            40 * stb_perlin_fbm_noise3((float)x * frequency, (float)y * frequency,
                                                       (float)z * frequency, 2, 0.5f, 8);
        }
    }
}
