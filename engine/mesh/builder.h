/* Adds to a mesh piece by piece, for the steps that redo a few of its faces. */
#pragma once

#include "engine/base/map.h"
#include "engine/mesh/mesh.h"

typedef struct karst_mesh_builder {
    karst_mesh mesh;
    size_t vertex_capacity, index_capacity;
    karst_map shared; /* from a karst_vertex to its index plus 1 */
} karst_mesh_builder;

/* Takes over `mesh`, which may be empty. */
karst_mesh_builder karst_builder_open(karst_mesh mesh);

/* Gives the mesh back, with no spare room. */
karst_mesh karst_builder_close(karst_mesh_builder *builder);

/* Both return the vertex's index. Sharing finds an equal vertex that was shared before. */
uint32_t karst_builder_append(karst_mesh_builder *builder, karst_vertex vertex);
uint32_t karst_builder_share(karst_mesh_builder *builder, karst_vertex vertex);

/* The three indices of a new triangle, to fill in before the next is added. */
uint32_t *karst_builder_triangle(karst_mesh_builder *builder);
