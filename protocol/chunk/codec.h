/* A chunk as bytes, for snapshots, the wire and GET volume: see docs/reference/formats.md. The
 * bytes hold the apron but not the key, and compress well. Needs no library. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/volume/chunk.h"

enum {
    KARST_CHUNK_FORMAT_VERSION = 1,
    KARST_CHUNK_MAX_ENCODED_BYTES = 540000,
};

void karst_chunk_encode(const karst_chunk *chunk, karst_buffer *out);

/* Takes one chunk from the reader and trusts none of it. NULL on an error. */
const karst_chunk *karst_chunk_decode(karst_reader *reader, karst_chunk_key key,
                                      karst_arena *scratch, karst_error *err);
