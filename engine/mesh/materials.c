/* Splits vertices between the materials of the triangles that use them. */
#include "engine/mesh/materials.h"

#include <string.h>

const uint8_t *karst_face_materials(const karst_surface *surface, karst_mesh_method method,
                                    karst_arena *arena) {
    if (method == KARST_MESH_MC)
        return NULL;
    const karst_chunk_rows *rows = &surface->rows;
    uint8_t *materials = KARST_ARRAY(arena, uint8_t, 2 * surface->plane_count), *next = materials;
    for (int z = 1; z <= KARST_CHUNK_SIZE; z++) {
        for (int row = karst_row_of(1, z); row <= karst_row_of(KARST_CHUNK_SIZE, z); row++) {
            for (int axis = 0; axis < 3; axis++) {
                for (uint64_t left = rows->edges[row][axis] & KARST_OWNED_BITS; left; next += 2)
                    next[0] = next[1] = karst_edge_material(rows, row, karst_take_bit(&left), axis);
            }
        }
    }
    return materials;
}

static const uint8_t *vote(const karst_mesh *mesh, karst_arena *scratch) {
    uint8_t *materials = KARST_ARRAY(scratch, uint8_t, mesh->index_count / 3);
    for (uint32_t first = 0; first < mesh->index_count; first += 3) {
        const uint32_t *corners = mesh->indices + first;
        bool others_agree =
            mesh->vertices[corners[1]].material == mesh->vertices[corners[2]].material;
        materials[first / 3] = (uint8_t)mesh->vertices[corners[others_agree]].material;
    }
    return materials;
}

void karst_mesh_split_materials(karst_mesh *mesh, const uint8_t *materials, karst_arena *scratch) {
    if (mesh->index_count == 0)
        return;
    karst_arena_mark mark = karst_arena_save(scratch);
    if (!materials)
        materials = vote(mesh, scratch);

    /* A vertex is air until a triangle claims it. Its copies form a chain, which 0 ends. */
    karst_vertex *vertices = KARST_ARRAY(scratch, karst_vertex, mesh->index_count);
    uint32_t *next_copy = KARST_ZEROED(scratch, uint32_t, mesh->index_count);
    uint32_t count = mesh->vertex_count;
    for (uint32_t vertex = 0; vertex < count; vertex++) {
        vertices[vertex] = mesh->vertices[vertex];
        vertices[vertex].material = KARST_AIR;
    }
    for (uint32_t corner = 0; corner < mesh->index_count; corner++) {
        uint8_t material = materials[corner / 3];
        uint32_t vertex = mesh->indices[corner];
        while (vertices[vertex].material != material && next_copy[vertex])
            vertex = next_copy[vertex];
        if (vertices[vertex].material != material && vertices[vertex].material != KARST_AIR) {
            vertices[count] = vertices[vertex];
            next_copy[vertex] = count;
            vertex = count++;
        }
        vertices[vertex].material = material;
        mesh->indices[corner] = vertex;
    }
    mesh->vertex_count = count;
    mesh->vertices = karst_realloc(mesh->vertices, count * sizeof *vertices);
    memcpy(mesh->vertices, vertices, count * sizeof *vertices);
    karst_arena_rewind(scratch, mark);
}
