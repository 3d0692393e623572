/* For the shaders with a thread for each vertex or face: which one is this thread's? */
#include "gpu/shaders/rows.glsl"

layout(local_size_x = ITEM_THREADS) in;

struct item {
    region chunk;
    int number; /* in the chunk */
    int row;
    int rank; /* in the row */
};

/* Walks down the pyramid to the row that holds the item. False for a spare thread. */
bool find_item(int kind, out item found) {
    ivec4 task = read_slot(TASKS_AT(kind) + int(gl_WorkGroupID.x));
    found.chunk = region(task.x, task.y, task.z >> TASK_ITEM_BITS & 0xff);
    found.number = low_bits(task.z, TASK_ITEM_BITS) + int(gl_LocalInvocationID.x);
    if (found.number >= task.w)
        return false;
    int pyramid = found.chunk.at + PYRAMID_AT(found.chunk.planes, kind), node = 0, first = 0;
    UNROLLED for (int level = PYRAMID_LEVELS - 1; level >= 0; level--) {
        ivec4 firsts = read_slot(pyramid + level_starts[level] + node);
        node *= PYRAMID_FAN;
        UNROLLED for (int child = 0; child < PYRAMID_FAN - 1; child++) {
            bool passed = firsts[child] <= found.number;
            node += int(passed);
            first = passed ? firsts[child] : first;
        }
    }
    found.row = node;
    found.rank = found.number - first;
    return true;
}

/* `inside` counts grid steps from sample x of the row. */
void write_vertex(item vertex, int x, ivec3 inside, int normal, int material) {
    ivec3 position = (ivec3(x, row_y(vertex.row), row_z(vertex.row)) - 1) * GRID + inside & 0xffff;
    write_words(vertex.chunk.at + VERTICES_AT(vertex.chunk.planes, CUBES), vertex.number,
                ivec3(position.x | position.y << 16, position.z | material << 16, normal));
}
