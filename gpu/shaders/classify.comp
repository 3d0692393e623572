/* A thread for each leaf of the pyramids: counts the vertices and faces in its rows. */
#version 450
#include "gpu/shaders/rows.glsl"

layout(local_size_x = TASK_THREADS) in;

/* By kind of item. */
ivec2 count_items(row_block block) {
    ivec3 edges = find_item_edges(block).counts;
    int edge_count = edges.x + edges.y + edges.z;
    if (CUBES) {
        tally pairs = count_pairs(block);
        return ivec2(edge_count, bitCount(pairs.ones) + 2 * bitCount(pairs.twos));
    }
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
        sum += count_items(block);
    }
    slots[chunk.at + PYRAMID_AT(VERTICES) + leaf] = vertices;
    slots[chunk.at + PYRAMID_AT(FACES) + leaf] = faces;
    words[(chunk.at + LEAF_SUMS_AT) * SLOT_WORDS + leaf] = sum[VERTICES] | sum[FACES] << 16;
}
