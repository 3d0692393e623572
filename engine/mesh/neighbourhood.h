/* A chunk and the neighbours that its seams name, read as one lattice of mixed cell sizes.
 *
 * Samples and cells are counted at the chunk's level from its first owned sample, so that its own
 * space runs from 0 to 32. A sample takes its value from the finest chunk that touches it. A cell's
 * vertices depend only on the chunks that touch the cell, so all who use them put them in one
 * place. A cell that touches a finer chunk has just one, since its own samples do not tell its
 * sheets. */
#pragma once

#include "engine/base/map.h"
#include "engine/mesh/dual.h"
#include "engine/mesh/seams.h"

/* One of the chunks. Its place and the width of its cells are in half cells of the middle one. */
typedef struct karst_neighbour {
    const karst_chunk *chunk;
    const karst_surface *surface; /* NULL until it is first read */
    karst_box space;
    int32_t step;
} karst_neighbour;

typedef struct karst_neighbourhood {
    karst_engine *engine;
    bool sharp;
    karst_neighbour_level levels[KARST_NEIGHBOURHOOD];
    size_t count;
    karst_neighbour chunks[1 + KARST_SEAMS_MAX_INPUTS]; /* the middle one first */
    karst_map solved; /* from a cell to its karst_dual_cell, as several faces use each */

    /* The middle chunk's rows, which start at -1. */
    uint64_t foreign[KARST_CHUNK_ROWS];   /* the cells of other levels */
    uint64_t merged[KARST_CHUNK_ROWS];    /* the tangled cells that touch a finer chunk */
    uint64_t overruled[KARST_CHUNK_ROWS]; /* the samples that a finer chunk touches */
    uint64_t solid[KARST_CHUNK_ROWS];     /* once the finer chunks have had their say */
    bool has_merged;
} karst_neighbourhood;

/* From the engine's scratch, as is all that it reads later. Close it before rewinding. */
karst_neighbourhood *karst_neighbourhood_open(const karst_chunk *chunk, karst_seams seams,
                                              const karst_chunk *const *inputs, bool sharp,
                                              karst_engine *engine);
void karst_neighbourhood_close(karst_neighbourhood *around);

/* The level of the chunk that holds a cell from -1 to 32. */
karst_neighbour_level karst_neighbourhood_level(const karst_neighbourhood *around,
                                                karst_ivec3 cell);

/* The normal and the material of the face on an edge of the middle chunk whose ends differ. `plane`
 * is 0 if they differ only because of a finer chunk. */
karst_vertex karst_neighbourhood_face(karst_neighbourhood *around, karst_ivec3 sample, int axis,
                                      uint32_t *plane);

/* The cell that holds `cell`, and is not of a finer level. Its points are in the middle chunk's
 * grid. */
const karst_dual_cell *karst_neighbourhood_cell(karst_neighbourhood *around, karst_ivec3 cell);

static inline bool karst_sample_bit(const uint64_t *rows, karst_ivec3 sample) {
    return rows[karst_row_of(sample.y + 1, sample.z + 1)] >> (sample.x + 1) & 1;
}

static inline karst_ivec3 karst_sample_above(karst_ivec3 sample, int axis) {
    sample.v[axis]++;
    return sample;
}
