/* The model by which snapshots and patches code crossings: see docs/reference/sync.md. */
#pragma once

#include "engine/volume/chunk.h"
#include "protocol/sync/coder.h"

enum {
    KARST_LENGTH_BITS = 4, /* of a residual's bit length */
    KARST_LENGTHS = 1 << KARST_LENGTH_BITS,
};

/* What a crossing is rounded to: the parts of its normal to multiples of the first, and its steps
 * to the middle of a run of the second. */
typedef struct karst_grain {
    int32_t normal, steps;
} karst_grain;

#define KARST_FINEST_GRAIN ((karst_grain){1, 1})

static inline karst_crossing karst_crossing_at_grain(karst_grain grain, int32_t steps, int32_t u,
                                                     int32_t v) {
    return karst_crossing_pack(steps / grain.steps * grain.steps + grain.steps / 2,
                               u / grain.normal * grain.normal, v / grain.normal * grain.normal);
}

/* Set the first three members, and zero the rest. */
typedef struct karst_crossing_model {
    karst_coder *coder;
    karst_block *block;      /* on a chunk's lattice, with all of its materials */
    bool heeds_surface_only; /* predicts from no edge between two solids */

    karst_chance is_repeat[2][4], is_exact[4];
    karst_chance length[3][KARST_LENGTHS][KARST_LENGTHS];
    karst_crossing last_crossing[3];
    unsigned last_repeat[3], last_exact, last_length;
} karst_crossing_model;

/* Whether the edge up from a sample, which may be outside the chunk, has a crossing. */
static inline bool karst_has_crossing(const karst_block *block, karst_ivec3 at, int axis) {
    if (at.x < 0 || at.y < 0 || at.z < 0 || at.v[axis] == KARST_CHUNK_SIDE - 1)
        return false;
    const uint8_t *lower =
        block->materials + karst_lattice_index(&block->lattice, at.x, at.y, at.z);
    return lower[0] != lower[karst_lattice_stride(&block->lattice, axis)];
}

/* Whether both ends of an edge in the chunk are solid. */
static inline bool karst_edge_is_buried(const karst_block *block, karst_ivec3 at, int axis) {
    const uint8_t *lower =
        block->materials + karst_lattice_index(&block->lattice, at.x, at.y, at.z);
    return lower[0] != KARST_AIR && lower[karst_lattice_stride(&block->lattice, axis)] != KARST_AIR;
}

/* Codes the crossing of an edge that has one. The block must hold those of the edges before it, in
 * the order z, y, x, axis. One that is read out of range gives false, and becomes the middle. */
bool karst_code_crossing(karst_crossing_model *state, karst_ivec3 at, int axis, karst_grain grain);
