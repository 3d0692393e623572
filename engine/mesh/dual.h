/* The dual meshers on the CPU: dual contouring if `sharp`, else surface nets.
 *
 * The order is fixed, and the shaders follow it. First comes one vertex for each cell that touches
 * an owned face, by z, y and x; then the further vertices of creased cells, in the same order. Two
 * triangles stand for each face, by z, y, axis and x. That is a draft, which mend.h finishes. */
#pragma once

#include "engine/mesh/face.h"
#include "engine/mesh/mend.h"

typedef struct karst_dual_mesher {
    /* The marks come from `scratch`. */
    karst_mesh (*draft)(const karst_surface *surface, bool sharp, karst_marks *marks,
                        karst_arena *scratch);

    /* Fills in the sheets of a cell whose planes and count are set, given the edges of each. */
    void (*solve)(const karst_surface *surface, karst_ivec3 place,
                  const int edges[KARST_MAX_SHEETS], bool sharp, karst_dual_cell *solved);

    /* The diagonal that a draft would take; and the cut with the fewest faults, for a face whose
     * corners are all in cells of its own level. */
    karst_cut (*diagonal)(const karst_face *face);
    karst_cut (*best_cut)(const karst_face *face);
} karst_dual_mesher;

KARST_KERNEL_DECLARE(const karst_dual_mesher, karst_dual);
