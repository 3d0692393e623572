/* A workgroup for each chunk: appends the further vertices of creased cells, in the cells' order.
 * Each thread takes a run of cells, and a prefix sum over the threads tells it where to write. */
#version 450
#include "gpu/shaders/batch.glsl"

#define THREADS 32
layout(local_size_x = THREADS) in;

shared int extra_counts[THREADS];

region chunk;

/* A walk over the creased cells in a run of words. */
struct walk {
    int word, end;
    uint left;
};

/* The next creased cell, or -1. */
int take_cell(inout walk cells) {
    while (cells.left == 0 && cells.word < cells.end)
        cells.left = read_word(chunk.at + CREASED_AT(chunk.units), cells.word++);
    int number = cells.left == 0 ? -1 : 32 * (cells.word - 1) + first_bit(cells.left);
    cells.left &= cells.left - 1;
    return number;
}

void main() {
    chunk = read_region(int(gl_WorkGroupID.x));
    int thread = int(gl_LocalInvocationID.x), counts = chunk.at + COUNTS_AT(chunk.units);
    int creases = chunk.at + CREASES_AT(chunk.units);
    int vertices = chunk.at + VERTICES_AT(chunk.units, false);
    int cell_count = read_word(counts, COUNT_OF_CELLS), word_count = (cell_count + 31) >> 5;
    ivec2 run = ivec2(uvec2(thread, thread + 1) * word_count / THREADS);

    int next = 0, number;
    for (walk cells = walk(run.x, run.y, 0); (number = take_cell(cells)) >= 0;)
        next += read_word(creases + number, 0) >> CREASE_COUNT_SHIFT;
    extra_counts[thread] = next;
    barrier();
    next = cell_count;
    for (int earlier = 0; earlier < thread; earlier++)
        next += extra_counts[earlier];

    for (walk cells = walk(run.x, run.y, 0); (number = take_cell(cells)) >= 0;) {
        ivec2 head = read_slot(vertices + number).xy;
        ivec3 normals = read_slot(creases + number).xyz;
        slots[creases + number].w = next;
        for (int end = next + (normals.x >> CREASE_COUNT_SHIFT); next < end; normals = normals.yzx)
            short_slots[vertices + next++] = ivec3(head, low_bits(normals.x, CREASE_COUNT_SHIFT));
    }
    if (thread == THREADS - 1)
        slots[counts][VERTICES] = next;
}
