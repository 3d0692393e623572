/* Materials by face: the last step of either mesher when a caller asks for them. */
#pragma once

#include "engine/mesh/surface.h"

typedef struct karst_triangle_materials {
    const uint8_t *items;
    uint32_t count;
} karst_triangle_materials;

/* A material for each triangle. In a dual mesh it is that at the solid end of the face's edge. All
 * the marching cubes triangles of a cell take one, so that borders do not zigzag between them. */
karst_triangle_materials karst_face_materials(const karst_surface *surface,
                                              karst_mesh_method method, karst_arena *arena);

/* Gives the vertices of each triangle its material, adding copies of those that several materials
 * use. */
void karst_mesh_split_materials(karst_mesh *mesh, karst_triangle_materials materials,
                                karst_arena *scratch);
