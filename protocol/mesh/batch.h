/* The stream of many meshes that POST W/meshes answers with. docs/games/meshes.md has the table. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/volume/chunk.h"

#define KARST_MESH_BATCH_TYPE "application/vnd.karst.meshes"

typedef struct karst_mesh_record {
    uint32_t place; /* in the request's list */
    karst_chunk_key key;
    karst_hash tag;
    const uint8_t *bytes;
    size_t size; /* 0 for an empty mesh */
} karst_mesh_record;

/* A stream is its head, any number of records, and its end. */
void karst_mesh_batch_write_head(karst_buffer *out, uint64_t rev);
void karst_mesh_batch_write_record(karst_buffer *out, const karst_mesh_record *record);
void karst_mesh_batch_write_end(karst_buffer *out);
