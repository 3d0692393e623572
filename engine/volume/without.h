/* A chunk with some of its samples turned to air. What is left keeps its crossings, so it has a
 * surface wherever it met what is gone. Each function gives a new reference. Any thread. */
#pragma once

#include "engine/volume/rows.h"

/* Without the materials of a set, and with those alone. Air is not in the set. */
const karst_chunk *karst_chunk_without(const karst_chunk *chunk, const karst_material_set *set,
                                       karst_arena *scratch);
const karst_chunk *karst_chunk_only(const karst_chunk *chunk, const karst_material_set *set,
                                    karst_arena *scratch);

/* New crossings for edges between a kept sample and one that is gone, and was not air. */
typedef struct karst_redraw {
    karst_crossing (*cross)(karst_crossing old, int axis, bool lower_is_kept);
    const uint64_t *where; /* by row: the lower ends of the edges that get one */
} karst_redraw;

/* With the samples in `kept`, which goes by row and holds no air. `rows` is the chunk opened, and
 * `redraw` may be NULL. */
const karst_chunk *karst_chunk_keep(const karst_chunk *chunk, const karst_chunk_rows *rows,
                                    const uint64_t *kept, const karst_redraw *redraw,
                                    karst_arena *scratch);

/* False only if the chunk is sure to hold none of the materials. It reads no sample. */
bool karst_chunk_may_hold(const karst_chunk *chunk, const karst_material_set *set);
