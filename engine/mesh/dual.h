/* The dual meshers on the CPU: dual contouring if `sharp`, else surface nets.
 *
 * The order is fixed, and the shaders follow it. First comes one vertex for each cell that touches
 * an owned face, by z, y and x; then the further vertices of creased cells, in the same order. Two
 * triangles stand for each face, by z, y, axis and x. */
#pragma once

#include "engine/mesh/surface.h"

/* One cell's vertices, for all of its edges. */
typedef struct karst_dual_cell {
    karst_ivec3 point; /* in grid steps from the cell's lowest corner */
    int normal_count;
    int8_t normals[MAX_GROUPS][4];
    uint8_t material;
} karst_dual_cell;

typedef struct karst_dual_mesher {
    karst_mesh (*mesh)(const karst_surface *surface, bool sharp, karst_arena *scratch);

    /* For seams: a cell with a crossing, by its lowest sample; and the corner, 0 or 1, where the
     * diagonal starts in the quad of these points on an edge along `axis`. */
    karst_dual_cell (*solve)(const karst_surface *surface, karst_ivec3 place, bool sharp);
    int (*diagonal)(const karst_ivec3 corners[4], int axis);
} karst_dual_mesher;

KARST_KERNEL_DECLARE(const karst_dual_mesher, karst_dual);
