/* Whether two chunks of one level agree where they overlap, as they must for their meshes to meet.
 * Chunks of one revision always do. A replica's view, whose chunks are of many, asks. */
#pragma once

#include "engine/mesh/seams.h"

typedef struct karst_border {
    /* By the digit of a neighbour (seams.h): a hash of the surface in the samples shared with it.
     * It tells air from liquid and both from the rest, and no other materials apart. */
    uint32_t shared[KARST_NEIGHBOURHOOD];
} karst_border;

karst_border karst_border_of(const karst_chunk *chunk, const karst_kinds *kinds,
                             karst_arena *scratch);

/* `beside` is of the chunk at that digit from the first. */
static inline bool karst_borders_agree(const karst_border *border, int digit,
                                       const karst_border *beside) {
    return border->shared[digit] == beside->shared[KARST_NEIGHBOURHOOD - 1 - digit];
}
