/* The chunks of one level that a horizon holds. Every box here is of chunk indices. */
#pragma once

#include "engine/lod/broad.h"
#include "engine/volume/chunk.h"

enum {
    KARST_MAX_SHELLS = 8,
};

/* The chunks of `box` that are not in `hole`. Either may be empty. */
typedef struct karst_lod_shell {
    karst_box box, hole;
} karst_lod_shell;

/* The chunks of any of some shells, one for each eye. Zero is an empty region. */
typedef struct karst_lod_region {
    size_t count;
    karst_lod_shell shells[KARST_MAX_SHELLS];
} karst_lod_region;

bool karst_lod_region_has(const karst_lod_region *region, karst_ivec3 index);
bool karst_lod_region_is_same(const karst_lod_region *a, const karst_lod_region *b);

/* Boxes that do not overlap, and hold the chunks of `region` that are not in `except`. */
karst_boxes karst_lod_region_boxes(const karst_lod_region *region, const karst_lod_region *except);
