/* Queueing pointwise operations for a chunk, and applying them on demand. */
#include "engine/replay/lazy_chunk.h"

#include <assert.h>
#include <stdlib.h>

void karst_lazy_chunk_reset(karst_lazy_chunk *lazy, const karst_chunk *base) {
    for (size_t i = 0; i < lazy->queue_count; i++)
        karst_op_release(lazy->queue[i]);
    free(lazy->queue);
    karst_chunk_release(lazy->base);
    *lazy = (karst_lazy_chunk){.key = lazy->key, .base = base};
}

void karst_lazy_chunk_queue(karst_lazy_chunk *lazy, const karst_op *op) {
    assert(op->kind == KARST_OP_POINTWISE);
    lazy->queue =
        karst_grow(lazy->queue, &lazy->queue_capacity, lazy->queue_count + 1, sizeof *lazy->queue);
    lazy->queue[lazy->queue_count++] = karst_op_retain(op);
}

const karst_chunk *karst_lazy_chunk_compute(karst_lazy_chunk *lazy,
                                            const karst_definition *definition,
                                            karst_engine *engine) {
    if (!lazy->base)
        lazy->base = karst_replay_generate(definition, lazy->key, engine);
    if (lazy->queue_count)
        karst_lazy_chunk_reset(
            lazy, karst_replay_pointwise(lazy->base, lazy->queue, lazy->queue_count, engine));
    return lazy->base;
}
