/* For each pair of triangles in a marching cubes cell. Most cells have just one pair, and so are
 * read once. The pyramid leads to the row, and the row's tally to the cell. */
#version 450
#define KIND FACES
#include "gpu/shaders/items.glsl"

/* The vertex on each of cell x's edges, where it is crossed. */
int[CELL_EDGES] number_edges(item face, row_block block, int x) {
    ivec4 firsts[4];
    for (int side = 0; side < 4; side++) {
        firsts[side] = read_slot(face.chunk.at + ROW_VERTICES_AT + face.row + corner_row(2 * side));
    }
    int vertices[CELL_EDGES];
    for (int edge = 0; edge < CELL_EDGES; edge++) {
        int axis = EDGE_AXIS(edge), lower = EDGE_LOWER_CORNER(edge), side = lower >> 1;
        uint crossed = crossed_edges(block, side, axis);
        vertices[edge] = firsts[side][axis] + count_to(crossed, x - 1);
        vertices[edge] += int(crossed >> (x - 1)) & lower & 1;
    }
    return vertices;
}

/* From three digits of a case to a packed triangle. */
ivec2 make_triangle(int vertices[CELL_EDGES], int digits) {
    ivec3 edges = ivec3(digits) >> CASE_DIGIT_BITS * ivec3(0, 1, 2) & CASE_DIGIT_MASK;
    ivec3 indices = ivec3(vertices[0]);
    for (int edge = 1; edge < CELL_EDGES; edge++) {
        indices = mix(indices, ivec3(vertices[edge]), equal(edges, ivec3(edge)));
    }
    return ivec2(indices.x | indices.y << INDEX_BITS,
                 indices.y >> (32 - INDEX_BITS) | indices.z << (2 * INDEX_BITS - 32));
}

/* The six digits of a case that follow its count and `pair` earlier pairs. */
int pair_digits(uvec2 digits, int pair) {
    return int(pair == 0 ? digits.x >> 4 : pair == 1 ? digits.x >> 28 | digits.y << 4 : digits.y >> 20);
}

void make(item face) {
    region chunk = face.chunk;
    row_block block = read_rows(chunk, face.row);
    int pair = face.rank, x = find_in_tally(count_pairs(block), pair);
    ivec2 cell_case = read_slot(CASES_AT + cell_corners(block, x)).xy;
    int vertices[CELL_EDGES] = number_edges(face, block, x);
    int digits = pair_digits(cell_case, pair);
    ivec2 second = make_triangle(vertices, digits >> 3 * CASE_DIGIT_BITS);
    bool has_second = 2 * pair + 1 < (cell_case.x & CASE_DIGIT_MASK);
    slots[chunk.at + FACES_AT(chunk.units) + face.number] =
        ivec4(make_triangle(vertices, digits), has_second ? second : ivec2(0));
}
