/* One replica's link to a local world: the daemon's side of docs/reference/sync.md. */
#pragma once

#include "clients/c/local/world.h"
#include "engine/lod/coarse.h"
#include "protocol/sync/far/feed.h"
#include "protocol/sync/holding.h"

/* Keys of the world's caches. They have no padding. */
typedef struct karst_edit_name {
    karst_hash replica;
    uint64_t number;
} karst_edit_name;

typedef struct karst_coarse_name {
    karst_chunk_key key;
    uint64_t rev; /* of the last entry that bears on it */
} karst_coarse_name;

/* The CHUNKS or CHECKSUMS that is being filled. The stream stands still meanwhile. */
typedef struct karst_local_parcel {
    karst_sync_type type; /* 0 if there is none */
    karst_chunk_key keys[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_sync_chunk chunks[KARST_SYNC_MAX_LISTED_CHUNKS];
    size_t count, done;
    karst_want want;
    karst_arena arena;
    karst_making making;
} karst_local_parcel;

/* The report that is being counted. Later messages and entries wait for it. */
typedef struct karst_local_report {
    uint64_t number, first, rev; /* the last is 0 if there is none */
    karst_buffer indices;        /* of the chunks still to compare */
    const karst_chunk *before;
    karst_making making;
    karst_tally tally;
} karst_local_report;

typedef struct karst_local_horizon {
    karst_far_feed feed;
    karst_far_round *round;
    size_t filled; /* of the group's chunks, counting before and after apart */

    /* The coarse chunk that is being made. */
    karst_coarse_name name;
    karst_coarse *coarse;
    size_t absorbed;
    karst_making making;
} karst_local_horizon;

struct karst_local_link {
    karst_local_world *world;
    karst_replica *replica; /* or NULL */
    karst_sync_queue inbox, outbox;
    bool is_greeted, is_streaming, has_ended;
    char author[KARST_SYNC_TEXT_SIZE];
    karst_edit_name next_edit;

    uint64_t cursor,
        told; /* the revision that the stream has reached, and that the replica knows */
    size_t material_count; /* in the last DEFINITION */
    karst_holding holding;
    karst_box *boxes; /* the box, and then the areas */
    size_t box_count, box_capacity;
    double area_chunks;
    karst_ivec3 checks[KARST_SYNC_MAX_LISTED_CHUNKS];
    size_t check_count;
    bool has_check, parcel_is_next;

    karst_local_parcel parcel;
    karst_local_report report;
    karst_local_horizon horizon;
};

/* Each function named for a step does one piece of work, and gives false if it has none. */
bool karst_local_link_step(karst_local_link *link);

static inline void karst_local_link_send(karst_local_link *link, karst_sync_message message) {
    karst_sync_queue_encode(&link->outbox, &message);
}

void karst_local_link_fail(karst_local_link *link, const karst_error *err);

/* stream.c: the entries and chunks of what the replica holds. */
bool karst_local_stream_step(karst_local_link *link);
void karst_local_stream_define(karst_local_link *link); /* if materials have been added */
void karst_local_stream_tell(karst_local_link *link);   /* how far the stream has come */
void karst_local_stream_free(karst_local_link *link);

/* answers.c: EDIT, BATCH and REPORT. The first fails only for a message that is garbled. */
bool karst_local_answer(karst_local_link *link, const karst_sync_message *message,
                        karst_arena *arena, karst_error *err);
bool karst_local_report_step(karst_local_link *link);
void karst_local_report_free(karst_local_report *report);

/* horizon.c */
bool karst_local_horizon_step(karst_local_link *link);
void karst_local_horizon_free(karst_local_horizon *self);
