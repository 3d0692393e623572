/* A horizon over a world that is replayed plainly, with a game that does what its steps say. The
 * world is a ball, so that all that is drawn of it must be closed. */
#pragma once

#include "clients/c/replica/view/horizon.h"

enum {
    TEST_BALL_RADIUS = 70, /* around the origin */
    TEST_MAX_EDITS = 512,
};

typedef struct test_horizon {
    karst_horizon horizon;
    karst_jobs jobs;
    karst_event_list events;
    uint64_t random;

    /* The source. Chunks come a few frames after they are wanted, the coarse levels hear of edits
     * later than level 0, and one fine chunk may be left behind for a while. */
    const karst_definition *world;
    const karst_op *edits[TEST_MAX_EDITS];
    size_t edit_count, coarse_edit_count;
    karst_map replayed; /* by key */
    karst_lod_region wanted[KARST_MAX_LOD + 1], known[KARST_MAX_LOD + 1];
    bool has_late_chunk;
    karst_chunk_key late_chunk;
    size_t late_edit_count;

    /* The game. */
    karst_map meshes; /* by id */
    uint64_t rim;     /* a sum over all edges, in which two that run opposite ways cancel */
    double volume;
    bool sees_all; /* so every step is checked to leave the whole ball, closed */
    size_t step_count, added_count;
} test_horizon;

test_horizon *test_horizon_new(uint64_t seed);
void test_horizon_free(test_horizon *self);

void test_horizon_look(test_horizon *self, uint32_t viewer, karst_vec3 eye, double radius);

/* Adds or digs a small ball. With `is_late`, one of its fine chunks hears of it later. */
void test_horizon_edit(test_horizon *self, karst_vec3 center, double radius, bool digs,
                       bool is_late);

/* Runs up to so many jobs, picked at random, and then polls. */
void test_horizon_frame(test_horizon *self, int job_count);

/* The same for every job of the earliest priority and no other. */
void test_horizon_urgent_frame(test_horizon *self);

/* Runs frames until nothing is due. */
void test_horizon_settle(test_horizon *self);

/* The game's meshes are those of the layout's chunks after every edit, made from nothing. */
void test_horizon_assert_fresh(test_horizon *self, karst_mesh_options options);

/* A new reference to a chunk after every edit. */
const karst_chunk *test_horizon_truth(test_horizon *self, karst_chunk_key key);
