/* Solids given by a distance-like function, whose crossings are found by search. */
#pragma once

#include "engine/shape/shape.h"

typedef struct karst_implicit {
    /* At most 0 in the solid, at a point in its own coordinates. Also writes the gradient, or any
     * positive multiple of it, unless `gradient` is NULL. */
    double (*distance)(const void *solid, karst_vec3 point, karst_vec3 *gradient);
    const void *solid;
    karst_extent extent; /* in its own coordinates */
    double slope;        /* the most that the value changes over a length of 1; 0 if unknown */
} karst_implicit;

void karst_fill_implicit(karst_block *block, const karst_implicit *implicit,
                         const karst_transform *transform, const karst_paint *paint,
                         karst_engine *engine);
