/* The main function of the shaders that make vertices or faces. One that includes this first
 * defines KIND, and then make(). */
#include "gpu/shaders/rows.glsl"

layout(local_size_x = TASK_THREADS) in;

struct item {
    region chunk;
    int number; /* in the chunk */
    int row;
    int rank; /* in the row */
};

void make(item made);

/* Steps from a node of the pyramid to the child that holds the item with `rank` before it. */
void descend(ivec4 sums, inout int node, inout int rank) {
    int before = 0;
    node *= PYRAMID_FAN;
    for (int child = 0; child < PYRAMID_FAN - 1; child++) {
        node += int(sums[child] <= rank);
        before = sums[child] <= rank ? sums[child] : before;
    }
    rank -= before;
}

/* A thread's items go down the pyramid side by side, so that the waits for their reads overlap. */
void main() {
    ivec4 task = read_slot(TASKS_AT(KIND) + int(gl_WorkGroupID.x));
    region chunk = region(task.x, task.y, task.z >> TASK_ITEM_BITS & 0xff);
    int number = low_bits(task.z, TASK_ITEM_BITS) + int(gl_LocalInvocationID.x);
    ivec4 nodes = ivec4(0), ranks = min(number + TASK_THREADS * ivec4(0, 1, 2, 3), task.w - 1);
    int end = min(number + TASK_ITEMS, task.w);

    /* The root has two children, so all items share the reads of the top two levels. */
    int top = chunk.at + PYRAMID_AT(KIND) + LEVEL_START(PYRAMID_LEVELS - 2);
    ivec4 first = read_slot(top), second = read_slot(top + 1);
    int before_second = read_word(top + 2, 0);
    for (int i = 0; i < THREAD_ITEMS; i++) {
        bool is_second = ranks[i] >= before_second;
        nodes[i] = int(is_second);
        ranks[i] -= is_second ? before_second : 0;
        descend(is_second ? second : first, nodes[i], ranks[i]);
    }
    for (int level = PYRAMID_LEVELS - 3; level >= 0; level--) {
        int start = chunk.at + PYRAMID_AT(KIND) + LEVEL_START(level);
        ivec4 sums[THREAD_ITEMS];
        for (int i = 0; i < THREAD_ITEMS; i++) {
            sums[i] = read_slot(start + nodes[i]);
        }
        for (int i = 0; i < THREAD_ITEMS; i++) {
            descend(sums[i], nodes[i], ranks[i]);
        }
    }
    if (number >= end)
        return;
    [[dont_unroll]] do {
        make(item(chunk, number, nodes.x, ranks.x));
        nodes = nodes.yzwx;
        ranks = ranks.yzwx;
        number += TASK_THREADS;
    } while (number < end);
    if (gl_LocalInvocationID.x == 0)
        atomicAdd(words[(chunk.at + RECEIPT_AT(chunk.units)) * SLOT_WORDS + RECEIPT_TASKS], 1);
}

/* Where a vertex notes how faces find those of its row. Only the row's first need do so. The others
 * write to their own slot, ahead of its real contents: that is quicker than to diverge. Both stores
 * must go through one view of the buffer, or the compiler may swap them. */
int row_note_at(item vertex) {
    int own = VERTICES_AT(vertex.chunk.units, CUBES) + vertex.number;
    return vertex.chunk.at + (vertex.rank == 0 ? ROW_VERTICES_AT + vertex.row : own);
}

/* A karst_vertex that lies `inside` grid steps from sample x of the row. */
ivec3 pack_vertex(row_block block, int x, ivec3 inside, int normal, int material) {
    ivec3 position = (ivec3(x, block.place) - 1) * GRID + inside & 0xffff;
    ivec3 vertex = ivec3(position.x | position.y << 16, position.z | material << 16, normal);

    /* Always `vertex`. But without a choice at the end, lavapipe moves all this arithmetic into the
     * loop that stores one lane at a time. */
    return mix(ivec3(0), vertex, bvec3(block.place.x >= 0));
}
