/* Working out reverts before they are logged. Off the loop, and private to server/world. */
#pragma once

#include "server/world/log/history.h"
#include "server/world/log/reverts.h"

/* What one revert would do. Its owner frees `parts`. */
typedef struct karst_revert_plan {
    karst_revert_part *parts; /* by rising revision */
    size_t part_count;
    karst_box bounds; /* around the parts */
    double cost;      /* of the regional operations that it runs again */
    karst_revert_targets targets;
} karst_revert_plan;

/* Plans a series of reverts, each on top of those before it. It keeps what it has read of the log,
 * so each costs little more than its own parts. */
typedef struct karst_planner karst_planner;

/* The log ends at `head`, and whatever follows comes through `reading` too. Both pointers are
 * borrowed. It calls karst_engine_goes_on() often. */
karst_planner *karst_planner_new(karst_reading *reading, karst_engine *engine, uint64_t head);
void karst_planner_free(karst_planner *planner); /* takes NULL */

/* Give it every revert past `head`, in order, each with its revision. Adds the entries that the
 * revert names, and that those name in turn, to `targets`. After an error it can only be freed. */
bool karst_planner_plan(karst_planner *planner, const karst_entry *draft, karst_revert_plan *plan,
                        karst_entries *targets, karst_error *err);

/* Only finds the targets, by falling revision, of a revert that is logged already. */
bool karst_revert_find_targets(karst_reading *reading, karst_engine *engine,
                               const karst_entry *revert, karst_entries *targets, karst_error *err);

/* The entry to log: the draft, with the plan's parts, bounds and cost. */
karst_entry *karst_revert_complete(const karst_entry *draft, const karst_revert_plan *plan);

int karst_revert_part_compare(const void *a, const void *b); /* by revision, for qsort() */

/* undo.c: the unprepared revert that an action comes to, in a log that ends at `head`. */
karst_op *karst_history_choose(karst_reading *reading, karst_engine *engine, uint64_t head,
                               const char *author, const karst_history_action *action,
                               karst_error *err);

/* Whether the action looks at an entry in choosing; whether a rollback takes one that no other
 * rollback has. */
bool karst_history_concerns(const karst_history_action *action, const char *author,
                            const karst_entry *entry);
bool karst_rollback_takes(const karst_history_action *action, const karst_entry *entry);
