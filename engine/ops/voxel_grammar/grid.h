/* The region that a voxel grammar works on, as its rules see it: turned to their facing, counted
 * from the corner where the scan starts, and with a plane of bit rows for each predicate. */
#pragma once

#include "engine/base/engine.h"
#include "engine/density/density.h"
#include "engine/ops/voxel_grammar/bits.h"
#include "engine/ops/voxel_grammar/rules.h"

typedef enum karst_facing {
    KARST_FACING_PLUS_X,
    KARST_FACING_MINUS_X,
    KARST_FACING_PLUS_Z,
    KARST_FACING_MINUS_Z,
} karst_facing;

/* An index into an array, as a function of a place in the grid. */
typedef struct karst_indexer {
    ptrdiff_t start, x, y, z;
} karst_indexer;

/* A rectangle of places, ends included, in no slice in particular. */
typedef struct karst_grid_patch {
    int32_t x0, y0, x1, y1;
} karst_grid_patch;

#define KARST_NO_PATCH ((karst_grid_patch){INT32_MAX, INT32_MAX, -1, -1})

typedef struct karst_grid {
    karst_density *view;
    karst_ivec3 size;
    karst_indexer samples;        /* into the view's arrays */
    karst_indexer view_x, view_z; /* to coordinates in the view */
    int32_t view_y;
    int32_t material; /* for samples that turn solid, or KARST_NO_MATERIAL */

    const karst_predicate *predicates;
    int32_t plane_count;
    size_t row_words, plane_words;
    uint64_t *planes; /* one after another */
    const karst_grammar_kernels *kernels;
    float *spare_row;

    karst_mask touched; /* goes with the view */
    karst_indexer touched_bits;
    karst_grid_patch
        flipped;          /* holds the places whose bits changed since the scan last emptied it */
    karst_engine *engine; /* for checkpoints */
} karst_grid;

/* The size of a world box as the rules see it. */
karst_ivec3 karst_grid_size(karst_box region, karst_facing facing);

/* `region` is a world box inside the view. The grid is from the engine's scratch. */
karst_grid karst_grid_make(const karst_grammar *grammar, karst_density *view, karst_box region,
                           karst_facing facing, int32_t material, karst_engine *engine);

/* Fills the planes of one slice. Each needs this once, before it is searched or transformed. */
void karst_grid_classify(karst_grid *grid, int z);

/* Tests one place without the planes. */
bool karst_grid_test(const karst_grid *grid, const karst_predicate *predicate, karst_ivec3 at);

/* Applies a rule's transforms to the window with that lowest corner, with `delta` added to their
 * values. */
void karst_grid_transform(karst_grid *grid, const karst_rule *rule, int left, int bottom, int front,
                          float delta, uint64_t random);

static inline ptrdiff_t karst_indexer_at(const karst_indexer *indexer, karst_ivec3 at) {
    return indexer->start + indexer->x * at.x + indexer->y * at.y + indexer->z * at.z;
}

static inline karst_ivec3 karst_grid_in_view(const karst_grid *grid, karst_ivec3 at) {
    return karst_ivec3_of((int32_t)karst_indexer_at(&grid->view_x, at), grid->view_y + at.y,
                          (int32_t)karst_indexer_at(&grid->view_z, at));
}

/* Where a row starts within a plane. */
static inline size_t karst_grid_row(const karst_grid *grid, int y, int z) {
    return grid->row_words * ((size_t)y + (size_t)grid->size.y * (size_t)z);
}
