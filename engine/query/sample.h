/* What is at a point. */
#pragma once

#include "engine/query/terrain.h"

/* The material at any finite position, on the lattice or between samples, where the surface is the
 * one that rays hit. Past the world's edge it is air. False if a chunk is not at hand. */
bool karst_sample(karst_terrain *terrain, karst_vec3 position, uint8_t *material);

/* The same, except that it gives the liquid at a point which is in one. */
bool karst_sample_with_liquids(karst_terrain *terrain, karst_vec3 position, uint8_t *material);
