/* A thread for each row: finds its cells on the surface, and counts its vertices and faces. */
#version 450
#include "gpu/shaders/rows.glsl"

layout(local_size_x = ITEM_THREADS) in;

/* The cells of the row that touch an owned face, as two words. */
ivec4 classify_dual(row_block block, int row, int edge_count) {
    int y = row_y(row), z = row_z(row);
    uvec2 cells = uvec2(0);
    UNROLLED for (int side = 0; side < 4; side++) {
        UNROLLED for (int axis = 0; axis < 3; axis++) {
            uvec2 edges = crossed_edges(block, side, axis) & uvec2(~1u, 1);
            edges |= axis == 0 ? uvec2(0) : shift_down(edges);
            bool bounds_cell = (side & axis) == 0;
            bool owned = is_owned(y + side % 2) && is_owned(z + side / 2);
            cells |= bounds_cell && owned ? edges : uvec2(0);
        }
    }
    return ivec4(cells, 0, count_bits(cells) | edge_count << TALLY_COUNT_BITS);
}

/* The number of triangles in each owned cell, as three words of bits: ones, twos and fours. */
ivec4 classify_cubes(row_block block, int row, int edge_count) {
    uvec2 some = block.solid[0] | block.solid[1] | block.solid[2] | block.solid[3];
    uvec2 each = block.solid[0] & block.solid[1] & block.solid[2] & block.solid[3];
    uint left = bits_from((some | shift_down(some)) & ~(each & shift_down(each)), 1);
    left = is_owned(row_y(row)) && is_owned(row_z(row)) ? left : 0;
    ivec3 counts = ivec3(0);
    int total = 0;
    for (; left != 0; left &= left - 1) {
        int bit = bitCount(~left & (left - 1));
        int count = read_word(CASES_AT + cell_corners(block, bit + 1), 0) & CASE_DIGIT_MASK;
        counts |= (ivec3(count) >> ivec3(0, 1, 2) & 1) << bit;
        total += count;
    }
    return ivec4(counts, edge_count | total << TALLY_COUNT_BITS);
}

void main() {
    int row = int(gl_GlobalInvocationID.x);
    if (row >= ROWS)
        return;
    region chunk = read_region(int(gl_WorkGroupID.y));
    row_block block = read_rows(chunk, row);
    row_edges edges = item_edges(block, row);
    int before_y = count_bits(edges.along[0]), before_z = before_y + count_bits(edges.along[1]);
    int edge_count = before_z + count_bits(edges.along[2]);
    ivec4 class_of_row;
    if (CUBES) {
        class_of_row = classify_cubes(block, row, edge_count);
        class_of_row.w |= (before_y | before_z << TALLY_AXIS_BITS) << TALLY_FIRST_BITS;
    } else {
        class_of_row = classify_dual(block, row, edge_count);
    }
    slots[chunk.at + CLASSES_AT(chunk.planes) + row] = class_of_row;
}
