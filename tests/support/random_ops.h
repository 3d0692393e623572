/* Seeded random operations and blocks, for property tests. */
#pragma once

#include "engine/base/bytes.h"
#include "tests/support/terrain.h"

/* Appends the JSON of a primitive within about `spread` of the origin: an object left open, so that
 * the caller can add fields before closing it. */
void random_open_shape(uint64_t *state, double spread, karst_buffer *json);

/* Appends the JSON of a bounded pointwise tree that may use every common field. */
void random_tree(uint64_t *state, double spread, karst_buffer *json);

const karst_op *random_pointwise_op(uint64_t *state, double spread);

/* Runs of random materials below `material_count`, with random valid crossings. */
karst_block random_block(uint64_t *state, karst_lattice lattice, int material_count,
                         int longest_run);
