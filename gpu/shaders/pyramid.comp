/* A workgroup for each chunk: sums the rows' counts up a pyramid, turns the sums into prefix sums
 * on the way down, and orders a workgroup for each run of vertices and of faces. */
#version 450
#include "gpu/shaders/batch.glsl"

layout(local_size_x = SWEEP_THREADS) in;

/* By kind of item: a node's count on the way up, and its first item on the way down. */
shared ivec2 nodes[PYRAMID_NODES];
shared ivec2 first_tasks;

int thread = int(gl_LocalInvocationID.x);
region chunk;

int tally_word(int row) {
    return (chunk.at + CLASSES_AT(chunk.planes) + row) * SLOT_WORDS + 3;
}

int level_size(int level) {
    return level < 0 ? ROWS : level_starts[level + 1] - level_starts[level];
}

ivec2 child_counts(int level, int child) {
    if (child >= level_size(level - 1))
        return ivec2(0);
    if (level > 0)
        return nodes[level_starts[level - 1] + child];
    int tally = read_word(0, tally_word(child));
    return ivec2(tally, tally >> TALLY_COUNT_BITS) & ((1 << TALLY_COUNT_BITS) - 1);
}

void set_child_first(int level, int child, ivec2 first) {
    if (child >= level_size(level - 1))
        return;
    if (level > 0) {
        nodes[level_starts[level - 1] + child] = first;
    } else {
        int tally = read_word(0, tally_word(child));
        words[tally_word(child)] = tally - low_bits(tally, TALLY_FIRST_BITS) + first[VERTICES];
    }
}

void sweep_up(int level) {
    for (int node = thread; node < level_size(level); node += SWEEP_THREADS) {
        ivec2 sum = ivec2(0);
        UNROLLED for (int child = 0; child < PYRAMID_FAN; child++) {
            sum += child_counts(level, node * PYRAMID_FAN + child);
        }
        nodes[level_starts[level] + node] = sum;
    }
    barrier();
}

void sweep_down(int level) {
    for (int node = thread; node < level_size(level); node += SWEEP_THREADS) {
        ivec2 first = level == PYRAMID_LEVELS - 1 ? ivec2(0) : nodes[level_starts[level] + node];
        ivec4 firsts[2];
        UNROLLED for (int child = 0; child < PYRAMID_FAN; child++) {
            ivec2 counts = child_counts(level, node * PYRAMID_FAN + child);
            set_child_first(level, node * PYRAMID_FAN + child, first);
            first += counts;
            if (child < PYRAMID_FAN - 1) {
                firsts[VERTICES][child] = first[VERTICES];
                firsts[FACES][child] = first[FACES];
            }
        }
        UNROLLED for (int kind = 0; kind < 2; kind++) {
            slots[chunk.at + PYRAMID_AT(chunk.planes, kind) + level_starts[level] + node] =
                firsts[kind];
        }
    }
    barrier();
}

/* Chunks claim their tasks in any order, which changes no result: a task names its items. */
void order_tasks(ivec2 totals) {
    ivec2 task_counts = ivec2((uvec2(totals) + ITEM_THREADS - 1) / ITEM_THREADS);
    if (thread == 0) {
        slots[chunk.at + COUNTS_AT(chunk.planes)] = ivec4(totals, totals[VERTICES], 0);
        first_tasks = ivec2(atomicAdd(words[DISPATCH_AT(VERTICES) * SLOT_WORDS], task_counts.x),
                            atomicAdd(words[DISPATCH_AT(FACES) * SLOT_WORDS], task_counts.y));
    }
    barrier();
    UNROLLED for (int kind = 0; kind < 2; kind++) {
        for (int task = thread; task < task_counts[kind]; task += SWEEP_THREADS)
            slots[TASKS_AT(kind) + first_tasks[kind] + task] =
                ivec4(chunk.at, chunk.planes,
                      task * ITEM_THREADS | chunk.material_bits << TASK_ITEM_BITS, totals[kind]);
    }
}

void main() {
    chunk = read_region(int(gl_WorkGroupID.x));
    UNROLLED for (int level = 0; level < PYRAMID_LEVELS; level++) {
        sweep_up(level);
    }
    ivec2 totals = nodes[PYRAMID_NODES - 1];
    UNROLLED for (int level = PYRAMID_LEVELS - 1; level >= 0; level--) {
        sweep_down(level);
    }
    order_tasks(totals);
    if (SHARP) {
        for (int slot = thread; slot * 32 * SLOT_WORDS < totals[VERTICES]; slot += SWEEP_THREADS)
            slots[chunk.at + CREASED_AT(chunk.planes) + slot] = ivec4(0);
    }
}
