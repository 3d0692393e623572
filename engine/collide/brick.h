/* A brick: the triangles on the edges up from 4 x 4 x 4 samples of a chunk, made once and kept. */
#pragma once

#include "engine/collide/triangle.h"
#include "engine/query/terrain.h"

enum {
    KARST_BRICK_SIZE = 4,
    KARST_BRICKS_ACROSS = KARST_CHUNK_SIZE / KARST_BRICK_SIZE,
    KARST_CHUNK_BRICKS = KARST_BRICKS_ACROSS * KARST_BRICKS_ACROSS * KARST_BRICKS_ACROSS,
};

/* No triangle is further than this from the middle of its brick: 3 on each axis. */
#define KARST_BRICK_RADIUS 5.2

/* In voxels from the brick's first sample, and exact. */
typedef struct karst_brick_triangle {
    float points[3][3];
    uint8_t material;
} karst_brick_triangle;

typedef struct karst_brick {
    uint64_t fingerprint; /* of all in the chunk that it was made from */
    size_t count;
    karst_brick_triangle *triangles;
    uint64_t *bounds; /* by triangle, for karst_brick_may_meet(); the same heap block */
} karst_brick;

/* Bricks are numbered through a chunk with x fastest, then y. */
static inline int karst_brick_number(int x, int y, int z) {
    return x + KARST_BRICKS_ACROSS * (y + KARST_BRICKS_ACROSS * z);
}

/* Sets bit x of `layers[z]`'s byte y for each brick that has any triangle. */
void karst_bricks_find(const karst_chunk_rows *rows, uint64_t layers[KARST_BRICKS_ACROSS]);

uint64_t karst_brick_fingerprint(const karst_chunk_rows *rows, int number);

karst_brick karst_brick_make(karst_terrain *terrain, const karst_chunk *chunk, int number);
void karst_brick_free(karst_brick *brick);
size_t karst_brick_size_bytes(const karst_brick *brick);

/* A box, given from the brick's first sample, in the form that the next function takes. */
uint64_t karst_brick_window(karst_extent box);

/* Bounds are six numbers of 7 bits, a byte each, so one subtraction compares them all. */
#define KARST_BRICK_GUARDS UINT64_C(0x808080808080)

static inline bool karst_brick_may_meet(const karst_brick *brick, size_t index, uint64_t window) {
    return ((window - brick->bounds[index]) & KARST_BRICK_GUARDS) == KARST_BRICK_GUARDS;
}

static inline karst_triangle karst_brick_read(const karst_brick *brick, size_t index) {
    const karst_brick_triangle *kept = &brick->triangles[index];
    karst_triangle triangle;
    karst_vec3 *points = triangle.points;
    for (int i = 0; i < 3; i++)
        points[i] = karst_vec3_of(kept->points[i][0], kept->points[i][1], kept->points[i][2]);
    triangle.facing = karst_vec3_cross(karst_vec3_sub(points[1], points[0]),
                                       karst_vec3_sub(points[2], points[0]));
    triangle.material = kept->material;
    return triangle;
}
