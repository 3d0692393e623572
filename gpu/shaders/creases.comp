/* A workgroup for each chunk: appends the further vertices of creased cells, in the cells' order.
 * Each thread takes a run of cells, and a prefix sum over the threads tells it where to write. */
#version 450
#include "gpu/shaders/batch.glsl"

layout(local_size_x = SWEEP_THREADS) in;

shared int extra_counts[SWEEP_THREADS];

region chunk;

/* A walk over the creased cells of a run of words. */
struct walk {
    int word, end, left;
};

/* The next creased cell, or -1. */
int take_cell(inout walk cells) {
    while (cells.left == 0 && cells.word < cells.end)
        cells.left = read_word(chunk.at + CREASED_AT(chunk.planes), cells.word++);
    if (cells.left == 0)
        return -1;
    int bit = bitCount(~cells.left & (cells.left - 1));
    cells.left &= cells.left - 1;
    return 32 * (cells.word - 1) + bit;
}

void main() {
    chunk = read_region(int(gl_WorkGroupID.x));
    int thread = int(gl_LocalInvocationID.x), counts = chunk.at + COUNTS_AT(chunk.planes);
    int creases = chunk.at + CREASES_AT(chunk.planes);
    int vertices = chunk.at + VERTICES_AT(chunk.planes, false);
    int cell_count = read_word(counts, COUNT_OF_CELLS), word_count = (cell_count + 31) >> 5;
    ivec2 run = ivec2(uvec2(thread, thread + 1) * word_count / SWEEP_THREADS);

    int next = 0, number;
    for (walk cells = walk(run.x, run.y, 0); (number = take_cell(cells)) >= 0;)
        next += read_word(creases + number, 3);
    extra_counts[thread] = next;
    barrier();
    next = cell_count;
    for (int earlier = 0; earlier < thread; earlier++)
        next += extra_counts[earlier];

    for (walk cells = walk(run.x, run.y, 0); (number = take_cell(cells)) >= 0;) {
        slots[chunk.at + CELLS_AT(chunk.planes) + number].z = next;
        ivec2 head = ivec2(read_word(vertices, VERTEX_WORDS * number),
                           read_word(vertices, VERTEX_WORDS * number + 1));
        ivec4 crease = read_slot(creases + number);
        for (int extra = 0; extra < crease.w; extra++, crease.xy = crease.yz)
            write_words(vertices, next++, ivec3(head, crease.x));
    }
    if (thread == SWEEP_THREADS - 1)
        slots[counts][VERTICES] = next;
}
