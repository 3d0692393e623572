/* A world's log: appending to it, reading it and following it. See server/world/core/world.h for
 * the rules. */
#pragma once

#include "engine/ops/permit.h"
#include "engine/volume/chunk.h"
#include "server/world/core/world.h"

typedef struct karst_appended {
    uint64_t first, rev;
    bool repeated;            /* the idempotency key was known, and this is the first answer */
    const karst_tally *tally; /* if a report was asked for and could be made; else NULL */
    karst_hash body_hash;     /* of the request that was logged */
    bool is_spent; /* nothing is logged under the key, or ever will be; the revisions are 0 */
} karst_appended;

/* The entries that a revert names, and that those name in turn. */
typedef struct karst_revert_targets {
    size_t count;
    karst_box bounds;      /* around those that are not reverts */
    uint64_t rollback_rev; /* of a rollback among them, or 0 */
    bool are_own;          /* all are by the revert's author, or by that token's players */
    double own_cost;       /* the share of the revert's cost that runs their operations again */
    double pointwise_cost; /* the sum of karst_cost_in_all() for pointwise ones and restores */
} karst_revert_targets;

/* The cost of a pointwise operation or a restore is for one chunk. This is for as many as its
 * bounds are worth. */
static inline double karst_cost_in_all(karst_entry_kind kind, karst_box bounds, double cost) {
    bool is_by_chunk = kind == KARST_ENTRY_POINTWISE || kind == KARST_ENTRY_RESTORE;
    for (int axis = 0; axis < 3 && is_by_chunk; axis++)
        cost *=
            KARST_MAX(1, ((double)bounds.max.v[axis] - bounds.min.v[axis] + 1) / KARST_CHUNK_SIDE);
    return cost;
}

/* What one operation of an append would do. A revert's bounds are all that it reaches. */
typedef struct karst_claim {
    karst_entry_kind kind;
    karst_box bounds, reads, source;
    double cost;
    karst_revert_targets targets; /* zero unless it is a revert */
} karst_claim;

/* What a revert reaches, and whether a restore's revision exists, is known only once it has its
 * place in the log. So these are authorized after all the others of their batch, in order. */
static inline bool karst_is_authorized_last(karst_entry_kind kind) {
    return kind == KARST_ENTRY_REVERT || kind == KARST_ENTRY_RESTORE;
}

/* The three hooks run off the loop, one at a time, and must touch only what `user` owns. An error
 * from read() or authorize() has its pointer start at the operation. If materials are added before
 * the batch is logged, it is read and authorized again from index 0. To time a slow batch, later
 * operations are also read ahead of their turn, and not authorized. */
typedef struct karst_append {
    /* Optional: parses the body and sets how many operations it holds, in place of `count`.
     * `single` is as below. */
    bool (*open)(void *user, size_t *count, bool *single, karst_error *err);

    /* Gives operation `index`, unprepared, or NULL. `materials` has those added by earlier ones. */
    karst_op *(*read)(void *user, size_t index, const karst_materials *materials, karst_error *err);

    /* Optional: may refuse an operation, and with it the batch. */
    bool (*authorize)(void *user, const karst_claim *claim, karst_error *err);

    /* Once the batch is durable, and after the watches have heard of it. */
    void (*done)(void *user, const karst_appended *result, const karst_error *err);
    void *user;

    /* Optional: every operation is held to it, and so is each that a revert names. */
    const karst_permit *permit;

    uint64_t client; /* who is charged for the work: see karst_owner */
    size_t count;
    bool single;                 /* one bare operation: error pointers carry no index */
    const char *author;          /* may be NULL */
    const char *idempotency_key; /* may be NULL; one author's keys never meet another's */
    karst_hash body_hash;        /* with a key: its reuse with another hash is KARST_INVALID */
    bool takes_any_body;         /* ... or else it gets the key's first answer all the same */
    bool only_spends_key;        /* logs nothing, and calls no hook but done() */
    const char *after_key; /* may be NULL; else KARST_BUSY, unless that key's request is logged */
    bool has_if_rev;
    uint64_t if_rev;
    bool report;
} karst_append;

/* Lasts until its done() is called. */
typedef struct karst_pending_append karst_pending_append;

/* Logs a batch, all or none. Those of one client and author are logged in the order of these calls,
 * and wait for nobody else's. */
karst_pending_append *karst_world_append(karst_world *world, const karst_append *request);

/* Says that nobody waits for the answer, which still comes. The report is dropped, and so is the
 * batch if it is slow to prepare or plan. */
void karst_append_abandon(karst_pending_append *append);

typedef struct karst_log_query {
    uint64_t after;
    uint64_t through; /* 0 for the newest revision */
    size_t limit;     /* at least 1; fewer may come, if they are large */
    bool has_box;     /* only entries for which karst_entry_touches() holds */
    karst_box box;
    const char *author; /* NULL for all */
    uint64_t client;    /* see karst_owner */
    bool with_players;  /* of the author: see karst_author_covers() */
} karst_log_query;

/* Whether an entry passes the query's filters. */
bool karst_log_query_takes(const karst_log_query *query, const karst_entry *entry);

typedef struct karst_log_page {
    const karst_entry *const *entries;
    size_t count;
    uint64_t rev;  /* the revision that was read up to: `through`, or the newest at the call */
    uint64_t next; /* the next `after`; equal to `rev` once nothing is left */
} karst_log_page;

typedef void karst_log_done(void *user, const karst_log_page *page, const karst_error *err);
void karst_world_read_log(karst_world *world, const karst_log_query *query, karst_log_done *done,
                          void *user);
