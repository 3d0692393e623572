/* A future: a chunk that a job has made, or has yet to make. Later jobs can be given it as an input
 * before it is ready, so the replica's thread never waits for one. */
#pragma once

#include "clients/c/replica/base/job.h"
#include "engine/volume/chunk.h"

typedef struct karst_future karst_future;

/* What an own operation makes of a future. Whoever applies it there again takes this result. */
typedef struct karst_sequel {
    karst_future *future; /* retained; NULL if none is remembered */
    uint64_t mark;        /* names the operation */
    uint64_t run;         /* the same for all the inputs of one run of a regional operation */
    bool is_confirmed;    /* it is part of the daemon's log, and no mere prediction */
} karst_sequel;

/* From the heap, and perhaps the first member of a larger struct. */
struct karst_future {
    karst_refs refs;
    karst_ivec3 index;
    void (*clear)(karst_future *future); /* optional: frees what the larger struct holds */

    /* For the replica's thread. */
    karst_job *job; /* NULL once it is ready */
    karst_sequel sequel;

    /* Written by the job. For jobs that run after it, and for anyone once the future is ready. */
    const karst_chunk *chunk;
    bool is_spoiled; /* it stems from a snapshot that could not be read, and `chunk` is wrong */
};

static inline karst_future *karst_future_retain(karst_future *future) {
    karst_refs_add(&future->refs);
    return future;
}

/* Takes NULL. */
void karst_future_release(karst_future *future);

/* Releases what `*holder` had, and takes over the reference to `future`. Either may be NULL. */
void karst_future_replace(karst_future **holder, karst_future *future);

static inline bool karst_future_is_ready(const karst_future *future) {
    return future->job == NULL;
}

/* For its job: false once that alone holds the future, and so need not make it. */
static inline bool karst_future_is_wanted(const karst_future *future) {
    return future->refs > 1;
}
