/* The messages between a replica and the daemon: see docs/reference/sync.md. Needs no library. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/geometry.h"
#include "engine/base/hash.h"

#define KARST_SYNC_SUBPROTOCOL "karst-sync"

enum {
    KARST_SYNC_VERSION = 1,
    KARST_SYNC_MAX_CLIENT_BYTES = 1 << 20, /* of one message */
    KARST_SYNC_MAX_SERVER_BYTES = 64 << 20,
    KARST_SYNC_MAX_ASSET_BYTES = 1 << 30,
    KARST_SYNC_MAX_BOX_CHUNKS = 1 << 16,
    KARST_SYNC_MAX_AREAS = 1 << 14,
    KARST_SYNC_MAX_AREA_CHUNKS = 1 << 22, /* of all areas; a shared one counts for each */
    KARST_SYNC_MAX_LISTED_CHUNKS = 64,
    KARST_SYNC_MAX_LISTED_OPS = 1 << 16,
    KARST_SYNC_TEXT_SIZE = 256,
};

typedef enum karst_sync_side {
    KARST_SYNC_CLIENT,
    KARST_SYNC_SERVER,
} karst_sync_side;

/* Beside each type: the members of karst_sync_message that it carries. */
typedef enum karst_sync_type {
    KARST_SYNC_HELLO = 0x01,   /* version, dialect, id, number, author, world, rev, box */
    KARST_SYNC_VIEW,           /* box */
    KARST_SYNC_EDIT,           /* op */
    KARST_SYNC_BATCH,          /* ops */
    KARST_SYNC_FETCH,          /* snapshots_only, chunks */
    KARST_SYNC_CHECK,          /* chunks */
    KARST_SYNC_GET_ASSET,      /* id */
    KARST_SYNC_GET_ASSET_SIZE, /* id */

    /* Those of the horizon carry data, which holds these members of a karst_far_message. */
    KARST_SYNC_HORIZON,        /* terms.version, regions */
    KARST_SYNC_RESUME_HORIZON, /* terms, step, regions */

    KARST_SYNC_REPORT = 0x10, /* data (an EDIT or a BATCH) */
    KARST_SYNC_PROPOSE,       /* id, number, data (an EDIT or a BATCH) */
    KARST_SYNC_PASS,          /* id, number, data (an EDIT or a BATCH) */
    KARST_SYNC_REPLACE,       /* id, number, rev (the least that it may end at), data (JSON) */
    KARST_SYNC_DECLINE,       /* id, number */

    KARST_SYNC_AREAS = 0x18, /* areas */
    KARST_SYNC_KEPT_AREAS,   /* areas */

    KARST_SYNC_WELCOME = 0x41, /* version, world, rev, max_chunks */
    KARST_SYNC_DEFINITION,     /* data, op (the generator; may be empty) */
    KARST_SYNC_VIEWING,        /* box */
    KARST_SYNC_ENTRY,          /* step, op */
    KARST_SYNC_BOXED_ENTRY,    /* step, box, op */
    KARST_SYNC_STALE,          /* step, box */
    KARST_SYNC_ADVANCE,        /* step */
    KARST_SYNC_HEARTBEAT,      /* step */
    KARST_SYNC_CHUNKS,         /* ops, chunks with their content */
    KARST_SYNC_CHECKSUMS,      /* chunks with their checksums */
    KARST_SYNC_ACCEPTED,       /* number, rev */
    KARST_SYNC_REFUSED,        /* number, problem */
    KARST_SYNC_ASSET,          /* id, total, data */
    KARST_SYNC_CLOSING,        /* problem */

    KARST_SYNC_HORIZON_TERMS = 0x50, /* terms */
    KARST_SYNC_HORIZON_PART,         /* chunks */
    KARST_SYNC_HORIZON_LEVEL,        /* step, regions, ops, chunks */
    KARST_SYNC_HORIZON_EDITS,        /* step, forgets, ops, chunks */
    KARST_SYNC_HORIZON_DONE,         /* step, requests */

    KARST_SYNC_GENERATED, /* chunks, which lie close together and have no content */

    KARST_SYNC_REPORTED = 0x58, /* number, rev, data (a karst_sync_report) */
    KARST_SYNC_PROPOSAL,        /* number, data (a karst_sync_proposal) */

    KARST_SYNC_HOLDING = 0x60, /* max_areas, max_chunks */
} karst_sync_type;

typedef struct karst_sync_bytes {
    const uint8_t *bytes;
    size_t size;
} karst_sync_bytes;

static inline karst_sync_bytes karst_sync_bytes_of(const karst_buffer *buffer) {
    return (karst_sync_bytes){buffer->bytes, buffer->size};
}

/* Its content is a snapshot, or if that is empty, the generator followed by some of the message's
 * operations, which `ops` gives by their places, rising. */
typedef struct karst_sync_chunk {
    karst_ivec3 index;
    karst_sync_bytes snapshot;
    uint32_t *ops;
    size_t op_count;
    uint64_t checksum;
} karst_sync_chunk;

/* A message lists them by rising number. An empty box ends one. */
typedef struct karst_sync_area {
    uint32_t number;
    karst_box box; /* of chunk indices */
} karst_sync_area;

typedef struct karst_sync_problem {
    uint64_t status; /* as in HTTP */
    const char *detail, *pointer;
    uint64_t line, column;
} karst_sync_problem;

typedef struct karst_sync_message {
    karst_sync_type type;
    uint64_t version, dialect;
    karst_hash id;   /* of the replica, or of an asset */
    uint64_t number; /* of an edit, counted from 1 by its replica */
    uint64_t rev;
    uint64_t step;  /* how far the revision moves on */
    uint64_t total; /* the asset's size, of which `data` is the next piece */
    uint64_t snapshots_only, max_chunks;
    const char *author, *world; /* NULL is written as empty */
    karst_box box;              /* of chunk indices */
    karst_sync_bytes op, data;
    karst_sync_bytes *ops;
    size_t op_count;
    karst_sync_chunk *chunks;
    size_t chunk_count;
    karst_sync_problem problem;
    karst_sync_area *areas;
    size_t area_count;
    uint64_t max_areas;
} karst_sync_message;

/* Whether this build knows a message with that type byte, from either side. */
bool karst_sync_is_type(unsigned type);

void karst_sync_encode(const karst_sync_message *message, karst_buffer *out);

/* Reads one whole message from `sender` and trusts none of it. The result points into the bytes
 * and the arena. Its operations are well formed, unless they are from a newer Karst or in CHUNKS.
 */
bool karst_sync_decode(karst_sync_bytes bytes, karst_sync_side sender, karst_sync_message *message,
                       karst_arena *arena, karst_error *err);

/* Borrows the error's texts. */
karst_sync_problem karst_sync_problem_of(const karst_error *err);

/* A checksum of the operations and fields that this build knows. */
uint64_t karst_sync_dialect(void);
