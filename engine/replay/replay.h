/* The steps that replay a log chunk by chunk, to the same bits as applying it in order to one huge
 * block. Any thread; each chunk returned is a new reference.
 *
 * A chunk starts as karst_replay_generate(), and each operation that touches it and is not undone
 * follows in log order. The daemon, the replicas and replayer.h each schedule that in their own
 * way, through effect.h, lazy_chunk.h and undone.h. */
#pragma once

#include "engine/replay/definition.h"
#include "engine/volume/chunk.h"

static inline bool karst_op_touches(const karst_op *op, karst_chunk_key key) {
    return karst_box_overlaps(op->bounds, karst_chunk_box(key));
}

/* At any level of detail. */
const karst_chunk *karst_replay_generate(const karst_definition *definition, karst_chunk_key key,
                                         karst_engine *engine);

/* Applies pointwise operations in order, at any level. Returns `chunk` again if nothing changed. */
const karst_chunk *karst_replay_pointwise(const karst_chunk *chunk, const karst_op *const *ops,
                                          size_t count, karst_engine *engine);

/* A block from `arena`, filled from chunks of its level that between them own all of it. */
karst_block karst_replay_gather(karst_lattice lattice, const karst_chunk *const *chunks,
                                size_t count, karst_arena *arena);

/* The level-0 chunks that a regional operation reads, each once, in an array from `arena`. */
karst_chunk_key *karst_replay_inputs(const karst_op *op, size_t *count, karst_arena *arena);

/* Gathers those chunks, given in any order as they stood just before the operation, and applies
 * it. The block is from `arena`, which may be the engine's scratch. */
karst_block karst_replay_regional(const karst_op *op, const karst_chunk *const *inputs,
                                  size_t count, karst_arena *arena, karst_engine *engine);
