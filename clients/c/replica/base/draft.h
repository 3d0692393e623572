/* A draft: a chunk that a job has made, or has yet to make. Later jobs can be given it as an input
 * before it is ready, so the replica's thread never waits for one. */
#pragma once

#include "clients/c/replica/base/job.h"
#include "engine/volume/chunk.h"

typedef struct karst_draft karst_draft;

/* What an own operation makes of a draft. Whoever applies it there again takes this result. */
typedef struct karst_sequel {
    karst_draft *draft; /* retained; NULL if none is remembered */
    uint64_t mark;      /* names the operation */
    uint64_t run;       /* the same for all the inputs of one run of a regional operation */
    bool is_confirmed;  /* it is part of the daemon's log, and no mere prediction */
} karst_sequel;

/* From the heap, and perhaps the first member of a larger struct. */
struct karst_draft {
    karst_refs refs;
    karst_ivec3 index;
    void (*clear)(karst_draft *draft); /* optional: frees what the larger struct holds */

    /* For the replica's thread. */
    karst_job *job; /* NULL once it is ready */
    karst_sequel sequel;

    /* Written by the job. For jobs that run after it, and for anyone once the draft is ready. */
    const karst_chunk *chunk;
    bool is_spoiled; /* it stems from a snapshot that could not be read, and `chunk` is wrong */
};

static inline karst_draft *karst_draft_retain(karst_draft *draft) {
    karst_refs_add(&draft->refs);
    return draft;
}

/* Takes NULL. */
void karst_draft_release(karst_draft *draft);

/* Releases what `*holder` had, and takes over the reference to `draft`. Either may be NULL. */
void karst_draft_replace(karst_draft **holder, karst_draft *draft);

static inline bool karst_draft_is_ready(const karst_draft *draft) {
    return draft->job == NULL;
}

/* For its job: false once that alone holds the draft, and so need not make it. */
static inline bool karst_draft_is_wanted(const karst_draft *draft) {
    return draft->refs > 1;
}
