/* The six edges of a sample in a coarse block, for tinting and patching. */
#pragma once

#include "engine/volume/block.h"

typedef struct karst_side {
    int axis, direction;
} karst_side;

enum {
    KARST_SIDES = 6
};

/* A sample that meets air on several sides takes its colour from the first: the top above all. */
static const karst_side karst_sides[KARST_SIDES] = {{1, 1}, {0, 1},  {0, -1},
                                                    {2, 1}, {2, -1}, {1, -1}};

/* The index of the neighbour on one side, or false if the block ends there. The edge between the
 * two has the lower of their indices. */
static inline bool karst_side_neighbour(const karst_lattice *lattice, karst_ivec3 sample,
                                        karst_side side, size_t *index) {
    sample.v[side.axis] += side.direction;
    *index = karst_lattice_index(lattice, sample.x, sample.y, sample.z);
    return sample.v[side.axis] >= 0 && sample.v[side.axis] < lattice->size.v[side.axis];
}

/* Changes one sample. A crossing that this makes, or whose meaning it changes, is put halfway. */
static inline void karst_sample_replace(karst_block *block, karst_ivec3 sample, uint8_t material) {
    size_t index = karst_lattice_index(&block->lattice, sample.x, sample.y, sample.z), other;
    uint8_t old = block->materials[index];
    if (old == material)
        return;
    bool flips = (old == KARST_AIR) != (material == KARST_AIR);
    for (int i = 0; i < KARST_SIDES; i++)
        if (karst_side_neighbour(&block->lattice, sample, karst_sides[i], &other) &&
            (flips || block->materials[other] == old))
            block->crossings[karst_sides[i].axis][KARST_MIN(index, other)] = KARST_CROSSING_MIDDLE;
    block->materials[index] = material;
}
