/* Reading a game's mesh options, and unpacking meshes for it. */
#include "clients/c/replica/reads/arrays.h"

enum {
    METHOD_BITS = 0xff,
    LAYER_BITS = KARST_CHUNK_MESH_LIQUID,
};

bool karst_mesh_options_read(uint32_t flags, karst_mesh_options *options, karst_error *err) {
    if ((flags & METHOD_BITS) >= KARST_MESH_METHODS ||
        flags & ~(uint32_t)(METHOD_BITS | LAYER_BITS | KARST_CHUNK_MESH_FACE_MATERIALS))
        return karst_fail(err, KARST_INVALID, "0x%x holds an unknown method or flag", flags);
    *options = (karst_mesh_options){flags & METHOD_BITS, flags & KARST_CHUNK_MESH_FACE_MATERIALS,
                                    (flags & LAYER_BITS) / KARST_CHUNK_MESH_SOLID};
    return true;
}

karst_chunk_mesh *karst_mesh_arrays(const karst_mesh *meshes, size_t count, karst_ivec3 origin) {
    size_t vertex_count = 0, index_count = 0;
    for (size_t i = 0; i < count; i++) {
        vertex_count += meshes[i].vertex_count;
        index_count += meshes[i].index_count;
    }
    karst_chunk_mesh *all = karst_alloc(sizeof *all + vertex_count * (6 * sizeof(float) + 1) +
                                        index_count * sizeof(uint32_t));
    float *positions = (float *)(all + 1), *normals = positions + 3 * vertex_count;
    uint32_t *indices = (uint32_t *)(normals + 3 * vertex_count);
    uint8_t *materials = (uint8_t *)(indices + index_count);
    *all = (karst_chunk_mesh){
        {origin.x, origin.y, origin.z}, 0, 0, positions, normals, materials, indices};
    for (const karst_mesh *mesh = meshes; mesh < meshes + count; mesh++) {
        for (uint32_t i = 0; i < mesh->index_count; i++)
            indices[all->index_count++] = all->vertex_count + mesh->indices[i];
        for (uint32_t i = 0; i < mesh->vertex_count; i++) {
            karst_vec3 position = karst_mesh_position(mesh, i);
            karst_vec3 normal = karst_vertex_normal(&mesh->vertices[i]);
            for (int axis = 0; axis < 3; axis++) {
                *positions++ = (float)(position.v[axis] - origin.v[axis]);
                *normals++ = (float)normal.v[axis];
            }
            materials[all->vertex_count++] = (uint8_t)mesh->vertices[i].material;
        }
    }
    return all;
}
