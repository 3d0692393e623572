/* A thread for each triangle of a marching cubes mesh. The pyramid expands rows into triangles, and
 * the row's counts go on from there to the cell. */
#version 450
#include "gpu/shaders/items.glsl"

/* The triangles in a row's first `cells` owned cells, of which there are fewer than 32. */
int triangles_before(ivec3 counts, int cells) {
    ivec3 bits = bitCount(uvec3(counts) & (1u << cells) - 1);
    return bits.x + 2 * bits.y + 4 * bits.z;
}

/* Digit `place` of a case. */
int case_digit(ivec2 digits, int place) {
    return (place < 8 ? digits.x : digits.y) >> CASE_DIGIT_BITS * (place & 7) & CASE_DIGIT_MASK;
}

int vertex_on_edge(region chunk, row_block block, int row, int x, int edge) {
    int axis = edge >> 2, offsets = (edge & 3) << (axis + 1);
    int lower = (offsets | offsets >> 3) & 7;
    uvec2 crossed = uvec2(0);
    UNROLLED for (int side = 0; side < 4; side++) {
        UNROLLED for (int each = 0; each < 3; each++) {
            if ((side & each) == 0)
                crossed = side == lower >> 1 && each == axis ? crossed_edges(block, side, each) : crossed;
        }
    }
    int tally = read_word(chunk.at + CLASSES_AT(chunk.planes) + row + corner_row(lower), 3);
    int before_axis = (tally >> TALLY_FIRST_BITS << TALLY_AXIS_BITS) >> axis * TALLY_AXIS_BITS;
    return low_bits(tally, TALLY_FIRST_BITS) + low_bits(before_axis, TALLY_AXIS_BITS) +
           count_bits(crossed & bits_below(x + (lower & 1)) & ~bits_below(1));
}

void main() {
    item face;
    if (!find_item(FACES, face))
        return;
    region chunk = face.chunk;
    ivec3 counts = read_slot(chunk.at + CLASSES_AT(chunk.planes) + face.row).xyz;
    int cells = 0;
    UNROLLED for (int width = 16; width > 0; width /= 2) {
        cells += triangles_before(counts, cells + width) <= face.rank ? width : 0;
    }
    int x = cells + 1, triangle = face.rank - triangles_before(counts, cells);

    row_block block = read_rows(chunk, face.row);
    ivec2 digits = read_slot(CASES_AT + cell_corners(block, x)).xy;
    ivec3 indices;
    UNROLLED for (int corner = 0; corner < 3; corner++) {
        int edge = case_digit(digits, 1 + 3 * triangle + corner);
        indices[corner] = vertex_on_edge(chunk, block, face.row, x, edge);
    }
    write_words(chunk.at + FACES_AT(chunk.planes), face.number, indices);
}
