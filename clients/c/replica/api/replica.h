/* A replica is a stack of layers, each in its own folder and with its own state. A layer calls
 * only those beneath it, and the files of this folder hand each call and message to the right one.
 *
 *     view         the horizon: a layout of every level, and the steps that change its meshes
 *     reads        samples, rays and meshes of the shown chunks
 *     prediction   the replica's own edits, and the shown chunks: the held ones with those on top
 *     far          what the log has done to the coarse chunks of a view
 *     held         the chunks of the box and the areas, equal to the daemon's
 *     log          the revision, the definition, assets, and preparing operations
 *     link         the connection's state, and the messages that wait
 *     base         problems, events and jobs
 *
 * Like the engine, none of it has I/O, threads or clocks, and it builds for WebAssembly. This
 * header is for the code that wraps a replica for a platform. Games use karst.h. */
#pragma once

#include "clients/c/include/karst.h"
#include "clients/c/replica/base/jobs.h"
#include "clients/c/replica/far/far.h"
#include "clients/c/replica/held/checks.h"
#include "clients/c/replica/prediction/prediction.h"
#include "clients/c/replica/reads/meshing.h"
#include "clients/c/replica/reads/reads.h"
#include "clients/c/replica/view/view.h"

struct karst_replica {
    karst_hash id;
    char author[KARST_SYNC_TEXT_SIZE];
    karst_engine engine;
    karst_jobs jobs;
    karst_event_list events; /* of the last poll */
    karst_progress progress; /* as it was last lent */
    int late_polls;          /* in a row that ran out of time */

    karst_link link;
    karst_replica_log log;
    karst_held held;
    karst_checks checks;
    karst_far far;
    karst_prediction prediction;
    karst_reads reads;
    karst_meshing meshing;
    karst_view_layer view;
};

/* `id` must be random: the daemon tells this replica's edits from all others by it. */
karst_replica *karst_replica_make(const char *author, karst_hash id);

/* As karst_replica_edit(), for parsed JSON: one operation, or an array of them. */
uint64_t karst_replica_submit(karst_replica *replica, const karst_value *value,
                              karst_preset_source presets, karst_error *err);

/* Zero is an edit as karst_replica_edit() makes it. */
typedef struct karst_edit_manner {
    bool wants_report;
    bool is_unsent; /* as karst_replica_predict() */
    uint32_t lifetime_ms;
} karst_edit_manner;

uint64_t karst_replica_submit_as(karst_replica *replica, const karst_value *value,
                                 karst_preset_source presets, karst_edit_manner manner,
                                 karst_error *err);

/* Whether the link is opening or up. */
bool karst_replica_is_linked(const karst_replica *replica);

/* Whether a poll would take a message from the inbox. */
bool karst_replica_can_take_message(const karst_replica *replica);

/* The size of the received messages that a poll could work through. It is 0 while they wait for an
 * asset, so a transport that pauses for a large backlog still delivers that. */
size_t karst_replica_backlog_bytes(const karst_replica *replica);
