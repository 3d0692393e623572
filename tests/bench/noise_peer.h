/* The peer of terrain B: stb_perlin, filling a grid. */
#pragma once

/* Writes y - 64 + 40 * fbm at side^3 points, x fastest. */
void stb_fill_terrain(float *values, int side);
