/* The states that a local world keeps for good, so that no chunk needs a long replay.
 *
 * They are made at checkpoints. Each keeps every chunk that a regional operation has touched since
 * the last, all at one revision, so a later replay never has to look behind it. A chunk that has
 * had only a few pointwise operations needs none. The one before is kept too, for undos. */
#pragma once

#include "engine/replay/states.h"
#include "protocol/sync/message.h"

typedef struct karst_snapshot {
    karst_state_name name;    /* its revision is 0 if there is none */
    const karst_chunk *chunk; /* until it is encoded */
    karst_buffer bytes;       /* as the sync protocol sends it */
    bool is_saved;
} karst_snapshot;

enum {
    KARST_SNAPSHOT_OF_SAVE, /* made for a whole save, so that opening it replays nothing */
    KARST_SNAPSHOT_NEWER,   /* these two are of checkpoints */
    KARST_SNAPSHOT_OLDER,
    KARST_SNAPSHOT_AGES,
};

typedef struct karst_chunk_snapshots {
    karst_snapshot ages[KARST_SNAPSHOT_AGES];
} karst_chunk_snapshots;

typedef struct karst_snapshots {
    karst_states *states;
    karst_map chunks; /* of karst_chunk_snapshots, by index */
    uint64_t rev;     /* of the last checkpoint that is finished */
    size_t encoded_bytes, unencoded_bytes;
    karst_buffer unencoded; /* indices */
    bool has_unsaved;

    /* The log since then has been weighed so far. */
    uint64_t weighed_rev;
    double weight_ns;

    /* The checkpoint under way, which is at `weighed_rev`. */
    uint64_t era;
    karst_buffer due; /* indices */
    karst_making making;
} karst_snapshots;

/* It cannot be moved afterwards. */
void karst_snapshots_init(karst_snapshots *self, karst_states *states);
void karst_snapshots_free(karst_snapshots *self);

/* Does one piece of work. False if there is none. */
bool karst_snapshots_step(karst_snapshots *self);

/* Lends one until the next step; NULL if there is none. */
karst_snapshot *karst_snapshots_find(const karst_snapshots *self, const karst_state_name *name);

/* Copies one from a save, as OF_SAVE or NEWER. */
void karst_snapshots_adopt(karst_snapshots *self, int age, const karst_state_name *name,
                           karst_sync_bytes bytes);

/* For a whole save: encodes all that are not yet. Unless a checkpoint is due, it first makes those
 * of the present, which is less work than one. */
void karst_snapshots_finish(karst_snapshots *self);
