/* The channels that a reader of pictures fills. */
#pragma once

#include "engine/asset/picture.h"
#include "protocol/asset/import/reader.h"

typedef struct karst_pixels {
    int32_t width, depth, full;
    uint16_t *channels[KARST_PICTURE_CHANNELS]; /* row by row, from 0 to `full` */
} karst_pixels;

/* Checks the size that a file claims, and then makes room. */
bool karst_pixels_start(karst_pixels *pixels, karst_source *source, uint64_t width, uint64_t depth,
                        int32_t full);

/* Takes over the channels, and makes the asset if they were `read` without an error. */
karst_asset *karst_pixels_finish(karst_pixels *pixels, karst_source *source, bool read);
