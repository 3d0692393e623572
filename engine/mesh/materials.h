/* Materials by face: the last step of either mesher when a caller asks for them. */
#pragma once

#include "engine/mesh/mesh.h"

/* Gives the vertices of each triangle its material, adding copies of those that several materials
 * use. `materials` has one for each triangle; if it is NULL, a triangle takes the material of most
 * of its vertices, or else of its first. */
void karst_mesh_split_materials(karst_mesh *mesh, const uint8_t *materials, karst_arena *scratch);
