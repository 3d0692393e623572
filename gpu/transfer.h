/* The host's side of a batch: chunks into the buffer, and meshes out of it. */
#pragma once

#include "gpu/buffer.h"

/* One chunk of a batch. It has a region only if it has planes, and so units. */
typedef struct karst_region {
    karst_chunk_key key;
    uint32_t at, units;
    uint32_t uploaded_end; /* from the region's start */
    bool split_materials;
    const uint8_t *face_materials;
} karst_region;

typedef struct karst_manifest {
    karst_mesh_options options;
    karst_arena arena; /* of the face materials */
    size_t chunk_count;
    uint32_t region_count;
    karst_region chunks[KARST_GPU_BATCH_CHUNKS];
} karst_manifest;

/* Writes the header and as many of the chunks as fit, which is at least one. */
void karst_upload(karst_manifest *manifest, karst_slot *slots, const karst_chunk *const *chunks,
                  size_t count, karst_mesh_options options, karst_engine *engine);

/* Reads a mesh for each chunk. False, with none, if the device's counts are impossible. */
bool karst_read_back(const karst_manifest *manifest, const karst_slot *slots, karst_mesh *meshes,
                     karst_engine *engine);
