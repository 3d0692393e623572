/* Grafting: within a box, terrain is replaced by another state of the same place.
 *
 * Samples in the box, and edges between them, are the donor's. An edge that leaves the box takes
 * the donor's surface if that fits its ends, else keeps its own if that fits, else gets a face half
 * a voxel outside the box. Each edge is decided by its own ends alone, so neighbouring chunks
 * agree. */
#pragma once

#include "engine/volume/chunk.h"

/* Both blocks are on one lattice, of any step. */
void karst_block_graft(karst_block *block, const karst_block *donor, karst_box box);

/* A new reference. `chunk` may be NULL if the box holds all of the donor's karst_chunk_box(). */
const karst_chunk *karst_chunk_graft(const karst_chunk *chunk, const karst_chunk *donor,
                                     karst_box box, karst_arena *scratch);
