/* The crossings around changed samples. */
#include "engine/ops/detail/rewrite.h"

#include <string.h>

typedef struct edge_change {
    karst_crossing *place;
    karst_crossing value;
} edge_change;

/* The crossing between a changed sample and its neighbour `step` away, which now differ. */
static karst_crossing crossing_for(const karst_block *block, const uint8_t *after, size_t index,
                                   int axis, ptrdiff_t step) {
    const uint8_t *before = block->materials + index;
    const karst_crossing *edge = block->crossings[axis] + index + KARST_MIN(step, 0);
    bool was_surface = (before[0] == KARST_AIR) != (before[step] == KARST_AIR);
    bool is_surface = (after[index] == KARST_AIR) != (after[index + step] == KARST_AIR);
    if (before[0] != before[step] && (was_surface || !is_surface))
        return *edge;

    /* A surface that passed the sample on its other side has moved by one, and keeps its shape. */
    bool moved = is_surface && (before[0] == KARST_AIR) != (after[index] == KARST_AIR) &&
                 (before[0] == KARST_AIR) != (before[-step] == KARST_AIR);
    return moved ? edge[-step] : KARST_CROSSING_MIDDLE;
}

void karst_rewrite_samples(karst_block *block, const karst_sample_change *changes, size_t count,
                           karst_engine *engine) {
    if (count == 0)
        return;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    size_t samples = karst_lattice_count(&block->lattice);
    uint8_t *after = karst_engine_duplicate(engine, block->materials, samples);
    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++)
        after[changes[i].index] = changes[i].material;

    edge_change *edges = KARST_ARRAY(&engine->scratch, edge_change, 6 * count);
    size_t edge_count = 0;
    for (size_t i = 0; i < 6 * count && karst_engine_goes_on_at(engine, i); i++) {
        size_t index = changes[i / 6].index;
        int axis = (int)(i % 3);
        ptrdiff_t step =
            (ptrdiff_t)karst_lattice_stride(&block->lattice, axis) * (i % 6 < 3 ? 1 : -1);
        size_t other = index + (size_t)step;

        /* Of two changed ends, one that turned solid or to air speaks for the edge. */
        bool flipped = (block->materials[index] == KARST_AIR) != (after[index] == KARST_AIR);
        bool other_flipped = (block->materials[other] == KARST_AIR) != (after[other] == KARST_AIR);
        if (after[index] != after[other] && (flipped || !other_flipped))
            edges[edge_count++] = (edge_change){block->crossings[axis] + KARST_MIN(index, other),
                                                crossing_for(block, after, index, axis, step)};
    }
    for (size_t i = 0; i < edge_count && karst_engine_goes_on_at(engine, i); i++)
        *edges[i].place = edges[i].value;
    karst_engine_copy(engine, block->materials, after, samples);
    karst_arena_rewind(&engine->scratch, mark);
}
