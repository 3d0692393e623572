/* Walking over the points of a lattice box, and telling one box from another. */
#pragma once

#include "engine/base/geometry.h"

#include <string.h>

/* Moves to the next point of a box that is not empty, x fastest. After its max it gives false. */
static inline bool karst_box_step(karst_box box, karst_ivec3 *point) {
    for (int axis = 0; axis < 3; axis++) {
        if (point->v[axis]++ < box.max.v[axis])
            return true;
        point->v[axis] = box.min.v[axis];
    }
    return false;
}

/* How many steps from its min a point of the box lies. */
static inline size_t karst_box_place(karst_box box, karst_ivec3 point) {
    size_t place = 0;
    for (int axis = 2; axis >= 0; axis--) {
        int32_t low = box.min.v[axis];
        place = place * (size_t)(box.max.v[axis] - low + 1) + (size_t)(point.v[axis] - low);
    }
    return place;
}

static inline bool karst_box_is_same(karst_box a, karst_box b) {
    return memcmp(&a, &b, sizeof a) == 0;
}
