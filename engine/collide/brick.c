/* Makes bricks from a chunk's patches, and tells when an edit has left one as it was. */
#include "engine/collide/brick.h"

#include <stdlib.h>

enum {
    SIZE = KARST_BRICK_SIZE,
    ACROSS = KARST_BRICKS_ACROSS,
    READ = SIZE + 2,  /* samples on each axis that a brick's triangles depend on */
    BOUND_STEPS = 24, /* to a voxel, from one before the brick */
    LAST_BOUND = 127,
};

/* Counted as rows are. */
static karst_ivec3 first_sample(int number) {
    return karst_ivec3_of(1 + SIZE * (number % ACROSS), 1 + SIZE * (number / ACROSS % ACROSS),
                          1 + SIZE * (number / ACROSS / ACROSS));
}

void karst_bricks_find(const karst_chunk_rows *rows, uint64_t layers[KARST_BRICKS_ACROSS]) {
    memset(layers, 0, ACROSS * sizeof *layers);
    for (int number = 0; number < KARST_CHUNK_BRICKS; number += ACROSS) {
        karst_ivec3 first = first_sample(number);
        uint64_t crossed = 0;
        for (int i = 0; i < SIZE * SIZE; i++) {
            const uint64_t *row =
                rows->solid + karst_row_of(first.y + i % SIZE, first.z + i / SIZE);
            crossed |= (*row ^ *row >> 1) | (*row ^ row[1]) | (*row ^ row[KARST_CHUNK_SIDE]);
        }
        for (int x = 0; x < ACROSS; x++)
            layers[number / 64] |=
                (uint64_t)((crossed >> (1 + SIZE * x) & karst_low_bits(SIZE)) != 0)
                << (number % 64 + x);
    }
}

/* Adds the crossings on the edges up from some samples of a row. */
static uint32_t *copy_crossings(const karst_chunk_rows *rows, int row, int x, uint32_t *to) {
    const karst_crossing *crossings = rows->crossings + rows->first_crossing[row];
    for (int axis = 0; axis < 3; axis++) {
        uint64_t edges = rows->edges[row][axis];
        const karst_crossing *next = crossings + __builtin_popcountll(edges & karst_low_bits(x));
        for (uint64_t left = edges >> x & karst_low_bits(READ); left; left &= left - 1)
            *to++ = *next++;
        crossings += __builtin_popcountll(edges);
    }
    return to;
}

uint64_t karst_brick_fingerprint(const karst_chunk_rows *rows, int number) {
    uint32_t words[READ * READ * (3 + 3 * READ)], *next = words;
    karst_ivec3 first = first_sample(number);
    for (int i = 0; i < READ * READ; i++) {
        int row = karst_row_of(first.y - 1 + i % READ, first.z - 1 + i / READ), x = first.x - 1;
        const uint64_t *edges = rows->edges[row];
        uint64_t mask = karst_low_bits(READ), materials = 0;
        for (uint64_t left = rows->plane_bits; left;) {
            int plane = karst_take_bit(&left);
            materials |= (rows->planes[plane][row] >> x & mask) << 8 * plane;
        }
        *next++ = (uint32_t)materials;
        *next++ = (uint32_t)(materials >> 32);
        *next++ = (uint32_t)((edges[0] >> x & mask) | (edges[1] >> x & mask) << READ |
                             (edges[2] >> x & mask) << 2 * READ);
        next = copy_crossings(rows, row, x, next);
    }
    return karst_checksum(words, (size_t)(next - words) * sizeof *words);
}

static uint64_t bound_of(double coordinate) {
    double steps = (coordinate + 1) * BOUND_STEPS;
    return (uint64_t)(int)KARST_CLAMP(steps, 0.0, (double)LAST_BOUND);
}

/* The second three count down from the end, so that all six compare the same way. */
static uint64_t pack_bounds(karst_vec3 first, karst_vec3 second) {
    uint64_t packed = 0;
    for (int axis = 0; axis < 3; axis++) {
        packed |= bound_of(first.v[axis]) << 8 * axis;
        packed |= (LAST_BOUND - bound_of(second.v[axis])) << 8 * (3 + axis);
    }
    return packed;
}

/* Bounds are six numbers of 7 bits, a byte each, so one subtraction compares them all. With many
 * bodies a brick is seldom in the processor's cache, so the triangles are fetched ahead. */
size_t karst_brick_select(const karst_brick *brick, karst_extent box,
                          uint16_t indices[KARST_BRICK_MAX_TRIANGLES]) {
    static const uint64_t GUARDS = 0x808080808080;
    uint64_t window = pack_bounds(box.max, box.min) | GUARDS;
    size_t count = 0;
    for (size_t i = 0; i < brick->count; i++) {
        indices[count] = (uint16_t)i;
        count += ((window - brick->bounds[i]) & GUARDS) == GUARDS;
    }
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(&brick->triangles[indices[i]]);
    return count;
}

static void add_patch(void *user, const karst_patch *patch, karst_vec3 corner) {
    karst_brick *brick = user;
    for (int i = 0; i < patch->triangle_count; i++) {
        karst_brick_triangle *kept = &brick->triangles[brick->count];
        karst_extent box = {{.v = {INFINITY, INFINITY, INFINITY}}, {.v = {-1, -1, -1}}};
        for (int point = 0; point < 3; point++) {
            for (int axis = 0; axis < 3; axis++) {
                double at = patch->points[patch->triangles[i][point]][axis] + corner.v[axis];
                kept->points[point][axis] = (float)at;
                box.min.v[axis] = KARST_MIN(box.min.v[axis], at);
                box.max.v[axis] = KARST_MAX(box.max.v[axis], at);
            }
        }
        kept->material = patch->material;
        karst_vec3 facing = karst_brick_read(brick, brick->count).facing;
        if (karst_vec3_dot(facing, facing) > 0)
            brick->bounds[brick->count++] = pack_bounds(box.min, box.max);
    }
}

karst_brick karst_brick_make(karst_terrain *terrain, const karst_chunk *chunk, int number) {
    karst_brick_triangle triangles[KARST_BRICK_MAX_TRIANGLES];
    uint64_t bounds[KARST_BRICK_MAX_TRIANGLES];
    karst_brick brick = {karst_brick_fingerprint(karst_terrain_open(terrain, chunk), number), 0,
                         triangles, bounds};
    karst_visit_cube(terrain, chunk, first_sample(number), SIZE, add_patch, &brick);
    brick.bounds = karst_alloc(karst_brick_size_bytes(&brick) + 1);
    brick.triangles = (karst_brick_triangle *)(brick.bounds + brick.count);
    memcpy(brick.bounds, bounds, brick.count * sizeof *bounds);
    memcpy(brick.triangles, triangles, brick.count * sizeof *triangles);
    return brick;
}

void karst_brick_free(karst_brick *brick) {
    free(brick->bounds);
    *brick = (karst_brick){0};
}

size_t karst_brick_size_bytes(const karst_brick *brick) {
    return brick->count * (sizeof *brick->bounds + sizeof *brick->triangles);
}
