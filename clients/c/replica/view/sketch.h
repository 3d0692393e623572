/* A sketch: a change to the tree that is not drawn yet. It becomes a step once every mesh that it
 * alters has been made, and so the game never sees half of it.
 *
 * Sketches do not lock the tree. Each is tried on it, and taken off again. If another has become a
 * step meanwhile it is tried anew, and keeps the meshes that still fit. So a dig never waits for
 * the horizon. Only one sketch at a time may change the tree's shape. */
#pragma once

#include "clients/c/replica/view/piece.h"
#include "clients/c/replica/view/tree.h"

typedef struct karst_reshaping {
    karst_chunk_key key;
    karst_node_shape shape;
    bool stirs_neighbours; /* their seams may change, and no other reshaping says so */
} karst_reshaping;

typedef struct karst_new_stock {
    karst_chunk_key key;
    karst_stock stock;
} karst_new_stock;

/* A leaf whose meshes change. */
typedef struct karst_redrawing {
    karst_chunk_key key;
    uint64_t inputs;
    karst_seams seams;
    karst_piece *piece; /* NULL if it loses them */
} karst_redrawing;

/* Zero is an empty list. */
typedef struct karst_redrawings {
    karst_redrawing *items;
    size_t count, capacity;
} karst_redrawings;

typedef enum karst_trial_stage {
    KARST_TRIAL_ASKS,     /* for each leaf's own chunk, since those are most of what it lacks */
    KARST_TRIAL_REDRAWS,  /* each leaf whose inputs differ */
    KARST_TRIAL_COMPARES, /* each chunk that is new with its neighbours */
    KARST_TRIAL_OVER,
} karst_trial_stage;

/* Set the first three fields, and zero the rest. */
typedef struct karst_sketch {
    karst_view_tree *tree;
    karst_supply *supply;
    karst_job_priority priority; /* of its meshes */

    /* The change. */
    karst_reshaping *reshapings;
    size_t reshaping_count, reshaping_capacity;
    karst_new_stock *stocks;
    size_t stock_count;
    bool has_options;
    karst_mesh_options options;

    /* The last trial, which goes in slices, and what it has found. */
    karst_trial_stage stage;
    size_t place;      /* in that stage's list */
    uint64_t version;  /* of the tree that it holds for; 0 once it has lacked chunks */
    int restart_count; /* of trials that another's step has made void */
    karst_keys leaves; /* whose meshes may differ */
    karst_keys awaited, pins;
    karst_redrawings redrawings;
    karst_map spare_pieces; /* of earlier trials, by the hash of their inputs */
} karst_sketch;

/* A step, and all that it lends to the game. */
typedef struct karst_taken_step {
    karst_view_step step;
    struct karst_taken_step *next; /* for the owner's list */
    karst_arena arena;
    karst_piece **pieces;
    size_t piece_count;
} karst_taken_step;

typedef enum karst_sketch_outcome {
    KARST_SKETCH_WAITS, /* for jobs, or for its trial's next slice */
    KARST_SKETCH_READY,

    /* It needs a chunk that cannot be had, or would put one beside another that disagrees. */
    KARST_SKETCH_BLOCKED,
} karst_sketch_outcome;

void karst_sketch_free(karst_sketch *sketch);

/* Reshapes a node at once, so that the next choice can build on it. Call karst_sketch_take_off()
 * after the last. */
void karst_sketch_reshape(karst_sketch *sketch, karst_chunk_key key, karst_node_shape shape,
                          bool stirs_neighbours);
void karst_sketch_take_off(karst_sketch *sketch);

/* Whether any job that it waits for is unfinished. If none is, try it. */
bool karst_sketch_is_waiting(const karst_sketch *sketch);

/* Whether what its trial has found still holds. */
bool karst_sketch_is_current(karst_sketch *sketch);

/* Whether other steps keep coming first. Its trials then go in one piece. */
static inline bool karst_sketch_is_overtaken(const karst_sketch *sketch) {
    return sketch->restart_count > 3;
}

/* Does a slice of its trial, which starts the jobs that it needs. Those that make chunks get
 * `chunk_priority`. */
karst_sketch_outcome karst_sketch_try(karst_sketch *sketch, karst_job_priority chunk_priority);

/* Makes a sketch that is ready part of the tree. NULL if no mesh differs. Free the sketch
 * afterwards.
 */
karst_taken_step *karst_sketch_commit(karst_sketch *sketch);
void karst_taken_step_free(karst_taken_step *step);
