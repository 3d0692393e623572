/* One cell of a dual mesh, in full: a vertex for each sheet of surface that passes through it.
 *
 * A sheet is a loop of crossed edges, as in marching cubes. All here depends on the cells given
 * alone, so every chunk that uses a cell makes the same of it. */
#pragma once

#include "engine/mesh/surface.h"

enum {
    KARST_MAX_SHEETS = 4,
};

typedef struct karst_sheet {
    karst_ivec3 point; /* in grid steps from the cell's lowest corner, and strictly inside */
    int normal_count;
    int32_t groups; /* for EDGE_GROUP */
    int8_t normals[MAX_GROUPS][4];
    uint8_t material;
} karst_sheet;

typedef struct karst_dual_cell {
    int corners; /* a bit for each that is solid; 0 if the sheets were merged */
    uint32_t planes[CELL_EDGES];
    int sheet_count;
    karst_sheet sheets[KARST_MAX_SHEETS]; /* no two at one point */
} karst_dual_cell;

/* Solves a cell with a crossing, named by its lowest sample as rows count. By dual contouring if
 * `sharp`, else by surface nets. With `merged` all its sheets share one vertex. */
karst_dual_cell karst_solve_cell(const karst_surface *surface, karst_ivec3 place, bool sharp,
                                 bool merged, karst_isa isa);

/* The sheet that a crossed edge belongs to. */
int karst_sheet_of(const karst_dual_cell *cell, int edge);

static inline int32_t karst_likeness(const int8_t normal[4], karst_ivec3 direction) {
    return normal[0] * direction.x + normal[1] * direction.y + normal[2] * direction.z;
}

/* Sets `normal` to that of the sheet's, if it has any, which is most like a direction. No part of
 * that is over 2^22. */
void karst_sheet_pick_normal(const karst_sheet *sheet, karst_ivec3 direction, int8_t normal[4]);
