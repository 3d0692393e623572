/* For each vertex of a marching cubes mesh, which is a plane's own point. */
#version 450
#define KIND VERTICES
#include "gpu/shaders/items.glsl"

#include "engine/mesh/math/cell.h"

/* From an edge's frame to the world's. */
ivec3 turn(ivec3 parts, int axis) {
    return axis == 0 ? parts : axis == 1 ? parts.zxy : parts.yzx;
}

void make(item vertex) {
    region chunk = vertex.chunk;
    row_block block = read_rows(chunk, vertex.row);
    row_edges edges = find_item_edges(block);
    short_slots[row_note_at(vertex)] =
        vertex.number + ivec3(0, edges.counts.x, edges.counts.x + edges.counts.y);
    row_edge edge = find_edge(block, edges, vertex.rank);
    int plane = read_plane(chunk, block, edge);

    triple parts = plane_normal(plane, 0);
    ivec3 normal = turn(ivec3(parts.v[0], parts.v[1], parts.v[2]), edge.axis);
    normal = edge.lower_is_solid ? normal : -normal;
    int solid_end = edge.lower_is_solid ? 0 : 1 << edge.axis;
    int material = corner_material(chunk, vertex.row, edge.x, solid_end);
    int steps = clamp(low_bits(plane, GRID_BITS), CUBE_MARGIN, GRID - CUBE_MARGIN);
    short_slots[chunk.at + VERTICES_AT(chunk.units, true) + vertex.number] =
        pack_vertex(block, edge.x, turn(ivec3(steps, 0, 0), edge.axis),
                    pack_normal(triple(int[](normal.x, normal.y, normal.z))), material);
}
