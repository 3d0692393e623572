/* A chunk as the sync protocol sends it, and as it checks it: see docs/reference/sync.md.
 *
 * Replicas have no zstd, and zstd finds little to repeat in crossings. This coder predicts each one
 * from the surface beside it instead. Needs no library. Any thread. */
#pragma once

#include "engine/volume/chunk.h"
#include "protocol/sync/message.h"

/* Appends at least one byte. */
void karst_sync_snapshot_encode(const karst_chunk *chunk, karst_buffer *out, karst_arena *scratch);

/* Takes all of the bytes and trusts none of them. NULL on an error. */
const karst_chunk *karst_sync_snapshot_decode(karst_sync_bytes bytes, karst_chunk_key key,
                                              karst_arena *scratch, karst_error *err);

/* Unlike the public hash it covers the apron, and so all that a mesh is made from. */
uint64_t karst_sync_snapshot_checksum(const karst_chunk *chunk);
