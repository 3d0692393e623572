/* Makes a welded mesh into closed shells that face outward, so that every ray agrees on what is
 * inside. It runs once, on upload: improving it changes no asset that exists. */
#pragma once

#include "engine/asset/mesh.h"
#include "protocol/asset/import/reader.h"

/* Takes triangles that are all marked as surface, and gives each its role. Adds caps, and warns of
 * what it did. */
void karst_repair_mesh(karst_triangles *data, karst_source *source);

/* The rest is shared by the steps of the repair. */

typedef struct karst_shell {
    double volume; /* negative if it faces inward */
    bool is_loose, is_cavity;
} karst_shell;

typedef struct karst_repair_face {
    karst_triangle triangle;
    uint32_t shell;
    bool is_cap;
    bool was_turned;
} karst_repair_face;

typedef struct karst_repair {
    karst_position *vertices;
    karst_repair_face *faces;
    karst_shell *shells;
    size_t vertex_count, face_count, shell_count;
    size_t vertex_capacity, face_capacity, shell_capacity;
    size_t hole_count;
    karst_engine *engine; /* once it stops, the steps that are left are skipped */
} karst_repair;

#define KARST_NO_SHELL UINT32_MAX

/* Gives each face that has no shell one: the faces joined to it across edges that only two share,
 * all turned the way that most of them face. Its holes are capped, or else it is loose. */
void karst_repair_patches(karst_repair *repair);

uint32_t karst_repair_add_shell(karst_repair *repair);

/* Of the cone from `apex` over a triangle; negative if the triangle faces the apex. */
double karst_repair_volume(const karst_repair *repair, karst_triangle triangle, karst_vec3 apex);
double karst_repair_area(const karst_repair *repair, karst_triangle triangle);

static inline void karst_repair_turn_face(karst_repair_face *face) {
    uint32_t *corners = face->triangle.corners, second = corners[1];
    corners[1] = corners[2];
    corners[2] = second;
    face->was_turned = !face->was_turned;
}
