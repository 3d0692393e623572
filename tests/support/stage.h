/* A world for shapes to collide with, whose chunks are made as they are asked for. */
#pragma once

#include "engine/collide/sweep.h"
#include "tests/support/terrain.h"

typedef struct stage {
    karst_terrain terrain;
    karst_solids solids;
    const karst_definition *world;
    const karst_op **ops;
    size_t op_count, op_capacity;
    karst_map chunks;
    bool is_slow;  /* a chunk comes only when it is asked for the second time */
    karst_box air; /* all in here is declared to be air */
} stage;

/* Takes over the definition. */
stage *stage_make(const karst_definition *world);
void stage_free(stage *self);

/* Takes over a pointwise operation. */
void stage_apply(stage *self, const karst_op *op);

void stage_box(stage *self, karst_vec3 centre, karst_vec3 size, const char *material);

const karst_chunk *stage_chunk(stage *self, karst_ivec3 index);

/* Rolling ground with so many digs and lumps within `reach` of a point, from a seed. */
stage *stage_dug(karst_vec3 middle, double reach, int digs, uint64_t seed);

/* Each calls again for as long as the query is pending. */
karst_touch stage_sweep(stage *self, karst_capsule capsule, karst_vec3 direction, double distance);
karst_touch stage_overlap(stage *self, karst_capsule capsule);
karst_touch stage_nearest(stage *self, karst_vec3 position, double max_distance);

/* In the cube of that reach around the origin. */
karst_vec3 stage_point(uint64_t *seed, double reach);
