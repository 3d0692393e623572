/* The chunks of one level that a horizon holds. */
#pragma once

#include "engine/volume/chunk.h"

/* Those of `box` that are not in `hole`. Both are of chunk indices, and either may be empty. */
typedef struct karst_lod_region {
    karst_box box, hole;
} karst_lod_region;

static inline karst_lod_region karst_lod_region_none(void) {
    return (karst_lod_region){karst_box_none(), karst_box_none()};
}

static inline bool karst_lod_region_has(const karst_lod_region *region, karst_ivec3 index) {
    return karst_box_has(region->box, index) && !karst_box_has(region->hole, index);
}
