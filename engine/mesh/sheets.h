/* One cell of a dual mesh, in full: a vertex for each sheet of surface that passes through it.
 *
 * A sheet is a loop of crossed edges, as in marching cubes. All here depends on the cells given
 * alone, so every chunk that uses a cell makes the same of it. */
#pragma once

#include "engine/mesh/surface.h"

enum {
    KARST_MAX_SHEETS = 4,
    KARST_MAX_CELL_ORDERS = 27, /* a cell and all around it */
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

typedef struct karst_cell_order {
    karst_ivec3 place;
    karst_dual_cell *cell; /* to be filled in */
} karst_cell_order;

/* The same by dual contouring, from rows as karst_chunk_open() leaves them. Each cell has a
 * crossing. A vector's worth of cells takes little longer than one. */
void karst_solve_chunk_cells(const karst_chunk_rows *rows, const karst_cell_order *cells, int count,
                             karst_isa isa);

/* A bit for each edge of a cell that has one solid end. */
static inline uint64_t karst_crossed_edges(int corners) {
    uint64_t edges = 0;
#pragma GCC unroll 12
    for (int edge = 0; edge < CELL_EDGES; edge++) {
        int lower = EDGE_LOWER_CORNER(edge), upper = lower | 1 << EDGE_AXIS(edge);
        edges |= (uint64_t)((corners >> lower ^ corners >> upper) & 1) << edge;
    }
    return edges;
}

/* What the rows hold for one of those: a crossing, or in a karst_surface its plane. */
static inline uint32_t karst_cell_crossing(const karst_chunk_rows *rows, karst_ivec3 place,
                                           int edge) {
    int lower = EDGE_LOWER_CORNER(edge);
    int row = karst_row_of(place.y + (lower >> 1 & 1), place.z + (lower >> 2));
    return karst_rows_crossing(rows, row, EDGE_AXIS(edge), place.x + (lower & 1));
}

/* The sheet that a crossed edge belongs to. */
int karst_sheet_of(const karst_dual_cell *cell, int edge);

static inline int32_t karst_likeness(const int8_t normal[4], karst_ivec3 direction) {
    return normal[0] * direction.x + normal[1] * direction.y + normal[2] * direction.z;
}

/* Sets `normal` to that of the sheet's, if it has any, which is most like a direction. No part of
 * that is over 2^22. */
void karst_sheet_pick_normal(const karst_sheet *sheet, karst_ivec3 direction, int8_t normal[4]);
