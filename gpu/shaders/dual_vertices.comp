/* A thread for each cell of a dual mesh: gathers its planes and solves for its vertex. */
#version 450
#include "gpu/shaders/items.glsl"

#include "engine/mesh/math/cell.h"

cell read_cell(region chunk, int row, int x) {
    row_block block = read_rows(chunk, row);
    cell here;
    here.corners = cell_corners(block, x);
    UNROLLED for (int edge = 0; edge < CELL_EDGES; edge++) {
        int axis = EDGE_AXIS(edge), lower = EDGE_LOWER_CORNER(edge), side = lower >> 1;
        uvec2 before = crossed_edges(block, side, axis) & bits_below(x + (lower & 1));
        int plane = read_word(chunk.at + PLANES_AT, block.first_plane[side][axis] + count_bits(before));
        here.planes[edge] = plane * ((here.corners >> lower ^ here.corners >> (lower | 1 << axis)) & 1);
    }
    return here;
}

void main() {
    item vertex;
    if (!find_item(VERTICES, vertex))
        return;
    region chunk = vertex.chunk;
    int x = find_bit(read_slot(chunk.at + CLASSES_AT(chunk.planes) + vertex.row).xy, vertex.rank);
    cell here = read_cell(chunk, vertex.row, x);
    triple place = triple(int[](x, row_y(vertex.row), row_z(vertex.row)));
    shading shades = SHARP ? creased_shading(here, owned_edges(place)) : smooth_shading(here);
    int point = cell_point(here, SHARP), extras = shades.count - 1;

    write_vertex(vertex, x, ivec3(point) >> ivec3(0, 1, 2) * GRID_BITS & (GRID - 1), shades.normals[0],
                 corner_material(chunk, vertex.row, x, material_corner(here.corners)));
    slots[chunk.at + CELLS_AT(chunk.planes) + vertex.number].xy =
        ivec2(point | extras << 3 * GRID_BITS, shades.groups);
    if (SHARP && extras > 0) {
        slots[chunk.at + CREASES_AT(chunk.planes) + vertex.number] =
            ivec4(shades.normals[1], shades.normals[2], shades.normals[3], extras);
        atomicOr(words[(chunk.at + CREASED_AT(chunk.planes)) * SLOT_WORDS + (vertex.number >> 5)],
                 1 << (vertex.number & 31));
    }
}
