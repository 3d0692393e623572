/* A picture asset: a heightmap for each of its channels, holding the values that its file has. */
#pragma once

#include "engine/asset/heightmap.h"

enum {
    KARST_PICTURE_CHANNELS = 4, /* red, green, blue and alpha */
    KARST_PICTURE_MAX_PIXELS = 1 << 26,
};

typedef struct karst_picture {
    karst_asset asset;
    int32_t full; /* the value of white, and of opaque: 255 or 65535 */
    const karst_heightmap *channels[KARST_PICTURE_CHANNELS]; /* all of one size */
} karst_picture;

/* Takes over the channels. */
karst_picture *karst_picture_make(karst_heightmap *const channels[KARST_PICTURE_CHANNELS],
                                  int32_t full);
