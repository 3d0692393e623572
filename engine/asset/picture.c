/* A picture's storage. */
#include "engine/asset/picture.h"

#include <stdlib.h>

static void destroy(karst_asset *asset) {
    for (int i = 0; i < KARST_PICTURE_CHANNELS; i++)
        karst_asset_release(&((karst_picture *)asset)->channels[i]->asset);
    free(asset);
}

karst_picture *karst_picture_make(karst_heightmap *const channels[KARST_PICTURE_CHANNELS],
                                  int32_t full) {
    karst_picture *picture = karst_alloc(sizeof *picture);
    *picture = (karst_picture){
        {.refs = 1, .kind = KARST_ASSET_PICTURE, .size_bytes = sizeof *picture, .destroy = destroy},
        full};
    for (int i = 0; i < KARST_PICTURE_CHANNELS; i++) {
        picture->channels[i] = channels[i];
        picture->asset.size_bytes += channels[i]->asset.size_bytes;
    }
    return picture;
}
