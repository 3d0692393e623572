/* A slab: the solid between a lower and an upper height in each column. */
#pragma once

#include "engine/shape/shape.h"

/* Nothing is solid in a column unless `low` is below `high`. */
typedef struct karst_heights {
    double low, high;
} karst_heights;

/* All in the slab's own coordinates. */
typedef struct karst_slab {
    karst_heights (*column)(const void *user, double x, double z);
    const void *user;
    karst_extent extent;
} karst_slab;

/* `origin` is where those start in the world. */
void karst_fill_slab(karst_block *block, const karst_slab *slab, karst_vec3 origin,
                     const karst_paint *paint, karst_engine *engine);
