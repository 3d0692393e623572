/* Starts the jobs that make futures: generating, decoding a snapshot, and applying an operation. */
#pragma once

#include "clients/c/replica/base/agenda.h"
#include "clients/c/replica/base/index_queue.h"
#include "clients/c/replica/base/jobs.h"
#include "clients/c/replica/link/link.h"
#include "engine/replay/definition.h"

/* Set the first two, which it borrows, and zero the rest. */
typedef struct karst_maker {
    karst_jobs *jobs;
    karst_link *link;       /* fails over a snapshot that cannot be read */
    karst_index_queue made; /* of the futures that have become ready, for the area to take */
    size_t job_count;       /* unfinished */
    uint64_t run_count;     /* of operations: on one chunk if pointwise, else on all */
} karst_maker;

void karst_maker_free(karst_maker *maker);

/* Each gives a new reference. The first is the generator's chunk after some pointwise operations.
 */
karst_future *karst_maker_generate(karst_maker *maker, karst_ivec3 index,
                                   const karst_definition *definition, const karst_op *const *ops,
                                   size_t count);
karst_future *karst_maker_decode(karst_maker *maker, karst_ivec3 index, karst_sync_bytes snapshot);

/* A prepared operation, and how to apply it. */
typedef struct karst_application {
    const karst_op *op;
    uint64_t mark;     /* of an own operation, whose results are remembered and reused; else 0 */
    bool is_confirmed; /* see karst_sequel */
    bool is_hurried;   /* do it on this thread now, wherever its inputs are ready */
} karst_application;

/* The priority of applying an operation to so many chunks. KARST_JOB_URGENT means that it is brief
 * enough for the replica's own thread. */
karst_job_priority karst_maker_priority(const karst_op *op, size_t chunk_count);

/* Moves the `latest` of each track on by the operation. A regional one must be given exactly its
 * karst_replay_inputs(). A dig is done at once if there is time, hurried or not. */
void karst_maker_apply(karst_maker *maker, karst_application application,
                       karst_track *const *tracks, size_t count);
