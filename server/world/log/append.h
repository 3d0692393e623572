/* An append on its way: read on a worker (append.c), logged by the writer (sequence.c), and perhaps
 * reported on (report.c). Private to server/world. */
#pragma once

#include "server/world/core/writer.h"
#include "server/world/log/history.h"

/* An entry that has no revision yet, made from a prepared operation, or from any revert. */
karst_entry *karst_entry_draft(const karst_op *op, const char *author, karst_buffer *scratch);

typedef struct karst_pending_append {
    karst_write write;
    karst_append request;        /* its texts point into `texts` */
    karst_history_action action; /* unless its intent is KARST_INTENT_EDIT */
    karst_hash key;              /* of the author and the idempotency key */

    /* From the worker. If it could not be read, the error is in `write`. */
    karst_entries drafts;
    karst_asset_uses assets; /* by the draft's index */
    size_t size_bytes;       /* reserved */
    size_t materials_before, materials_after;

    bool is_key_sought, is_key_new; /* on a shared store, along with its transaction's others */
    karst_appended result;
    char texts[];
} karst_pending_append;

/* Logs the append, or finds its first answer. */
bool karst_append_sequence(karst_write *write, karst_commit *commit, karst_error *err);

/* Refuses entries that touch too many chunks to report on. */
bool karst_report_check(const karst_worlds *worlds, const karst_entry *const *entries, size_t count,
                        karst_error *err);

/* Counts what revisions `first` to `rev` changed. The tally is NULL if that could not be done. */
void karst_report_start(karst_world *world, uint64_t client, uint64_t first, uint64_t rev,
                        void (*done)(void *user, const karst_tally *tally), void *user);
