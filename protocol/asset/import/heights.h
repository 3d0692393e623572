/* The grid that a heightmap reader fills. */
#pragma once

#include "protocol/asset/import/reader.h"

typedef struct karst_height_grid {
    int32_t width, depth;
    float *values; /* row by row; NaN marks a void */
} karst_height_grid;

/* Checks the size that a file claims, and then makes room. */
bool karst_height_grid_start(karst_height_grid *heights, karst_source *source, uint64_t width,
                             uint64_t depth);

/* Takes over the values. If they were `read` without an error, fills the voids and makes the asset.
 */
karst_asset *karst_height_grid_finish(karst_height_grid *heights, karst_source *source, bool read);

/* As a float; one that no float can hold is a void. */
static inline float karst_height_of(double value) {
    return fabs(value) < 0x1p127 ? (float)value : NAN;
}
