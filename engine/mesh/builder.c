/* Grows a mesh's arrays, and tidies them at the end. */
#include "engine/mesh/builder.h"

karst_mesh_builder karst_builder_open(karst_mesh mesh) {
    return (karst_mesh_builder){mesh, mesh.vertex_count, mesh.index_count,
                                KARST_MAP_OF(karst_vertex)};
}

karst_mesh karst_builder_close(karst_mesh_builder *builder) {
    karst_mesh mesh = builder->mesh;
    karst_map_free(&builder->shared);
    if (mesh.index_count == 0) {
        karst_mesh_free(&mesh);
        return mesh;
    }
    mesh.vertices = karst_realloc(mesh.vertices, mesh.vertex_count * sizeof *mesh.vertices);
    mesh.indices = karst_realloc(mesh.indices, mesh.index_count * sizeof *mesh.indices);
    return mesh;
}

uint32_t karst_builder_append(karst_mesh_builder *builder, karst_vertex vertex) {
    karst_mesh *mesh = &builder->mesh;
    if (mesh->vertex_count == builder->vertex_capacity)
        mesh->vertices = karst_grow(mesh->vertices, &builder->vertex_capacity,
                                    mesh->vertex_count + 1, sizeof vertex);
    mesh->vertices[mesh->vertex_count] = vertex;
    return mesh->vertex_count++;
}

uint32_t karst_builder_share(karst_mesh_builder *builder, karst_vertex vertex) {
    uintptr_t known = (uintptr_t)karst_map_get(&builder->shared, &vertex);
    if (known)
        return (uint32_t)known - 1;
    karst_map_put(&builder->shared, &vertex, (void *)((uintptr_t)builder->mesh.vertex_count + 1));
    return karst_builder_append(builder, vertex);
}

uint32_t *karst_builder_triangle(karst_mesh_builder *builder) {
    karst_mesh *mesh = &builder->mesh;
    mesh->index_count += 3;
    if (mesh->index_count > builder->index_capacity)
        mesh->indices = karst_grow(mesh->indices, &builder->index_capacity, mesh->index_count,
                                   sizeof *mesh->indices);
    return mesh->indices + mesh->index_count - 3;
}
