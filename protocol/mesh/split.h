/* Box projection: each triangle takes its texture from the side of a box that it faces most.
 * Private to this folder. */
#pragma once

#include "protocol/mesh/model.h"

enum {
    KARST_BOX_SIDES = 6, /* twice the axis, and one more if it faces the negative way */
};

/* Deals triangles out to empty models, one for each material, keeping their order. Where sides meet
 * a vertex is repeated, and its `material` then holds its side. The model has face materials. */
void karst_model_split(const karst_model *model, karst_model *parts);

/* A point as seen from outside that side: to the right and down. Walls have y up, and floors have x
 * to the right. */
void karst_box_project(int side, karst_vec3 point, double *right, double *down);
