/* A thread for each leaf of the pyramids: counts the vertices and faces in its rows. */
#version 450
#include "gpu/shaders/rows.glsl"

layout(local_size_x = TASK_THREADS) in;

/* Notes how many triangles each owned cell has, and returns their sum. */
int count_triangles(region chunk, int row, row_block block) {
    uint crossed = 0;
    UNROLLED for (int side = 0; side < 4; side++) {
        crossed |= crossed_edges(block, side, 0) | block.sides[0].from_1 ^ block.sides[side].from_1;
    }
    if (crossed == 0 || !is_owned(block.place.x) || !is_owned(block.place.y))
        return 0;
    ivec4 digits = ivec4(0);
    int total = 0;
    do {
        int bit = first_bit(crossed);
        int count = read_word(CASES_AT + cell_corners(block, bit + 1), 0) & CASE_DIGIT_MASK;
        digits |= ivec4(equal(ivec4(bit >> 3), ivec4(0, 1, 2, 3))) * (count << 4 * (bit & 7));
        total += count;
        crossed &= crossed - 1;
    } while (crossed != 0);
    slots[chunk.at + ROW_TRIANGLES_AT + row] = digits;
    return total;
}

/* By kind of item. */
ivec2 count_items(region chunk, int row, row_block block) {
    ivec3 edges = find_item_edges(block).counts;
    int edge_count = edges.x + edges.y + edges.z;
    if (CUBES)
        return ivec2(edge_count, count_triangles(chunk, row, block));
    dual_cells cells = find_dual_cells(block);
    return ivec2(bitCount(cells.mask) + cells.in_apron, edge_count);
}

void main() {
    int leaf = int(gl_GlobalInvocationID.x);
    if (leaf >= PYRAMID_LEAVES)
        return;
    region chunk = read_region(int(gl_WorkGroupID.y));
    row_block block;
    block.sides[1] = read_row(chunk, leaf * PYRAMID_FAN);
    block.sides[3] = read_row(chunk, leaf * PYRAMID_FAN + SIDE);
    ivec4 vertices = ivec4(0), faces = ivec4(0);
    ivec2 sum = ivec2(0);
    [[dont_unroll]] for (int child = 0; child < PYRAMID_FAN; child++) {
        int row = leaf * PYRAMID_FAN + child;
        block = row_block(bit_row[](block.sides[1], read_row(chunk, row + 1), block.sides[3],
                                    read_row(chunk, row + SIDE + 1)),
                          row_place(row));
        vertices = ivec4(vertices.yzw, sum[VERTICES]);
        faces = ivec4(faces.yzw, sum[FACES]);
        sum += count_items(chunk, row, block);
    }
    slots[chunk.at + PYRAMID_AT(VERTICES) + leaf] = vertices;
    slots[chunk.at + PYRAMID_AT(FACES) + leaf] = faces;
    words[(chunk.at + LEAF_SUMS_AT) * SLOT_WORDS + leaf] = sum[VERTICES] | sum[FACES] << 16;
}
