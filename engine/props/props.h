/* The props that stand on a chunk. They are a function of the definition and of that chunk alone,
 * so whoever has the chunk gets the same bits. Any thread. */
#pragma once

#include "engine/replay/definition.h"
#include "engine/volume/chunk.h"

typedef struct karst_placed_prop {
    uint64_t id;   /* below 2^53; the same at every level */
    uint32_t kind; /* an index into the definition's list */
    karst_vec3 position, normal;
    double turn; /* about y, in degrees */
    double scale;
} karst_placed_prop;

/* By kind, in a fixed order. The caller frees `items`. */
typedef struct karst_placed_props {
    karst_placed_prop *items;
    size_t count, capacity;
} karst_placed_props;

karst_placed_props karst_chunk_props(const karst_chunk *chunk, const karst_definition *definition,
                                     karst_engine *engine);
