/* A coarse chunk in one call, for a short history. Any thread. */
#pragma once

#include "engine/replay/replay.h"

/* The chunk after these pointwise operations, at a level above 0. It makes the fine chunks that it
 * reads, and keeps none. A new reference; if the engine stops, it is unfinished. */
const karst_chunk *karst_coarse_from_ops(const karst_definition *definition, karst_chunk_key key,
                                         const karst_op *const *ops, size_t count,
                                         karst_engine *engine);

/* A guess at what the last operations of a list, those from `known_count` on, make of a chunk whose
 * history is not at hand. It finds what they change in a world that has only the list, and makes
 * the same changes. That is exact if the list is the whole history, and mostly where the rest of
 * the history lies a few samples away. Its bits belong to KARST_COARSE_VERSION. */
const karst_chunk *karst_coarse_guess(const karst_definition *definition, const karst_chunk *chunk,
                                      const karst_op *const *ops, size_t known_count, size_t count,
                                      karst_engine *engine);
