/* The dual meshers on the CPU: dual contouring if `sharp`, else surface nets.
 *
 * The order is fixed, and the shaders follow it. First comes one vertex for each cell that touches
 * an owned face, by z, y and x; then the further vertices of creased cells, in the same order. Two
 * triangles stand for each face, by z, y, axis and x. That is a draft, which mend.h finishes. */
#pragma once

#include "engine/mesh/face.h"
#include "engine/mesh/mend.h"

/* A sheet to be solved: its edges, and its cell's place, solid corners and planes. */
typedef struct karst_sheet_order {
    karst_sheet *sheet;
    int edges;
    karst_ivec3 place;
    int corners;
    const uint32_t *planes;
} karst_sheet_order;

typedef struct karst_dual_mesher {
    /* The marks come from `scratch`. */
    karst_mesh (*draft)(const karst_surface *surface, bool sharp, karst_marks *marks,
                        karst_arena *scratch);

    /* Fills in sheets, of one cell or of several. */
    void (*solve)(const karst_chunk_rows *rows, const karst_sheet_order *orders, int count,
                  bool sharp);

    /* The diagonal that a draft would take; and the cut with the fewest faults, for a face whose
     * corners are all in cells of its own level. */
    karst_cut (*diagonal)(const karst_face *face);
    karst_cut (*best_cut)(const karst_face *face);
} karst_dual_mesher;

KARST_KERNEL_DECLARE(const karst_dual_mesher, karst_dual);
