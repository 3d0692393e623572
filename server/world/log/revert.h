/* Working out a revert before it is logged. For the writer, and private to server/world. */
#pragma once

#include "server/world/core/reading.h"
#include "server/world/log/history.h"

/* The reverts past some revision, and what they leave undone. Zero is an empty one. */
typedef struct karst_reverts {
    struct karst_logged_revert {
        uint64_t rev;
        karst_intent intent;
        karst_op *op;
    } * items;
    size_t count;
    karst_map undone; /* revision to the karst_logged_revert that keeps it undone */
} karst_reverts;

/* It can then answer for any revision past `after`. Free it whatever the outcome. */
bool karst_reverts_load(karst_reading *reading, uint64_t after, uint64_t head,
                        karst_reverts *reverts, karst_error *err);
void karst_reverts_free(karst_reverts *reverts);

/* The newest revert in force that names `rev`, or NULL if the operation is in force. */
const struct karst_logged_revert *karst_reverts_undoing(const karst_reverts *reverts, uint64_t rev);

typedef struct karst_revert_limits {
    size_t max_ops;
    double max_cost;
} karst_revert_limits;

/* Completes the draft of a revert's entry, which has its revision, with its parts, bounds and cost.
 * Adds the entries that it names, and that those name in turn, to `targets`. NULL on an error. */
karst_entry *karst_revert_plan(karst_reading *reading, const karst_entry *draft,
                               karst_revert_limits limits, karst_entries *targets,
                               karst_error *err);

/* undo.c: the unprepared revert that an action comes to, in a log that ends at `head`. */
karst_op *karst_history_choose(karst_reading *reading, uint64_t head, const char *author,
                               const karst_history_action *action, karst_error *err);
