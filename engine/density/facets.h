/* A block's surface between its samples, as the tangent planes of each cell's crossings. Unlike a
 * distance on the samples, these keep sharp edges and both faces of a thin wall. */
#pragma once

#include "engine/volume/block.h"

enum {
    KARST_MAX_FACETS = 12
};

/* Set `block`, of step 1, and zero the rest, which remembers the last cell. One thread. */
typedef struct karst_facets {
    const karst_block *block;

    bool has_cell;
    karst_ivec3 cell;
    int count;
    karst_vec3 points[KARST_MAX_FACETS], normals[KARST_MAX_FACETS];
    bool is_convex, is_concave;
} karst_facets;

/* About how far inside the solid a point is, counted in samples from the block's start: negative in
 * the air. In a cell with no surface it is 1 or -1. Otherwise the outward normal is written too. */
double karst_facets_depth(karst_facets *facets, karst_vec3 point, karst_vec3 *normal);
