/* Keeps a mesh of every shown chunk coming, from jobs, for a game that has asked for that. Meshes
 * of chunks that changed together are reported together. */
#pragma once

#include "clients/c/replica/prediction/shown.h"
#include "clients/c/replica/reads/arrays.h"

/* Set `shown`, which it borrows, and zero the rest. */
typedef struct karst_meshing {
    karst_shown *shown;
    bool is_on, is_listening;
    karst_mesh_options options;

    karst_map chunks; /* by index */
    karst_agenda agenda;
    karst_index_queue changed;   /* since their last mesh was started */
    karst_job_priority priority; /* the most pressing of those changes */
    size_t remesh_count;         /* of unfinished jobs, but for each chunk's first */

    karst_chunk_mesh **lent; /* in the events of the last poll */
    size_t lent_count, lent_capacity;
} karst_meshing;

void karst_meshing_free(karst_meshing *meshing);

/* As karst_replica_set_meshing(). The struct must not move afterwards. */
bool karst_meshing_set(karst_meshing *meshing, bool is_on, uint32_t flags, karst_error *err);

/* Starts on the chunks that have changed. A poll calls it; an edit need not. */
void karst_meshing_update(karst_meshing *meshing);

/* Adds a CHUNK_MESHED event for each mesh that can be shown, and frees those of the last poll. Call
 * it once in each poll, after the shown chunks' report. */
void karst_meshing_report(karst_meshing *meshing);
