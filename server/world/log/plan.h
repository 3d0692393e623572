/* The plan of an append that holds reverts, or that is an undo, a redo or a rollback.
 *
 * A worker makes it for the log as it stands. Others may append before it is committed, here or
 * through another daemon, so the writer first has it follow their entries. Most leave it as it is,
 * and some add a few parts. Only one that bears on what is reverted outdates it.
 * Private to server/world. Off the loop, one thread at a time. */
#pragma once

#include "server/world/log/revert.h"

typedef struct karst_plan karst_plan;

/* Plans for a log that ends at `head`. For an action, `drafts` is replaced by the chosen revert.
 * The plan borrows `request`, `action` and `drafts`. NULL on an error. */
karst_plan *karst_plan_make(const karst_append *request, const karst_history_action *action,
                            karst_entries *drafts, karst_reading *reading, karst_engine *engine,
                            uint64_t head, karst_error *err);
void karst_plan_free(karst_plan *plan); /* takes NULL */

typedef enum karst_plan_state {
    KARST_PLAN_CURRENT,
    KARST_PLAN_BEHIND,   /* following the log was more work than was allowed */
    KARST_PLAN_OUTDATED, /* it can only be freed */
} karst_plan_state;

/* Takes account of the log up to `head`, within so many comparisons of boxes or their like. */
karst_plan_state karst_plan_follow(karst_plan *plan, karst_reading *reading, karst_engine *engine,
                                   uint64_t head, double max_work);

/* The entry of the next revert among the drafts, which has its final revision, and its claim. Once
 * this has been called, the plan follows no more. */
karst_entry *karst_plan_next(karst_plan *plan, const karst_entry *draft, karst_claim *claim);

size_t karst_plan_size_bytes(const karst_plan *plan);
