/* One face of a dual mesh, in full: its outline through the cells around its edge, and the
 * triangles that fill it. Mending and stitching both make theirs here. */
#pragma once

#include "engine/mesh/sheets.h"

enum {
    KARST_FACE_MAX_TRIANGLES = 8, /* the outline has four corners, and may bend on each side */
    KARST_FACE_MAX_VERTICES = KARST_FACE_MAX_TRIANGLES + 1,
};

/* How a face is cut into triangles. */
typedef enum karst_cut {
    KARST_CUT_EVEN, /* from corner 0 to corner 2 */
    KARST_CUT_ODD,
    KARST_CUT_FAN, /* from the edge's crossing to each point of the outline */
} karst_cut;

/* The corners go in QUAD_EDGE's order. */
typedef struct karst_face {
    karst_ivec3 place; /* the edge's lower end, counted as rows are */
    int axis;
    bool lower_is_solid;
    uint32_t plane; /* may be 0 if `cells` allow no bend and the cut is no fan */
    karst_vertex corners[4];
    const karst_dual_cell *cells[4]; /* may be NULL where they are not tangled */
} karst_face;

/* The first four vertices are the face's corners. Each triangle of a fan starts at the crossing. */
typedef struct karst_face_triangles {
    int vertex_count, count;
    karst_vertex vertices[KARST_FACE_MAX_VERTICES];
    uint8_t indices[KARST_FACE_MAX_TRIANGLES][3];
} karst_face_triangles;

/* Puts a corner on the cell's sheet that the face is part of. The place and axis are set. */
void karst_face_set_cell(karst_face *face, int corner, const karst_dual_cell *cell);

/* A face whose outline bends is a fan, whatever `cut` says. */
karst_face_triangles karst_face_cut(const karst_face *face, karst_cut cut);
