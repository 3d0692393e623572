/* One cell's Hermite data, and a surface from that alone, by which islands are measured.
 *
 * On each face the crossings are joined through the point where their tangents meet, and each loop
 * that this closes is fanned to the point nearest its tangent planes. So the surface passes through
 * every crossing, keeps sharp edges and corners, and meets that of the next cell with no gap. */
#pragma once

#include "engine/volume/rows.h"

enum {
    KARST_CELL_CORNERS = 8,
    KARST_CELL_ALL_SOLID = (1 << KARST_CELL_CORNERS) - 1,
    KARST_CELL_MAX_FACETS = 24,
};

/* Bit `axis` of a corner's number is its coordinate on that axis, in a cell from 0 to 1. */
typedef struct karst_cell {
    uint8_t materials[KARST_CELL_CORNERS];
    karst_crossing crossings[KARST_CELL_CORNERS][3]; /* up from a corner, where materials differ */
} karst_cell;

/* Counter-clockwise seen from the air. */
typedef struct karst_facet {
    karst_vec3 points[3];
} karst_facet;

/* A bit for each solid corner of the cell whose lowest corner is at these local coordinates. */
static inline unsigned karst_cell_solid_corners(const karst_chunk_rows *rows, karst_ivec3 local) {
    const uint64_t *solid = rows->solid + local.y + KARST_CHUNK_SIDE * local.z;
    return (unsigned)((solid[0] >> local.x & 3) | (solid[1] >> local.x & 3) << 2 |
                      (solid[KARST_CHUNK_SIDE] >> local.x & 3) << 4 |
                      (solid[KARST_CHUNK_SIDE + 1] >> local.x & 3) << 6);
}

/* The chunk of level 0 that holds all of a world cell; and where the cell is in that chunk. */
static inline karst_chunk_key karst_cell_chunk(karst_ivec3 cell) {
    karst_chunk_key key = {0};
    for (int axis = 0; axis < 3; axis++)
        key.index.v[axis] = karst_floor_div(cell.v[axis], KARST_CHUNK_SIZE);
    return key;
}

static inline karst_ivec3 karst_cell_local(karst_ivec3 cell) {
    for (int axis = 0; axis < 3; axis++)
        cell.v[axis] = (cell.v[axis] & (KARST_CHUNK_SIZE - 1)) + 1;
    return cell;
}

/* Moves a point off a cell's faces, by amounts in no simple ratio, so that the line between two
 * such points passes no triangle's rim. They are far below the step of a crossing. */
static inline karst_vec3 karst_cell_nudged(karst_vec3 point) {
    static const double NUDGES[3] = {1.4142e-7, 1.7321e-7, 2.2361e-7};
    for (int axis = 0; axis < 3; axis++)
        point.v[axis] = KARST_MIN(point.v[axis] + NUDGES[axis], 1 - NUDGES[axis]);
    return point;
}

karst_cell karst_cell_from_rows(const karst_chunk_rows *rows, karst_ivec3 local);
karst_cell karst_cell_from_block(const karst_block *block, karst_ivec3 local);

/* The surface between solid and air. Returns the number of facets. */
int karst_cell_surface(const karst_cell *cell, karst_facet facets[KARST_CELL_MAX_FACETS]);
