/* Coarse chunks. One is made in three steps, each a function of the log alone:
 *
 *  1. Replay the generator and the pointwise operations on the coarse lattice (replay.h).
 *  2. Tint: give the samples at the surface the material that the fine surface has there.
 *  3. Patch: take the edges that regional operations wrote to from fine chunks.
 *
 * Neighbours agree exactly on what is solid and on every crossing between solid and air. Their
 * tints may differ where they overlap. Any thread. */
#pragma once

#include "engine/ops/op.h"
#include "engine/volume/chunk.h"

/* Whether a line of the level's lattice runs through the box. If none does, nothing that happens in
 * the box shows at that level. */
static inline bool karst_lod_resolves(karst_box box, int lod) {
    int axes_met = 0;
    for (int axis = 0; axis < 3; axis++)
        axes_met += box.max.v[axis] >> lod != (box.min.v[axis] - 1) >> lod;
    return axes_met >= 2;
}

/* What was replayed on a coarse block. */
typedef struct karst_tint_source {
    const karst_op *generator; /* or NULL */
    const karst_box *bounds;   /* of the pointwise operations, in order */
    size_t count;

    /* A new reference to one of them. NULL gives up, and karst_lod_tint() then gives false. */
    const karst_op *(*get)(void *user, size_t index);
    void *user;
} karst_tint_source;

/* The block has a chunk's lattice. */
bool karst_lod_tint(karst_block *block, const karst_tint_source *source, karst_engine *engine);

/* Gathers what fine chunks say about parts of one coarse chunk, without holding them. */
typedef struct karst_patch karst_patch;

karst_patch *karst_patch_new(karst_chunk_key key);
void karst_patch_free(karst_patch *patch); /* takes NULL */

/* First mark the bounds of every regional operation. */
void karst_patch_mark(karst_patch *patch, karst_box bounds);

/* Then absorb each of these fine chunks, in any order. The array is to free(). */
karst_chunk_key *karst_patch_inputs(const karst_patch *patch, size_t *count);
void karst_patch_absorb(karst_patch *patch, const karst_chunk *fine, karst_arena *scratch);

/* Then apply it to the coarse chunk's block. */
void karst_patch_apply(karst_patch *patch, karst_block *block);
