/* The host's side of a new batch: chunks into the buffer, and a manifest of what went where. */
#pragma once

#include "gpu/buffer.h"

#include "engine/mesh/surface.h"

/* One chunk of a batch. It has a region only if it has planes, and so units. */
typedef struct karst_region {
    karst_chunk_key key;
    uint32_t at, units;
    uint32_t uploaded_end;        /* from the region's start */
    uint8_t material_bits;        /* the chunk's materials, ORed */
    const karst_surface *surface; /* for finishing the mesh; NULL if that cannot be needed */
} karst_region;

typedef struct karst_manifest {
    karst_mesh_options options;
    uint32_t stamp;    /* which each region's receipt must bear */
    karst_arena arena; /* of the surfaces */
    size_t chunk_count;
    uint32_t region_count;
    karst_region chunks[KARST_GPU_BATCH_CHUNKS];
} karst_manifest;

/* Writes the header and as many of the chunks as fit, which is at least one. No earlier batch in
 * this buffer had the same `serial`. */
void karst_upload(karst_manifest *manifest, karst_slot *slots, uint64_t serial,
                  const karst_chunk *const *chunks, size_t count, karst_mesh_options options,
                  karst_engine *engine);
