/* Which operations a coarse chunk replays on its own lattice, and which it reads from fine chunks.
 * Replaying misses what is thinner than a step. It is for broad operations: those that make nothing
 * thin, and those so large that their fine chunks would cost too much. */
#pragma once

#include "engine/ops/op.h"
#include "engine/volume/chunk.h"

/* Zero is an empty list. `items` is to free(). */
typedef struct karst_boxes {
    karst_box *items;
    size_t count, capacity;
} karst_boxes;

void karst_boxes_add(karst_boxes *boxes, karst_box box);

/* Adds the boxes, up to six, that are left of `box` without `hole`. */
void karst_boxes_add_remains(karst_boxes *remains, karst_box box, karst_box hole);

/* False for bounds so small that the operation need not be looked at. */
bool karst_may_be_broad(karst_box bounds);

bool karst_op_is_broad(const karst_op *op, int lod);

/* Whether a coarse chunk is the same without an operation, even one whose bounds reach it. That is
 * so for most of those in the box around a long road. */
bool karst_op_passes_by(const karst_op *op, karst_chunk_key key);

/* A generator is replayed whole, but its small shapes, such as a house, are read from fine chunks
 * too. Adds the bounds of those that overlap `box` and that the level resolves. */
void karst_generator_structures(const karst_op *generator, karst_box box, int lod,
                                karst_boxes *bounds);
