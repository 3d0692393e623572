/* Materials by face: the last step of either mesher when a caller asks for them. */
#pragma once

#include "engine/mesh/surface.h"

/* Writes a material for each triangle of a draft, and returns how many. In a dual mesh it is that
 * at the solid end of the face's edge. All the marching cubes triangles of a cell take one, so that
 * borders do not zigzag between them. */
uint32_t karst_face_materials(const karst_surface *surface, karst_mesh_method method,
                              uint8_t *materials);

/* Gives the vertices of each triangle its material, adding copies of those that several materials
 * use. */
void karst_mesh_split_materials(karst_mesh *mesh, const uint8_t *materials, karst_arena *scratch);
