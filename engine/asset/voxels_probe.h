/* Reads a placed voxel asset at the samples and along the edges of the world's lattice. */
#pragma once

#include "engine/asset/voxels.h"

enum {
    KARST_BEYOND_VOXELS = -1
};

typedef struct karst_voxel_probe {
    karst_voxel_cursor cursor;
    const uint8_t *materials; /* for each byte */
    const karst_transform *transform;
} karst_voxel_probe;

/* The material that the asset gives a sample, air included, or KARST_BEYOND_VOXELS. */
int karst_probe_material(karst_voxel_probe *probe, karst_ivec3 sample);

/* The crossing on the edge of `length` up from `lower`, for whose ends that function differs. */
karst_crossing karst_probe_crossing(karst_voxel_probe *probe, karst_ivec3 lower, int axis,
                                    int32_t length);
