/* What the daemon says of one edit: what it would do, in a PROPOSAL, and what it did, in a
 * REPORTED. Each is the `data` of its message: see docs/reference/sync.md. */
#pragma once

#include "engine/volume/chunk.h"
#include "protocol/sync/message.h"

enum {
    KARST_SYNC_MAX_RELAYED_BYTES = 256 << 10, /* of a relayed edit, and of its replacement's JSON */
    KARST_SYNC_MAX_PROPOSAL_BYTES = 8 << 20,  /* of an edit as JSON */
};

/* Whether a type is of those that only a relay sends. */
static inline bool karst_sync_is_relayed(unsigned type) {
    return type >= KARST_SYNC_PROPOSE && type <= KARST_SYNC_DECLINE;
}

typedef struct karst_sync_proposal {
    uint64_t op_count;
    karst_box bounds; /* of voxels */
    uint64_t cost;    /* in estimated nanoseconds */
    const char *json; /* an array of the operations */
} karst_sync_proposal;

typedef struct karst_sync_amount {
    uint8_t material;
    const char *name;
    uint64_t removed, added;
} karst_sync_amount;

typedef struct karst_sync_report {
    bool is_replaced; /* a relay logged other operations in place of the edit's */
    bool is_counted;  /* else the daemon could not read the terrain, and there are no amounts */
    size_t count;
    karst_sync_amount *amounts; /* by rising material */
} karst_sync_report;

void karst_sync_proposal_encode(const karst_sync_proposal *proposal, karst_buffer *out);

/* `tally` is NULL if the samples could not be counted. */
void karst_sync_report_encode(const karst_tally *tally, const karst_materials *materials,
                              bool is_replaced, karst_buffer *out);

/* Each trusts none of the bytes, and takes them all. The result points into the arena. */
bool karst_sync_proposal_decode(karst_sync_bytes bytes, karst_sync_proposal *proposal,
                                karst_arena *arena, karst_error *err);
bool karst_sync_report_decode(karst_sync_bytes bytes, karst_sync_report *report, karst_arena *arena,
                              karst_error *err);
