/* A chunk whose work is put off until someone reads it. Pointwise operations wait in a queue and
 * are then applied together, which opens the chunk once for all of them. One thread at a time. */
#pragma once

#include "engine/replay/replay.h"

/* Set `key`, and leave the rest zero for the generator's chunk. It owns all that it points to. */
typedef struct karst_lazy_chunk {
    karst_chunk_key key;
    const karst_chunk *base; /* what the queue starts from; NULL for the generator's chunk */
    const karst_op **queue;
    size_t queue_count, queue_capacity;
} karst_lazy_chunk;

/* Starts again from `base`, with an empty queue. Takes over the reference. With NULL it holds
 * nothing afterwards, which is how it is freed. */
void karst_lazy_chunk_reset(karst_lazy_chunk *lazy, const karst_chunk *base);

/* Retains the operation, which must be pointwise. */
void karst_lazy_chunk_queue(karst_lazy_chunk *lazy, const karst_op *op);

/* Runs the generator if there is no base, then the queue, and lends the result, which becomes the
 * base. `definition` may be NULL if there is a base. */
const karst_chunk *karst_lazy_chunk_compute(karst_lazy_chunk *lazy,
                                            const karst_definition *definition,
                                            karst_engine *engine);
