/* The effect of one operation: what it does to any chunk, whichever kind of operation it is.
 *
 * A pointwise operation is run on each chunk apart. A regional one is run once, when its effect is
 * made, and the resulting block is laid over each chunk. An effect never changes after that, so
 * many threads may apply it at once. */
#pragma once

#include "engine/replay/replay.h"

typedef struct karst_effect {
    const karst_op *op; /* borrowed */
    karst_block block;  /* the result of a regional operation */
} karst_effect;

/* Lends a level-0 chunk as it stood just before the operation. Never NULL. */
typedef const karst_chunk *karst_input_finder(void *user, karst_ivec3 index);

/* Calls `find` once for each of a regional operation's karst_replay_inputs(), and never for another
 * kind. The effect lasts as long as `op` and its memory in `arena`, which may be the scratch. */
karst_effect karst_effect_make(const karst_op *op, karst_input_finder *find, void *user,
                               karst_arena *arena, karst_engine *engine);

/* The same for a caller that has the inputs already, in any order. Other chunks among them are
 * ignored. */
karst_effect karst_effect_of_inputs(const karst_op *op, const karst_chunk *const *inputs,
                                    size_t count, karst_arena *arena, karst_engine *engine);

/* A new reference to the chunk after the operation: `before` itself if that is out of its reach. A
 * regional operation reaches level 0 only; engine/lod carries its result to coarser levels. */
const karst_chunk *karst_effect_apply(const karst_effect *effect, const karst_chunk *before,
                                      karst_engine *engine);
