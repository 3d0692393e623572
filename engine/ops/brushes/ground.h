/* The top surface of a region as a height for each column, and the two ways to erode it. */
#pragma once

#include "engine/volume/block.h"

typedef struct karst_ground_column {
    float height; /* above the bottom of the region */

    /* The height stays between these: inside the region, over any cave, and ever nearer to where it
     * started toward the border. */
    float floor, ceiling;

    /* How freely material comes and goes: from 1 inside down to 0 at the border, and 0 where the
     * column has no top surface within the region. */
    float freedom;

    float start; /* the height as it was read */
} karst_ground_column;

typedef struct karst_ground {
    karst_box region; /* in the world */
    int32_t size_x, size_z;
    karst_ground_column *columns; /* x runs fastest */
} karst_ground;

/* The block holds the region and KARST_DENSITY_REACH more. Freedom rises over `fade` columns. */
karst_ground karst_ground_read(const karst_block *block, karst_box region, double fade,
                               karst_engine *engine);

/* Moves the top surface to the ground's heights. Caves and overhangs beneath it keep their bits. */
void karst_ground_write(const karst_ground *ground, karst_block *block, int32_t material,
                        karst_engine *engine);

/* Both keep the sum of the heights. `talus` is a rise over a run of 1. */
void karst_erode_thermal(karst_ground *ground, int32_t iterations, float strength, float talus,
                         karst_engine *engine);
void karst_erode_hydraulic(karst_ground *ground, int32_t iterations, float strength, uint64_t seed,
                           karst_engine *engine);

/* Rough nanoseconds for one column in one iteration, at worst. */
#define KARST_THERMAL_COST 80.0
#define KARST_HYDRAULIC_COST 500.0

static inline karst_ground_column *karst_ground_at(const karst_ground *ground, int32_t x,
                                                   int32_t z) {
    return &ground->columns[(size_t)x + (size_t)ground->size_x * (size_t)z];
}

/* Moves height from one column to another, as far as both allow. */
static inline void karst_ground_move(karst_ground_column *from, karst_ground_column *to,
                                     float amount) {
    amount *= KARST_MIN(from->freedom, to->freedom);
    amount = KARST_MIN(amount, KARST_MIN(from->height - from->floor, to->ceiling - to->height));
    if (amount <= 0)
        return;
    from->height = KARST_MAX(from->height - amount, from->floor);
    to->height = KARST_MIN(to->height + amount, to->ceiling);
}
