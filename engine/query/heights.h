/* The top surface of a box, column by column. */
#pragma once

#include "engine/query/terrain.h"

typedef struct karst_column {
    /* The crossing above the highest solid sample in the box; that sample's own y if the box's top
     * cuts the solid; NaN if the column is all air. */
    double height;
    karst_crossing crossing; /* on the y edge there, for its normal */
    uint8_t material;
} karst_column;

typedef struct karst_heights {
    karst_lattice lattice; /* the box's samples at the level asked for */
    karst_column *columns; /* by x * lattice.size.z + z */

    int lod;
    karst_box chunks;
    int32_t *next_layer; /* for each stack of chunks, the y index to look at next */
} karst_heights;

/* The box holds at least one multiple of 2^lod on each axis. Takes 16 bytes a column. */
karst_heights karst_heights_begin(karst_box box, int lod, karst_arena *arena);

/* Works down each stack of chunks as far as those at hand allow, and stops early once it has asked
 * for `max_missing` that are not. True when every column is known. */
bool karst_heights_scan(karst_heights *heights, karst_terrain *terrain, size_t max_missing);
