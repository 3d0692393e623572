/* Snapshots: compressed, checksummed chunks that spare a replay. Any of them may be lost. */
#pragma once

#include "engine/volume/chunk.h"
#include "server/store/journal.h"

/* Why a snapshot was taken, which decides what it replaces. The numbers are stored. */
typedef enum karst_snapshot_reason {
    /* A long queue of pointwise operations, or a costly generator. A chunk keeps its newest two. */
    KARST_SNAPSHOT_QUEUE = 0,

    /* A cheap regional operation wrote it. A chunk keeps the last of each epoch. All chunks share
     * the epochs, so no replay ever has to reach back past the start of one. */
    KARST_SNAPSHOT_STROKE = 1,

    /* A costly regional operation wrote it. No later one replaces it. */
    KARST_SNAPSHOT_COSTLY = 2,
} karst_snapshot_reason;

enum {
    KARST_EPOCH_REVS = 128,
    KARST_SNAPSHOT_NAME_BYTES = 13, /* of the column that names the chunk */
};

/* Names one state of a chunk: the operations up to `rev` that no revert up to `era` has undone. */
typedef struct karst_snapshot_label {
    uint64_t world; /* the span's, whose rows hold it */
    karst_chunk_key key;
    uint64_t rev, era; /* era >= rev */
} karst_snapshot_label;

/* Appends the stored form. Any thread. */
void karst_snapshot_encode(const karst_snapshot_label *label, const karst_chunk *chunk,
                           karst_buffer *out);

/* Also replaces the same revision's snapshots from before a revert, unless a fork uses them. */
bool karst_snapshot_put(karst_sql *sql, const karst_snapshot_label *label,
                        karst_snapshot_reason reason, const void *bytes, size_t size,
                        karst_error *err);
bool karst_snapshot_remove(karst_sql *sql, const karst_snapshot_label *label, karst_error *err);

/* Steps `label` to the chunk's next snapshot in falling order of (rev, era), among those with
 * rev >= `oldest` and era <= `newest_era`. Start it with a key, the highest revision wanted and an
 * era of KARST_MAX_REV. Where the table is damaged it finds none. */
bool karst_snapshot_previous(karst_sql *sql, const karst_lineage *lineage, uint64_t oldest,
                             uint64_t newest_era, karst_snapshot_label *label, bool *found,
                             karst_error *err);

/* NULL with KARST_NOT_FOUND if it has gone, or KARST_DAMAGED if it fails its check. */
const karst_chunk *karst_snapshot_load(karst_sql *sql, const karst_snapshot_label *label,
                                       karst_arena *scratch, karst_error *err);

/* Checks the checksum of each of a world's own snapshots, and counts them. */
bool karst_snapshots_verify(karst_sql *sql, uint64_t world, uint64_t *count, uint64_t *damaged,
                            karst_error *err);
