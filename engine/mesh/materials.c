/* Splits vertices between the materials of the triangles that use them. */
#include "engine/mesh/materials.h"

#include "engine/mesh/cubes.h"

#include <string.h>

static uint8_t *write_dual_row(const karst_chunk_rows *rows, int row, uint8_t *next) {
    for (int axis = 0; axis < 3; axis++) {
        for (uint64_t left = rows->edges[row][axis] & KARST_OWNED_BITS; left; next += 2)
            next[0] = next[1] = karst_edge_material(rows, row, karst_take_bit(&left), axis);
    }
    return next;
}

/* The solid end of a crossed edge: of an upright one if there is any, so that top layers show. */
static int showing_corner(int corners) {
    for (int edge = 4;; edge = (edge + 1) % CELL_EDGES) {
        int lower = EDGE_LOWER_CORNER(edge), upper = lower | 1 << EDGE_AXIS(edge);
        if ((corners >> lower ^ corners >> upper) & 1)
            return corners >> lower & 1 ? lower : upper;
    }
}

static uint8_t *write_cubes_row(const karst_chunk_rows *rows, int row, uint8_t *next) {
    for (uint64_t left = karst_crossed_cubes(rows->solid, row); left;) {
        int x = karst_take_bit(&left), corners = karst_cell_corners(rows->solid, row, x);
        size_t count = karst_cube_cases[corners] & CASE_DIGIT_MASK;
        memset(next, karst_corner_material(rows, row, x, showing_corner(corners)), count);
        next += count;
    }
    return next;
}

uint32_t karst_face_materials(const karst_surface *surface, karst_mesh_method method,
                              uint8_t *materials) {
    uint8_t *next = materials;
    for (int z = 1; z <= KARST_CHUNK_SIZE; z++) {
        for (int row = karst_row_of(1, z); row <= karst_row_of(KARST_CHUNK_SIZE, z); row++)
            next = method == KARST_MESH_MC ? write_cubes_row(&surface->rows, row, next)
                                           : write_dual_row(&surface->rows, row, next);
    }
    return (uint32_t)(next - materials);
}

void karst_mesh_split_materials(karst_mesh *mesh, const uint8_t *materials, karst_arena *scratch) {
    if (mesh->index_count == 0)
        return;
    karst_arena_mark mark = karst_arena_save(scratch);

    /* A vertex is air until a triangle claims it. Its copies form a chain, which 0 ends. */
    size_t room = (size_t)mesh->vertex_count + mesh->index_count;
    karst_vertex *vertices = KARST_ARRAY(scratch, karst_vertex, room);
    uint32_t *next_copy = KARST_ZEROED(scratch, uint32_t, room);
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
