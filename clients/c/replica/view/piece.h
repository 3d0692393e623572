/* A piece: the meshes and props of one leaf, as a job makes them and a step hands them to the game.
 */
#pragma once

#include "clients/c/replica/base/jobs.h"
#include "engine/mesh/seams.h"
#include "engine/replay/definition.h"

typedef struct karst_piece_meshes {
    karst_chunk_mesh *layers[KARST_KINDS]; /* NULL if empty, and then the digest is 0 */
    uint64_t digests[KARST_KINDS];
    karst_prop_list *props; /* may be NULL if there are none; the digest is 0 then too */
    uint64_t props_digest;
} karst_piece_meshes;

typedef struct karst_piece {
    karst_job *job; /* NULL once the meshes are here */
    karst_piece_meshes meshes;
} karst_piece;

typedef struct karst_piece_order {
    karst_mesh_options options;
    karst_seams seams;
    const karst_definition *definition; /* for props; NULL for none */

    /* The leaf's chunk, and then those of karst_seams_inputs(). */
    const karst_chunk *chunks[1 + KARST_SEAMS_MAX_INPUTS];
    size_t chunk_count;
} karst_piece_order;

/* Retains the chunks and the definition. */
karst_piece *karst_piece_start(const karst_piece_order *order, karst_job_priority priority,
                               karst_jobs *jobs);

/* Takes NULL, and cancels the job. */
void karst_piece_free(karst_piece *piece, karst_jobs *jobs);
