/* The block: Hermite data laid out flat, for operations to work on. */
#pragma once

#include "engine/base/engine.h"
#include "engine/volume/crossing.h"
#include "engine/volume/lattice.h"
#include "engine/volume/material.h"

/* Both arrays go by karst_lattice_index(). crossings[axis][i] is on the edge from sample i to its
 * upper neighbour. It holds a value exactly when both ends are in the block and their materials
 * differ, and is garbage otherwise: whoever makes two neighbours differ writes the crossing. */
typedef struct karst_block {
    karst_lattice lattice;
    uint8_t *materials; /* followed by KARST_BLOCK_SLACK readable bytes, for vector loads */
    karst_crossing *crossings[3];
} karst_block;

enum {
    KARST_BLOCK_SLACK = 128,
    KARST_BLOCK_MAX_SIDE = 65535,
};

/* All air. It takes 13 bytes a sample, most of them never touched. */
karst_block karst_block_make(karst_lattice lattice, karst_arena *arena);

/* Copies the samples and edges that both blocks have. They have the same step. */
void karst_block_copy(karst_block *to, const karst_block *from);

/* A new block that holds the part of `from` on `lattice`. */
karst_block karst_block_extract(const karst_block *from, karst_lattice lattice, karst_arena *arena);

/* Sets the bits of the samples on `part`, which lies in the block, whose material is in `set`. */
karst_mask karst_block_select(const karst_block *block, const karst_lattice *part,
                              const karst_material_set *set, karst_arena *arena);

/* The last three for a block that may be large: with checkpoints, and from the engine's scratch. */
void karst_block_copy_yielding(karst_block *to, const karst_block *from, karst_engine *engine);
karst_block karst_block_extract_yielding(const karst_block *from, karst_lattice lattice,
                                         karst_engine *engine);
karst_mask karst_block_select_yielding(const karst_block *block, const karst_lattice *part,
                                       const karst_material_set *set, karst_engine *engine);

/* Whether two blocks on one lattice hold the same materials and crossings. */
bool karst_block_equal(const karst_block *a, const karst_block *b);

/* Undoes, in `block`, what happened since `before` to the samples marked in `spared`. The mask
 * goes with the lattice of `before`, which lies in the block. A spared sample keeps its surface,
 * against air or against `liquids`, which may be NULL. */
void karst_block_restore(karst_block *block, const karst_block *before, const karst_mask *spared,
                         const karst_material_set *liquids, karst_engine *engine);

/* Gives a solid sample another solid material. A border that this makes lies halfway. */
void karst_block_repaint(karst_block *block, karst_ivec3 sample, uint8_t material);

static inline uint8_t karst_block_material(const karst_block *block, int x, int y, int z) {
    return block->materials[karst_lattice_index(&block->lattice, x, y, z)];
}
