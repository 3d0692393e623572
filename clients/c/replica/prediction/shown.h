/* The chunks that the game sees: each visible held chunk, with the predicted operations on top.
 *
 * When a held chunk changes, or a prediction is withdrawn, the shown chunk is outdated. It is then
 * rebuilt: it starts again from the held chunk, and the remaining predictions are applied again. A
 * chunk that the daemon is sending again stays on show, unrebuilt, until it has arrived. */
#pragma once

#include "clients/c/replica/held/held.h"

typedef struct karst_shown {
    karst_held *held;
    karst_event_list *events;
    karst_engine *engine;

    karst_map chunks;             /* by index */
    karst_index_queue outdated;   /* to rebuild */
    karst_index_queue unreported; /* replaced since the last events were made */
} karst_shown;

/* Borrows the three arguments. */
karst_shown karst_shown_make(karst_held *held, karst_event_list *events, karst_engine *engine);
void karst_shown_free(karst_shown *shown);

/* Lends a chunk until the next edit or poll; NULL if it is not shown. */
const karst_chunk *karst_shown_find(const karst_shown *shown, karst_ivec3 index);

/* Applies a new prediction. A regional one whose inputs are not all here is skipped. */
void karst_shown_predict(karst_shown *shown, const karst_op *op);

/* Marks the chunks that a prediction touched as outdated. */
void karst_shown_withdraw(karst_shown *shown, const karst_op *op);

/* Marks the held chunks that are new or changed as outdated. True if any chunk may be. */
bool karst_shown_find_outdated(karst_shown *shown);

/* Rebuilds the outdated chunks. `ops` are all the predictions that still stand, in order. */
void karst_shown_rebuild(karst_shown *shown, const karst_op *const *ops, size_t count);

/* Forgets the chunks that have left the box, with a CHUNK_DROPPED event for each. */
void karst_shown_drop_departed(karst_shown *shown);

/* Adds a CHUNK_CHANGED event for each chunk that differs from what the game was last told. So a
 * prediction that the daemon confirms exactly gives no second event. */
void karst_shown_report(karst_shown *shown);
