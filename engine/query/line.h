/* Lattice lines: those along an axis, through samples. On them rays and samples take the stored
 * crossing for the surface, as heights do. The mesh crosses the same edge, at most a voxel away. */
#pragma once

#include "engine/volume/rows.h"

/* Where a lattice edge passes between solid and air. */
typedef struct karst_line_crossing {
    double position;   /* from the lower end */
    karst_vec3 normal; /* of length 1, toward the air */
    bool lower_is_solid;
    uint8_t material; /* of the solid end; air if there is no such crossing */
} karst_line_crossing;

/* Whether the line along an axis through a point is a lattice line. */
static inline bool karst_is_on_line(karst_vec3 point, int axis) {
    double first = point.v[(axis + 1) % 3], second = point.v[(axis + 2) % 3];
    return first == floor(first) && second == floor(second);
}

/* Of the edge up from a sample, at these local coordinates of its chunk. */
karst_line_crossing karst_line_cross(const karst_chunk_rows *rows, karst_ivec3 local, int axis);
