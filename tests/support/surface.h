/* A witness for meshers: welds meshes by exact world position and measures the result. Also the
 * awkward terrain that both the CPU's and the GPU's tests mesh. */
#pragma once

#include "engine/mesh/mesh.h"

typedef struct test_surface {
    size_t triangles, points;
    size_t open_edges;     /* walked more often one way than the other */
    size_t crowded_edges;  /* with more than two triangles */
    size_t flat_triangles; /* with two corners at one point */
    double volume;         /* positive if the triangles face outward */
} test_surface;

/* Also asserts what mesh.h promises of each mesh: indices in range, every vertex used, normals of
 * the right length and no vertex of air. */
test_surface test_weld(const karst_mesh *meshes, size_t count);

/* Arrays of these come from test_arena(), and their items are the caller's to release. */
typedef struct test_chunks {
    const karst_chunk **items;
    size_t count;
} test_chunks;

/* The chunks that lie wholly in a block, apron included. */
test_chunks test_pack_chunks(const karst_block *block);
void test_release_chunks(test_chunks chunks);

/* Air that just covers the chunks with these indices. */
karst_block test_chunk_block(karst_box indices);

/* A crossing with a random position and normal; and one on every edge between two materials. */
karst_crossing test_random_crossing(uint64_t *state, int axis);
void test_scramble_crossings(karst_block *block, uint64_t seed);

/* The eight chunks around the origin, holding a closed body with such crossings: each sample within
 * `reach` of the origin is solid by this chance, and of any of `materials` materials. */
test_chunks test_noise_chunks(uint64_t seed, int reach, double chance, int materials);

/* A chunk that is a checkerboard of air and solid, so that every edge has a crossing. */
const karst_chunk *test_checkered_chunk(karst_chunk_key key, uint64_t seed);

/* The eight chunks around the origin, with each of the 256 corner patterns in a cell of its own.
 * Many of those cells lie across a border. */
test_chunks test_pattern_chunks(uint64_t seed);

karst_mesh *test_mesh_chunks(test_chunks chunks, karst_mesh_options options);
void test_free_meshes(karst_mesh *meshes, size_t count);
