/* Layers: a surface for each kind of material.
 *
 * A layer is meshed from the chunk as it sees it, with air in place of the other kinds, so the
 * meshers know nothing of layers. Where two kinds meet both then have a face, and the later kind's
 * is dropped: ground shows under glass and water, and glass shows in water.
 *
 *     karst_layer_chunks seen = karst_layers_split(chunk, &options, scratch);
 *     parts[kind] = the mesh of seen.of[kind], from any mesher, for each that is there
 *     karst_mesh mesh = karst_layers_join(chunk, parts, &options, scratch);
 *
 * karst_mesh_chunk() does all three. Any thread. */
#pragma once

#include "engine/mesh/surface.h"

static inline bool karst_layer_has(karst_layer layer, karst_kind kind) {
    return layer == KARST_LAYER_ALL || (int)layer - KARST_LAYER_SOLID == (int)kind;
}

/* By kind: a reference, or NULL if that layer is not asked for or has no sample in the chunk. */
typedef struct karst_layer_chunks {
    const karst_chunk *of[KARST_KINDS];
} karst_layer_chunks;

karst_layer_chunks karst_layers_split(const karst_chunk *chunk, const karst_mesh_options *options,
                                      karst_arena *scratch);

/* The same for stitching, where a finer chunk may bring air to a cell that has none of its own. */
karst_layer_chunks karst_layers_split_for_seams(const karst_chunk *chunk,
                                                const karst_mesh_options *options,
                                                karst_arena *scratch);

void karst_layer_chunks_release(karst_layer_chunks *seen);

/* Takes over the parts, of which any may be empty or zero. */
karst_mesh karst_layers_join(const karst_chunk *chunk, karst_mesh parts[KARST_KINDS],
                             const karst_mesh_options *options, karst_arena *scratch);

/* The edge that a triangle of a plain dual mesh belongs to: its lower end, counted as rows are. */
karst_ivec3 karst_triangle_edge(const karst_mesh *plain, const uint32_t *triangle, int *axis);

/* Whether either end of an edge is among the samples of some rows. */
static inline bool karst_edge_touches(const uint64_t *rows, karst_ivec3 lower, int axis) {
    int row = karst_row_of(lower.y, lower.z);
    uint64_t upper = axis == 0 ? rows[row] >> 1 : rows[row + karst_row_of(axis == 1, axis == 2)];
    return (rows[row] | upper) >> lower.x & 1;
}
