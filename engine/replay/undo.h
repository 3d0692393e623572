/* Choosing what an undo or a redo reverts. Nothing is stored for this but the log: an author's undo
 * stack is their requests that are in force, and their redo stack is their undos that are in force
 * and newer than their last edit. */
#pragma once

#include "engine/ops/op.h"

/* Why an entry was logged. The numbers are stored, as its intent. */
typedef enum karst_purpose {
    KARST_PURPOSE_EDIT,
    KARST_PURPOSE_UNDO,
    KARST_PURPOSE_REDO,
    KARST_PURPOSE_ROLLBACK,
} karst_purpose;

typedef struct karst_undo_offer {
    uint64_t rev, batch; /* the second is the first revision of its request */
    karst_purpose purpose;
    bool adds_materials, is_undone;
} karst_undo_offer;

/* Set the first member, to undo or to redo, and leave the rest zero. */
typedef struct karst_undo_choice {
    karst_purpose purpose;
    bool is_finished;
    uint64_t batch; /* of the request being undone, once it is found */
    uint64_t *revs; /* to free() */
    size_t count, capacity;
} karst_undo_choice;

/* Give it the author's entries, the newest first, until it is finished or there are no more. */
void karst_undo_consider(karst_undo_choice *choice, const karst_undo_offer *offer);

/* Then the unprepared revert; or NULL, and KARST_CONFLICT. */
karst_op *karst_undo_conclude(karst_undo_choice *choice, const char *author, karst_error *err);
