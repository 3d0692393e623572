/* Materials by face: the last step of either mesher when a caller asks for them. */
#pragma once

#include "engine/mesh/surface.h"

/* For each triangle of a dual mesh, the material at the solid end of its edge. NULL for marching
 * cubes. */
const uint8_t *karst_face_materials(const karst_surface *surface, karst_mesh_method method,
                                    karst_arena *arena);

/* Gives the vertices of each triangle its material, adding copies of those that several materials
 * use. Without `materials`, a triangle takes that of most of its vertices, or else of its first. */
void karst_mesh_split_materials(karst_mesh *mesh, const uint8_t *materials, karst_arena *scratch);
