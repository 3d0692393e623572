/* The six edges of a sample in a coarse block, for tinting and patching. */
#pragma once

#include "engine/density/surface.h"

typedef struct karst_side {
    int axis, direction;
} karst_side;

enum {
    KARST_SIDES = 6
};

/* A sample that meets air on several sides takes its colour from the first: the top above all. */
static const karst_side karst_sides[KARST_SIDES] = {{1, 1}, {0, 1},  {0, -1},
                                                    {2, 1}, {2, -1}, {1, -1}};

static inline karst_side karst_side_opposite(karst_side side) {
    return (karst_side){side.axis, -side.direction};
}

/* The neighbour on one side; and the lower end of the edge that leads there. */
static inline karst_ivec3 karst_side_step(karst_ivec3 sample, karst_side side) {
    return karst_ivec3_step(sample, side.axis, side.direction);
}

static inline karst_ivec3 karst_side_edge(karst_ivec3 sample, karst_side side) {
    return side.direction > 0 ? sample : karst_side_step(sample, side);
}

/* False outside the mask. */
static inline bool karst_mask_has(const karst_mask *mask, karst_ivec3 sample) {
    return karst_size_holds(mask->size, sample) &&
           karst_mask_get(mask, sample.x, sample.y, sample.z);
}

/* The index of the neighbour on one side, or false if the block ends there. The edge between the
 * two has the lower of their indices. */
static inline bool karst_side_neighbour(const karst_lattice *lattice, karst_ivec3 sample,
                                        karst_side side, size_t *index) {
    sample.v[side.axis] += side.direction;
    *index = karst_lattice_index(lattice, sample.x, sample.y, sample.z);
    return sample.v[side.axis] >= 0 && sample.v[side.axis] < lattice->size.v[side.axis];
}
