/* A coarse chunk in one call, for a short history. Any thread. */
#pragma once

#include "engine/replay/replay.h"

/* The chunk after these pointwise operations, at a level above 0. It makes the fine chunks that it
 * reads, and keeps none. A new reference; if the engine stops, it is unfinished. */
const karst_chunk *karst_coarse_from_ops(const karst_definition *definition, karst_chunk_key key,
                                         const karst_op *const *ops, size_t count,
                                         karst_engine *engine);
