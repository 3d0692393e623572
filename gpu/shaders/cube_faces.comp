/* For each triangle of a marching cubes mesh. The pyramid expands rows into triangles, and the
 * row's digits carry the descent on to the cell. */
#version 450
#define KIND FACES
#include "gpu/shaders/items.glsl"

/* The x of the cell that holds the row's triangle `rank`, which becomes its rank in the cell. */
int find_cell(uvec4 digits, inout int rank) {
    uvec4 byte_sums = (digits + (digits >> 4) & 0x0f0f0f0fu) * 0x01010101u;
    int cell = 0;
    uint word = digits[0], sums = byte_sums[0];
    UNROLLED for (int next = 1; next < 4; next++) {
        bool later = rank >= int(sums >> 24);
        rank -= later ? int(sums >> 24) : 0;
        cell += later ? 8 : 0;
        word = later ? digits[next] : word;
        sums = later ? byte_sums[next] : sums;
    }
    uint bytes_passed = (rank * 0x01010101u + 0x80808080u - sums) >> 7 & 0x01010101u;
    int shift = int(bytes_passed * 0x08080808u >> 24);
    rank -= int(sums << 8 >> shift & 0xff);
    int lower = int(word >> shift & 15);
    cell += (shift >> 2) + int(rank >= lower);
    rank -= rank >= lower ? lower : 0;
    return cell + 1;
}

/* Digit `place` of a case. */
int case_digit(ivec2 digits, int place) {
    return (place < 8 ? digits.x : digits.y) >> CASE_DIGIT_BITS * (place & 7) & CASE_DIGIT_MASK;
}

uint side_samples(row_block block, int side, bool shifted) {
    uint samples = 0;
    UNROLLED for (int each = 0; each < 4; each++) {
        uint bits = shifted ? block.sides[each].from_2 : block.sides[each].from_1;
        samples = side == each ? bits : samples;
    }
    return samples;
}

int vertex_on_edge(item face, row_block block, int x, int edge) {
    int axis = edge >> 2, offsets = (edge & 3) << (axis + 1);
    int lower = (offsets | offsets >> 3) & 7, side = lower >> 1;
    uint crossed = side_samples(block, side, false) ^ side_samples(block, side | axis, axis == 0);
    int first = read_word(face.chunk.at + ROW_VERTICES_AT + face.row + corner_row(lower), axis);
    return first + count_to(crossed, x - 1 + (lower & 1));
}

void make(item face) {
    region chunk = face.chunk;
    int x = find_cell(read_slot(chunk.at + ROW_TRIANGLES_AT + face.row), face.rank);
    row_block block = read_rows(chunk, face.row);
    ivec2 digits = read_slot(CASES_AT + cell_corners(block, x)).xy;
    ivec3 indices;
    UNROLLED for (int corner = 0; corner < 3; corner++) {
        int edge = case_digit(digits, 1 + 3 * face.rank + corner);
        indices[corner] = vertex_on_edge(face, block, x, edge);
    }
    short_slots[chunk.at + FACES_AT(chunk.units) + face.number] = indices;
}
