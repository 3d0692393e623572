/* A patch: what turns one chunk into another. See docs/reference/horizon-sync.md. Any thread. */
#pragma once

#include "engine/volume/chunk.h"
#include "protocol/sync/message.h"

/* Appends nothing if the two are equal, and otherwise at least a byte. */
void karst_sync_patch_encode(const karst_chunk *from, const karst_chunk *to, karst_buffer *out,
                             karst_arena *scratch);

/* A new reference. Any bytes give a valid chunk, so a patch can wait unread until it is needed. */
const karst_chunk *karst_sync_patch_apply(const karst_chunk *from, karst_sync_bytes patch,
                                          karst_arena *scratch);
