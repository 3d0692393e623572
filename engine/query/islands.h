/* Islands: solids that no chain of solid edges ties to the border of a box. */
#pragma once

#include "engine/volume/block.h"

/* Solid samples side by side along x, counted from the box's lowest corner. */
typedef struct karst_run {
    uint16_t first, last, y, z;
    uint32_t next; /* the island's next run, or KARST_NO_RUN */
} karst_run;

#define KARST_NO_RUN UINT32_MAX

typedef struct karst_island {
    karst_box bounds;   /* of its samples, in the world */
    karst_ivec3 sample; /* its first, in the order z, y, x */
    uint64_t sample_count;
    uint32_t first_run;
} karst_island;

typedef struct karst_islands {
    size_t count;
    karst_run *runs;
    uint32_t *roots; /* by run: itself if it is the first of an island */
    size_t run_count;
    karst_lattice lattice; /* the box's */
    karst_engine *engine;  /* whose scratch they lie in; once it stops, there are none */
} karst_islands;

/* The block has step 1 and holds the box. The result is from `arena`: 16 bytes a run. */
karst_islands karst_islands_find(const karst_block *block, karst_box box, karst_engine *engine);

/* Steps to the next island in the order of `sample`, from a zeroed one. False after the last. */
bool karst_islands_next(const karst_islands *islands, karst_island *island);

/* Whether a world sample is part of the island. */
bool karst_island_has(const karst_islands *islands, const karst_island *island, karst_ivec3 sample);

/* The volume inside the island's surface, in cubic voxels. Adds its samples to `by_material`. */
double karst_island_measure(const karst_islands *islands, const karst_island *island,
                            const karst_block *block, uint64_t by_material[KARST_MATERIAL_IDS],
                            karst_engine *engine);

/* Turns the island to air. */
void karst_island_erase(const karst_islands *islands, const karst_island *island,
                        karst_block *block);
