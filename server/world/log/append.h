/* An append on its way: queued (append_queue.c), read and planned on a worker (append.c), logged by
 * the writer (sequence.c), and perhaps reported on (report.c). Private to server/world. */
#pragma once

#include "server/world/core/writer.h"
#include "server/world/log/plan.h"

/* An entry that has no revision yet, made from a prepared operation, or from any revert. */
karst_entry *karst_entry_draft(const karst_op *op, const char *author, karst_buffer *scratch);

/* One sender's appends to one world. For the loop, unless a member is atomic. */
typedef struct karst_append_queue {
    karst_world *world;
    uint64_t sender, client;
    size_t count; /* of appends that the writer has not finished with */
    karst_write_list waiting;
    karst_write_list returned; /* by the writer; they go before those that wait */
    size_t waiting_count;      /* in both lists */

    /* An append that later ones must wait for is on its way to the writer. */
    _Atomic bool is_fenced;

    /* The writer has returned an append, so it returns those that follow it too. */
    _Atomic bool is_turned_back;

    /* The turn on a worker. */
    karst_task task;
    karst_write_list turn;
    bool is_running;
    bool leads; /* nothing of this queue was with the writer when the turn began */
} karst_append_queue;

typedef struct karst_report karst_report;

struct karst_pending_append {
    karst_write write;
    karst_append_queue *queue;
    karst_append request;        /* its texts point into `texts` */
    karst_history_action action; /* unless its intent is KARST_INTENT_EDIT */
    karst_hash key;              /* of the author and the idempotency key */
    karst_hash after_key;        /* likewise */
    _Atomic bool is_abandoned;

    /* From the worker. If it could not be read or planned, the error is in `write`. */
    bool is_open, is_read;
    karst_entries drafts;
    karst_asset_uses assets; /* by the draft's index */
    size_t size_bytes;       /* reserved */
    size_t materials_before, materials_after;
    bool has_reverts; /* or is an action */
    karst_plan *plan;

    /* From the writer. */
    bool is_key_sought, is_key_new; /* on a shared store, along with its transaction's others */
    bool must_return;               /* to a worker, because the log has moved on */
    int returns;
    karst_appended result;

    uint64_t indexed_rev; /* when it last looked */
    karst_report *report;
    char texts[];
};

/* On a worker: makes the drafts; makes the plan, or brings it up to date. */
void karst_append_read(karst_pending_append *append, karst_engine *engine);
void karst_append_plan(karst_pending_append *append, karst_engine *engine);

/* Refuses a batch that would take so many bytes. */
bool karst_append_check_size(karst_worlds *worlds, size_t bytes, karst_error *err);

/* Logs the append, or finds its first answer, or sets `must_return`. */
bool karst_append_sequence(karst_write *write, karst_commit *commit, karst_error *err);

/* Refuses entries that touch too many chunks to report on. */
bool karst_report_check(const karst_worlds *worlds, const karst_entry *const *entries, size_t count,
                        karst_error *err);

/* Counts what revisions `first` to `rev` changed. The tally is NULL if that could not be done. The
 * report lasts until it calls back, which it does soon if it is cancelled. */
karst_report *karst_report_start(karst_world *world, uint64_t client, uint64_t first, uint64_t rev,
                                 void (*done)(void *user, const karst_tally *tally), void *user);
void karst_report_cancel(karst_report *report);
