/* Coarse chunks. One is a function of the generator and the operations in force, and of nothing
 * else, so a daemon and a client of one KARST_COARSE_VERSION get the same bits:
 *
 *  1. Base: the generator and the few broad operations (broad.h) run on the coarse lattice, and
 *     its surface is tinted with the materials of the fine one (tint.h).
 *  2. Scan: the lattice lines that meet any other operation are read from fine chunks (scan.h).
 *  3. Patch: what they show is written over the base, keeping thin walls closed (patch.h).
 *
 * Each step takes liquids for air, and puts them back afterwards (liquids.h).
 *
 *     karst_coarse *coarse = karst_coarse_begin(key, &source, engine);
 *     for each of karst_coarse_inputs(coarse, &count): karst_coarse_absorb(coarse, fine, scratch);
 *     const karst_chunk *chunk = karst_coarse_finish(coarse, scratch);
 *     karst_coarse_free(coarse);
 *
 * An operation that is not broad changes only samples near its bounds, so a chunk differs little
 * from the generator's own. Neighbours agree exactly on what is solid and on every crossing between
 * solid and air; their materials may differ where they overlap. Any thread, one at a time. */
#pragma once

#include "engine/ops/op.h"
#include "engine/volume/chunk.h"

enum {
    /* Rises with every release that changes a bit of any coarse chunk. */
    KARST_COARSE_VERSION = 2,

    /* Up to this level, a wall that is a voxel thick stays closed. */
    KARST_COARSE_CLOSED_LOD = 3,

    /* A slanting crossing that is read from fine chunks is rounded, which nearly halves a patch:
     * its normal's parts to multiples of the first, and its steps to the middle of a run of the
     * second. That is about a degree, and 1/500 of a sample's width. */
    KARST_COARSE_NORMAL_GRAIN = 7,
    KARST_COARSE_STEPS_GRAIN = 16,
};

/* Whether a line of the level's lattice runs through the box. If none does, nothing that happens in
 * the box shows at that level. */
static inline bool karst_lod_resolves(karst_box box, int lod) {
    int axes_met = 0;
    for (int axis = 0; axis < 3; axis++)
        axes_met += box.max.v[axis] >> lod != (box.min.v[axis] - 1) >> lod;
    return axes_met >= 2;
}

/* A chunk depends only on operations whose bounds overlap this box and that its level resolves. At
 * level 0 it is karst_chunk_box(). */
karst_box karst_coarse_box(karst_chunk_key key);

/* The indices of a level's chunks that depend on an operation with these bounds. */
karst_box karst_coarse_reached(karst_box bounds, int lod);

typedef struct karst_coarse_edit {
    karst_box bounds;
    bool is_regional; /* or anything else that only fine chunks can show */

    /* The operation counts only within `bounds`, since a restore has taken back the rest. */
    bool is_piece;
} karst_coarse_edit;

typedef struct karst_coarse_source {
    const karst_op *generator; /* or NULL */

    /* The operations in force, in order. Those on which the chunk does not depend are ignored. */
    const karst_coarse_edit *edits;
    size_t count;

    /* A new reference to one of them, or NULL to give up. Only large ones are asked for. */
    const karst_op *(*get)(void *user, size_t index);
    void *user;

    karst_material_set liquids; /* the world's */
} karst_coarse_source;

typedef struct karst_coarse karst_coarse;

/* For a level above 0. NULL if `get` gave up. The source is not needed afterwards. */
karst_coarse *karst_coarse_begin(karst_chunk_key key, const karst_coarse_source *source,
                                 karst_engine *engine);
void karst_coarse_free(karst_coarse *coarse); /* takes NULL */

/* The level-0 chunks to absorb, often none. The array lasts as long as `coarse`. */
const karst_chunk_key *karst_coarse_inputs(const karst_coarse *coarse, size_t *count);

/* Takes what it needs of one input, as that stands after all of the edits. Any order. */
void karst_coarse_absorb(karst_coarse *coarse, const karst_chunk *fine, karst_arena *scratch);

/* A new reference, once every input has been absorbed. */
const karst_chunk *karst_coarse_finish(const karst_coarse *coarse, karst_arena *scratch);
