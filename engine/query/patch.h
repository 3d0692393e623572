/* The surface that queries meet: the faces of the `dc` mesh, made one at a time by the mesher's own
 * code. Each lattice edge between solid and air has one, here called its patch.
 *
 * The triangles are those that are drawn, with one refinement. The mesh rounds a vertex to its
 * grid, but a patch's vertex on a floor or wall that is square to an axis keeps the stored
 * position. It differs by at most KARST_PATCH_SNAP on each axis, and is the same in every patch
 * that has it. */
#pragma once

#include "engine/mesh/face.h"
#include "engine/query/terrain.h"

#define KARST_PATCH_SNAP (1.0 / 64)

/* Points are in voxels from the edge's lower end, and exact. They lie strictly inside the four
 * cells around the edge. Triangles run counter-clockwise seen from the air. */
typedef struct karst_patch {
    float points[KARST_FACE_MAX_VERTICES][3];
    int8_t normals[KARST_FACE_MAX_VERTICES][3];
    uint8_t triangles[KARST_FACE_MAX_TRIANGLES][3];
    uint8_t triangle_count;
    uint8_t material; /* of the edge's solid end */
} karst_patch;

/* `corner` is the edge's lower end, from the cell's lowest corner. The patch is only lent. */
typedef void karst_patch_visitor(void *user, const karst_patch *patch, karst_vec3 corner);

/* Visits each patch that may reach into `part` of a cell, given from its lowest corner. `chunk` is
 * the cell's, and not uniform. In a chunk's last layer of cells, some patches belong to the next
 * chunks. If one of those is not at hand this gives false, and has asked for all that it needs. */
bool karst_visit_patches(karst_terrain *terrain, const karst_chunk *chunk, karst_ivec3 cell,
                         karst_extent part, karst_patch_visitor *visit, void *user);

/* Visits the patches on the edges up from a cube of samples that the chunk owns, by z, y, axis and
 * x. The cube starts at `first`, counted as rows are, and is at most 4 wide. Here `corner` counts
 * from `first`. */
void karst_visit_cube(karst_terrain *terrain, const karst_chunk *chunk, karst_ivec3 first, int size,
                      karst_patch_visitor *visit, void *user);

/* Where a line meets a triangle. It counts as meeting within `tolerance` of the rim. */
typedef struct karst_patch_hit {
    double distance; /* in lengths of the direction, of either sign */
    double weights[3];
    bool enters; /* from the air into the solid */
} karst_patch_hit;

bool karst_patch_meet(const karst_patch *patch, int triangle, karst_vec3 origin,
                      karst_vec3 direction, double tolerance, karst_patch_hit *hit);

/* Of length 1: the corners' normals blended, unless that would point into the solid. */
karst_vec3 karst_patch_normal(const karst_patch *patch, int triangle, const double weights[3]);
