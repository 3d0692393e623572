/* For each face of a dual mesh: joins the vertices of the four cells around its edge, and marks
 * the face if the host must mend it. */
#version 450
#define KIND FACES
#include "gpu/shaders/items.glsl"

#include "engine/mesh/math/cell.h"
#include "engine/mesh/math/quad.h"

/* The number of the cell that is a corner of the quad on an edge. */
int cell_around(item face, row_edge edge, int corner) {
    ivec3 back = ivec3(0, QUAD_EDGE(corner) & 1, QUAD_EDGE(corner) >> 1);
    back = edge.axis == 0 ? back : edge.axis == 1 ? back.zxy : back.yzx;
    ivec4 cells = read_slot(face.chunk.at + ROW_VERTICES_AT + face.row - back.y - back.z * SIDE);
    return cells.y - 1 + count_to(cells.x, edge.x - back.x);
}

void make(item face) {
    region chunk = face.chunk;
    row_block block = read_rows(chunk, face.row);
    row_edge edge = find_edge(block, find_item_edges(block), face.rank);
    ivec4 indices, groups;
    for (int corner = 0; corner < 4; corner++) {
        indices[corner] = cell_around(face, edge, corner);
    }
    quad shape;
    int notes = 0;
    ivec3 lower_end = (ivec3(edge.x, block.place) - 1) * GRID;
    for (int corner = 0; corner < 4; corner++) {
        ivec4 vertex = read_slot(chunk.at + VERTICES_AT(chunk.units, false) + indices[corner]);
        groups[corner] = EDGE_GROUP(vertex.w, 4 * edge.axis + QUAD_EDGE(corner));
        notes |= vertex.w;
        ivec3 at = ivec3(vertex.x << 16 >> 16, vertex.x >> 16, vertex.y << 16 >> 16) - lower_end;
        shape.corners[corner] = edge_frame(triple(int[](at.x, at.y, at.z)), edge.axis);
    }
    if (SHARP)
        indices |= groups << INDEX_BITS;
    int start = quad_diagonal(shape);
    bool is_marked = (notes & CELL_TANGLED) != 0;
    if (SHARP && (notes & CELL_CREASED) != 0) {
        triple normal = plane_normal(read_plane(chunk, block, edge), 0);
        is_marked = quad_faults(shape, start, normal) != 0 || is_marked;
    }
    indices = start == 0 ? indices : indices.yzwx;
    indices.x |= is_marked ? FACE_MARK : 0;
    slots[chunk.at + FACES_AT(chunk.units) + face.number] =
        edge.lower_is_solid ? indices : indices.xwzy;
}
