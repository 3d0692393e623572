/* Which operations of a log are undone, for one who works out new reverts. The log's reverts are
 * read from the newest back, only as far as is asked. Private to server/world. */
#pragma once

#include "engine/ops/history/revert.h"
#include "server/world/core/reading.h"

typedef struct karst_reverts {
    karst_reading *reading;
    karst_engine *engine;
    uint64_t after, head; /* the logged reverts in this range have been counted */
    karst_map namings;    /* by revision: how many reverts in force name it */
    karst_arena arena;
} karst_reverts;

/* For a log that ends at `head`. Both pointers are borrowed. */
karst_reverts karst_reverts_make(karst_reading *reading, karst_engine *engine, uint64_t head);
void karst_reverts_free(karst_reverts *reverts);

/* Reads what is needed to answer for `rev` and all later revisions. */
bool karst_reverts_cover(karst_reverts *reverts, uint64_t rev, karst_error *err);

/* Whether a revert in force names the revision; whether a rollback in force does. */
bool karst_reverts_undo(const karst_reverts *reverts, uint64_t rev);
bool karst_reverts_roll_back(const karst_reverts *reverts, uint64_t rev);

/* Notes that a revert has come into force (+1), or has been undone (-1). */
void karst_reverts_count(karst_reverts *reverts, const karst_revert *revert, karst_intent intent,
                         int step);

/* The unprepared operation of a revert's entry, or NULL. */
karst_op *karst_revert_decode(const karst_entry *entry, karst_error *err);

/* karst_engine_goes_on(), with an error for when it does not. */
bool karst_planning_goes_on(karst_engine *engine, karst_error *err);

/* Where to start reading so that `rev` is included, when all past `after` has been read of a log
 * that ends at `head`. The range at least doubles, so that many small steps cost few searches. */
static inline uint64_t karst_widen_back(uint64_t after, uint64_t head, uint64_t rev) {
    return KARST_MIN(rev - 1, after - KARST_MIN(after, head - after));
}
