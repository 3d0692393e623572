/* A thread for each face of a dual mesh: joins the vertices of the four cells around its edge. */
#version 450
#include "gpu/shaders/items.glsl"

#include "engine/mesh/math/quad.h"

/* The number of the cell that is a corner of the quad on an edge. */
int cell_around(region chunk, int row, int x, int axis, int corner) {
    ivec3 back = ivec3(0, QUAD_EDGE(corner) % 2, QUAD_EDGE(corner) / 2);
    back = axis == 0 ? back : axis == 1 ? back.zxy : back.yzx;
    ivec4 cells = read_slot(chunk.at + CLASSES_AT(chunk.planes) + row - back.y - back.z * SIDE);
    return cells.w + count_bits(uvec2(cells.xy) & bits_below(x - back.x));
}

void main() {
    item face;
    if (!find_item(FACES, face))
        return;
    region chunk = face.chunk;
    row_block block = read_rows(chunk, face.row);
    ivec2 edge = find_edge(item_edges(block, face.row), face.rank);
    int x = edge.x, axis = edge.y;

    ivec4 indices;
    quad shape;
    UNROLLED for (int corner = 0; corner < 4; corner++) {
        int number = cell_around(chunk, face.row, x, axis, corner);
        ivec4 solved = read_slot(chunk.at + CELLS_AT(chunk.planes) + number);
        int groups = solved.y >> (4 * axis + QUAD_EDGE(corner));
        int group = (groups & 1) | (groups >> (CELL_EDGES - 1) & 2);
        indices[corner] = group == 0 ? number : solved.z + group - 1;
        shape.corners[corner] = quad_corner(solved.x, axis, corner);
    }
    bool lower_is_solid = (bits_from(block.solid[0], x) & 1) != 0;
    indices = quad_diagonal(shape) == 0 ? indices : indices.yzwx;
    indices = lower_is_solid ? indices : indices.xwzy;
    indices.x |= corner_material(chunk, face.row, x, lower_is_solid ? 0 : 1 << axis)
                 << QUAD_INDEX_BITS;
    slots[chunk.at + FACES_AT(chunk.planes) + face.number] = indices;
}
