/* Seams: how a dual mesh joins neighbours that are a level finer or coarser.
 *
 *     size_t count = karst_seams_inputs(key, seams, keys);    fetch those chunks, at one revision
 *     karst_mesh plain = ...;                                 from either mesher, or a cache
 *     karst_mesh joined = karst_seams_stitch(&plain, chunk, seams, inputs, options, engine);
 *
 * The levels need not agree about the terrain, even on samples that they share. */
#pragma once

#include "engine/base/error.h"
#include "engine/mesh/mesh.h"

/* The levels around a chunk, as a number below 3^27: exact in JSON, and decimal in a URL. Its
 * base-3 digit (dx + 1) + 3 (dy + 1) + 9 (dz + 1) is the karst_neighbour_level that fills the space
 * of the chunk at that offset. 0 means no seams: the plain mesh fits. */
typedef uint64_t karst_seams;

typedef enum karst_neighbour_level {
    KARST_LEVEL_SAME,
    KARST_LEVEL_FINER,
    KARST_LEVEL_COARSER,
} karst_neighbour_level;

enum {
    KARST_NEIGHBOURHOOD = 27,
    KARST_CHILDREN = 8,
    KARST_SEAMS_MAX_INPUTS = 56, /* every finer chunk that can touch one */
};

static inline karst_ivec3 karst_neighbour_offset(int digit) {
    return karst_ivec3_of(digit % 3 - 1, digit / 3 % 3 - 1, digit / 9 - 1);
}

static inline karst_chunk_key karst_key_beside(karst_chunk_key key, int digit) {
    for (int axis = 0; axis < 3; axis++)
        key.index.v[axis] += karst_neighbour_offset(digit).v[axis];
    return key;
}

/* The chunk of the next coarser level that holds this one; and part x + 2y + 4z, a level finer. */
static inline karst_chunk_key karst_key_parent(karst_chunk_key key) {
    for (int axis = 0; axis < 3; axis++)
        key.index.v[axis] = karst_floor_div(key.index.v[axis], 2);
    return (karst_chunk_key){key.index, key.lod + 1};
}

static inline karst_chunk_key karst_key_child(karst_chunk_key key, int part) {
    for (int axis = 0; axis < 3; axis++)
        key.index.v[axis] = 2 * key.index.v[axis] + (part >> axis & 1);
    return (karst_chunk_key){key.index, key.lod - 1};
}

karst_seams karst_seams_pack(const karst_neighbour_level levels[KARST_NEIGHBOURHOOD]);
void karst_seams_unpack(karst_seams seams, karst_neighbour_level levels[KARST_NEIGHBOURHOOD]);

/* Checks a number from outside: chunks at those levels must be able to lie around this one, with no
 * two that touch more than a level apart. The functions below take only seams that pass. */
bool karst_seams_check(karst_chunk_key key, karst_seams seams, karst_error *err);

/* Lists the other chunks that the stitched mesh depends on, and returns how many. */
size_t karst_seams_inputs(karst_chunk_key key, karst_seams seams,
                          karst_chunk_key keys[KARST_SEAMS_MAX_INPUTS]);

/* A new mesh: `plain`, which was made from `chunk` with `options`, with its rim redone to meet the
 * neighbours. `inputs` go in the order listed. The method is not KARST_MESH_MC. A chunk that is all
 * air or all solid gains faces only from finer neighbours. Any thread, with its own engine. */
karst_mesh karst_seams_stitch(const karst_mesh *plain, const karst_chunk *chunk, karst_seams seams,
                              const karst_chunk *const *inputs, karst_mesh_options options,
                              karst_engine *engine);
