/* For each cell of a dual mesh: gathers its planes and solves for its vertex. */
#version 450
#define KIND VERTICES
#include "gpu/shaders/items.glsl"

#include "engine/mesh/math/cell.h"

cell read_cell(region chunk, row_block block, int x) {
    cell here;
    here.corners = cell_corners(block, x);
    for (int edge = 0; edge < CELL_EDGES; edge++) {
        int axis = EDGE_AXIS(edge), lower = EDGE_LOWER_CORNER(edge), side = lower >> 1;
        int past_x = block.sides[side].first_plane[axis];
        past_x += count_to(crossed_edges(block, side, axis), x);
        int plane = read_word(chunk.at + PLANES_AT, past_x - 1 + (lower & 1));
        int crossed = (here.corners ^ here.corners >> (1 << axis)) & 1 << lower;
        here.planes[edge] = crossed != 0 ? plane : 0;
    }
    return here;
}

void make(item vertex) {
    region chunk = vertex.chunk;
    row_block block = read_rows(chunk, vertex.row);
    dual_cells cells = find_dual_cells(block);
    slots[row_note_at(vertex)] = ivec4(cells.mask, vertex.number + cells.in_apron, 0, 0);
    int x = vertex.rank < cells.in_apron ? 0 : find_bit(cells.mask, vertex.rank - cells.in_apron);
    cell here = read_cell(chunk, block, x);
    int material = corner_material(chunk, vertex.row, x, material_corner(here.corners, here.corners));

    triple place = triple(int[](x, block.place.x, block.place.y));
    shading shades = draft_shading(here, owned_edges(place), SHARP);
    triple point = cell_point(here, SHARP);
    ivec3 inside = ivec3(point.v[0], point.v[1], point.v[2]);
    slots[chunk.at + VERTICES_AT(chunk.units, false) + vertex.number] =
        ivec4(pack_vertex(block, x, inside, shades.normals[0], material),
              shades.groups | shades.notes);
    if (SHARP && shades.count > 1) {
        slots[chunk.at + CREASES_AT(chunk.units) + vertex.number] =
            ivec4(shades.count - 1, shades.normals[1], shades.normals[2], shades.normals[3]);
    }
}
