/* Finds the samples of a mask that are joined to some others, a span at a time. */
#pragma once

#include "engine/base/engine.h"
#include "engine/volume/lattice.h"

/* Samples side by side along x. */
typedef struct karst_span {
    uint16_t first, last, y, z;
} karst_span;

/* Starts as zero; free() the items. */
typedef struct karst_spans {
    karst_span *items;
    size_t count, capacity;
} karst_spans;

void karst_spans_add(karst_spans *spans, karst_span span);

/* Moves from `open` to the list each sample that a chain of edges within `open` joins to a span on
 * it. No chain goes above row `top`. */
void karst_spread(karst_spans *spans, karst_mask *open, int top, karst_engine *engine);
