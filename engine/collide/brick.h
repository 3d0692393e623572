/* A brick: the triangles on the edges up from 4 x 4 x 4 samples of a chunk, made once and kept. */
#pragma once

#include "engine/collide/triangle.h"
#include "engine/query/patch.h"

enum {
    KARST_BRICK_SIZE = 4,
    KARST_BRICKS_ACROSS = KARST_CHUNK_SIZE / KARST_BRICK_SIZE,
    KARST_CHUNK_BRICKS = KARST_BRICKS_ACROSS * KARST_BRICKS_ACROSS * KARST_BRICKS_ACROSS,
    KARST_BRICK_MAX_TRIANGLES =
        KARST_BRICK_SIZE * KARST_BRICK_SIZE * KARST_BRICK_SIZE * 3 * KARST_FACE_MAX_TRIANGLES,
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
    uint64_t *bounds; /* by triangle, packed; the two are one heap block */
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

/* Lists the triangles that may reach into a box, which is given from the brick's first sample.
 * Returns how many. */
size_t karst_brick_select(const karst_brick *brick, karst_extent box,
                          uint16_t indices[KARST_BRICK_MAX_TRIANGLES]);

static inline karst_triangle karst_brick_read(const karst_brick *brick, size_t index) {
    float(*points)[3] = brick->triangles[index].points;
    karst_vec3 a = karst_vec3_of(points[0][0], points[0][1], points[0][2]);
    karst_vec3 b = karst_vec3_of(points[1][0], points[1][1], points[1][2]);
    karst_vec3 c = karst_vec3_of(points[2][0], points[2][1], points[2][2]);
    karst_vec3 facing = karst_vec3_cross(karst_vec3_sub(b, a), karst_vec3_sub(c, a));
    return (karst_triangle){{a, b, c}, facing, brick->triangles[index].material};
}
