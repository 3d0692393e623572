/* A workgroup for each chunk: builds the pyramids above their leaves, and orders the tasks. */
#version 450
#include "gpu/shaders/batch.glsl"

#define THREADS 16
layout(local_size_x = THREADS) in;

/* By kind of item, for the nodes above the leaves. */
shared ivec2 totals[PYRAMID_NODES - PYRAMID_LEAVES];
shared ivec2 first_tasks;

int thread = int(gl_LocalInvocationID.x);
region chunk;

ivec2 child_total(int level, int child) {
    if (level > 1)
        return totals[LEVEL_START(level - 1) - PYRAMID_LEAVES + child];
    int sums = read_word(chunk.at + LEAF_SUMS_AT, child);
    return ivec2(sums & 0xffff, sums >> 16);
}

void build_node(int level, int node, int child_count) {
    ivec4 vertices = ivec4(0), faces = ivec4(0);
    ivec2 sum = ivec2(0);
    int first = node * PYRAMID_FAN;
    [[dont_unroll]] for (int child = first; child < first + PYRAMID_FAN; child++) {
        vertices = ivec4(vertices.yzw, sum[VERTICES]);
        faces = ivec4(faces.yzw, sum[FACES]);
        if (child < child_count)
            sum += child_total(level, child);
    }
    slots[chunk.at + PYRAMID_AT(VERTICES) + LEVEL_START(level) + node] = vertices;
    slots[chunk.at + PYRAMID_AT(FACES) + LEVEL_START(level) + node] = faces;
    totals[LEVEL_START(level) - PYRAMID_LEAVES + node] = sum;
}

/* Chunks claim their tasks in any order, which changes no result: a task names its items. */
void order_tasks(ivec2 counts) {
    ivec2 task_counts = ivec2((uvec2(counts) + TASK_ITEMS - 1) / TASK_ITEMS);
    if (thread == 0) {
        int stamp = read_slot(CHUNKS_AT + int(gl_WorkGroupID.x)).w;
        slots[chunk.at + RECEIPT_AT(chunk.units)] = ivec4(counts, stamp, 0);
        first_tasks = ivec2(atomicAdd(words[DISPATCH_AT(VERTICES) * SLOT_WORDS], task_counts.x),
                            atomicAdd(words[DISPATCH_AT(FACES) * SLOT_WORDS], task_counts.y));
    }
    barrier();
    for (int kind = 0; kind < 2; kind++) {
        for (int task = thread; task < task_counts[kind]; task += THREADS) {
            int first_and_bits = task * TASK_ITEMS | chunk.material_bits << TASK_ITEM_BITS;
            slots[TASKS_AT(kind) + first_tasks[kind] + task] =
                ivec4(chunk.at, chunk.units, first_and_bits, counts[kind]);
        }
    }
}

void main() {
    chunk = read_region(int(gl_WorkGroupID.x));
    int child_count = PYRAMID_LEAVES;
    for (int level = 1; level < PYRAMID_LEVELS; level++) {
        int node_count = (child_count + PYRAMID_FAN - 1) / PYRAMID_FAN;
        for (int node = thread; node < node_count; node += THREADS)
            build_node(level, node, child_count);
        child_count = node_count;
        barrier();
    }
    order_tasks(totals[totals.length() - 1]);
}
