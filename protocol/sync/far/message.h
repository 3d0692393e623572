/* The bodies of the horizon's messages, which karst_sync_message carries as its `data`. See
 * docs/reference/horizon-sync.md. */
#pragma once

#include "engine/lod/region.h"
#include "protocol/sync/queue.h"

enum {
    KARST_FAR_MAX_CHUNKS = 1 << 19, /* in the boxes of one level */
    KARST_FAR_MAX_OPS = 2048,       /* in a message */
    KARST_FAR_MAX_REMEMBERED = 32,  /* operations, for one chunk */
};

/* How a chunk is given. The numbers are sent. */
typedef enum karst_far_form {
    KARST_FAR_OPS,      /* the generator, and the message's operations that reach it */
    KARST_FAR_PATCH,    /* a patch of the generator's chunk */
    KARST_FAR_CHANGE,   /* a patch of the chunk as it was, after the message's operations */
    KARST_FAR_SNAPSHOT, /* all of it */
    KARST_FAR_FORMS,
} karst_far_form;

typedef struct karst_far_chunk {
    karst_chunk_key key;
    karst_far_form form;
    karst_sync_bytes bytes;
} karst_far_chunk;

/* The bounds are sent, so that a replica can file an operation without preparing it. */
typedef struct karst_far_sent_op {
    karst_box bounds;
    karst_sync_bytes bytes;
} karst_far_sent_op;

/* What the daemon's chunks are like. */
typedef struct karst_far_terms {
    uint64_t version; /* its KARST_COARSE_VERSION */
    bool is_whole;    /* they do not rest on the generator, and one that is not listed is air */
} karst_far_terms;

static inline bool karst_far_terms_equal(karst_far_terms a, karst_far_terms b) {
    return a.version == b.version && a.is_whole == b.is_whole;
}

/* karst_sync_type says which members each type carries. */
typedef struct karst_far_message {
    karst_sync_type type;
    karst_far_terms terms; /* in HORIZON, only the client's version; 0 if it cannot generate */
    uint64_t step;         /* how far the horizon's revision moves on */
    uint64_t requests;     /* how many HORIZONs have been answered on this link */
    bool forgets;          /* chunks that the operations reach forget their earlier ones */
    uint32_t levels;       /* bit n: regions[n] is given */
    karst_lod_region regions[KARST_MAX_LOD + 1];
    karst_far_sent_op *ops;
    size_t op_count;
    karst_far_chunk *chunks;
    size_t chunk_count;
} karst_far_message;

static inline bool karst_sync_is_of_horizon(karst_sync_type type) {
    return type == KARST_SYNC_HORIZON || type == KARST_SYNC_RESUME_HORIZON ||
           (type >= KARST_SYNC_HORIZON_TERMS && type <= KARST_SYNC_HORIZON_DONE);
}

/* Adds the whole message, with its type. */
void karst_far_encode(const karst_far_message *message, karst_sync_queue *out);

/* Trusts none of it. The result points into the message's bytes and the arena. */
bool karst_far_decode(const karst_sync_message *from, karst_far_message *message,
                      karst_arena *arena, karst_error *err);

/* The indices that a level's boxes may have. */
karst_box karst_far_limits(int lod);

/* The chunks in a region's boxes, as they count against KARST_FAR_MAX_CHUNKS. */
double karst_far_span(const karst_lod_region *region);
