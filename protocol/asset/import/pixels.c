/* Checks the size of a picture, and makes its asset. */
#include "protocol/asset/import/pixels.h"

#include <stdlib.h>

bool karst_pixels_start(karst_pixels *pixels, karst_source *source, uint64_t width, uint64_t depth,
                        int32_t full) {
    if (KARST_MIN(width, depth) < 2 || KARST_MAX(width, depth) > KARST_HEIGHTMAP_MAX_SIDE ||
        width * depth > KARST_PICTURE_MAX_PIXELS)
        return karst_refuse(source,
                            "the picture is %llu by %llu; a side must be from 2 to %d, and the "
                            "whole at most %d pixels",
                            (unsigned long long)width, (unsigned long long)depth,
                            KARST_HEIGHTMAP_MAX_SIDE, KARST_PICTURE_MAX_PIXELS);
    size_t channel_bytes = width * depth * sizeof(uint16_t);
    if (!karst_claim(source, KARST_PICTURE_CHANNELS * channel_bytes))
        return false;
    *pixels = (karst_pixels){(int32_t)width, (int32_t)depth, full};
    for (int i = 0; i < KARST_PICTURE_CHANNELS; i++)
        pixels->channels[i] = karst_alloc(channel_bytes);
    return true;
}

karst_asset *karst_pixels_finish(karst_pixels *pixels, karst_source *source, bool read) {
    read = read && karst_source_goes_on(source, 0);
    karst_heightmap *channels[KARST_PICTURE_CHANNELS];
    for (int i = 0; i < KARST_PICTURE_CHANNELS; i++) {
        if (read)
            channels[i] =
                karst_heightmap_from_steps(pixels->width, pixels->depth, 0, pixels->channels[i]);
        else
            free(pixels->channels[i]);
    }
    return read ? &karst_picture_make(channels, pixels->full)->asset : NULL;
}
