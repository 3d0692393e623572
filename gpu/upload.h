/* The host's side of a new batch: chunks into the buffer, and a manifest of what went where. */
#pragma once

#include "gpu/buffer.h"

/* One chunk of a batch. It has a region only if it has planes, and so units. */
typedef struct karst_region {
    const karst_chunk *chunk; /* a reference, for finishing its mesh */
    uint32_t at, units;
    uint32_t uploaded_end; /* from the region's start */
    uint8_t material_bits; /* the chunk's materials, ORed */
} karst_region;

typedef struct karst_manifest {
    karst_mesh_options options;
    uint32_t stamp; /* which each region's receipt must bear */
    size_t chunk_count;
    uint32_t region_count;
    karst_region chunks[KARST_GPU_BATCH_CHUNKS];
} karst_manifest;

/* Releases the chunks, and leaves the manifest empty. */
void karst_manifest_clear(karst_manifest *manifest);

/* The manifest must be empty. Writes the header and as many of the chunks as fit, which is at least
 * one. No earlier batch in this buffer had the same `serial`. */
void karst_upload(karst_manifest *manifest, karst_slot *slots, uint64_t serial,
                  const karst_chunk *const *chunks, size_t count, karst_mesh_options options,
                  karst_engine *engine);
