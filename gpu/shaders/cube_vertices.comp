/* A thread for each vertex of a marching cubes mesh, which is a plane's own point. */
#version 450
#include "gpu/shaders/items.glsl"

#include "engine/mesh/math/cell.h"

/* From an edge's frame to the world's. */
ivec3 turn(ivec3 parts, int axis) {
    return axis == 0 ? parts : axis == 1 ? parts.zxy : parts.yzx;
}

void main() {
    item vertex;
    if (!find_item(VERTICES, vertex))
        return;
    row_block block = read_rows(vertex.chunk, vertex.row);
    ivec2 edge = find_edge(item_edges(block, vertex.row), vertex.rank);
    int x = edge.x, axis = edge.y, number = 0;
    UNROLLED for (int each = 0; each < 3; each++) {
        int before = count_bits(crossed_edges(block, 0, each) & bits_below(x));
        number = each == axis ? block.first_plane[0][each] + before : number;
    }
    int plane = read_word(vertex.chunk.at + PLANES_AT, number);

    bool lower_is_solid = (bits_from(block.solid[0], x) & 1) != 0;
    triple parts = plane_normal(plane, 0);
    ivec3 normal = turn(ivec3(parts.v[0], parts.v[1], parts.v[2]), axis) * (lower_is_solid ? 1 : -1);
    write_vertex(vertex, x, turn(ivec3(low_bits(plane, GRID_BITS), 0, 0), axis),
                 pack_normal(triple(int[](normal.x, normal.y, normal.z))),
                 corner_material(vertex.chunk, vertex.row, x, lower_is_solid ? 0 : 1 << axis));
}
