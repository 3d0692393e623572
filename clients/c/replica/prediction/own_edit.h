/* One of the replica's own edits, from its submission until the held chunks include it. */
#pragma once

#include "clients/c/replica/prediction/shown.h"
#include "protocol/ops/read.h"

typedef struct karst_own_edit {
    uint64_t number;
    uint64_t rev;         /* of its last operation, once it is accepted; else 0 */
    karst_buffer message; /* kept, to send again on a new connection */

    /* Prepared. An item is NULL if it is not predicted, or no longer. */
    const karst_op **ops;
    size_t op_count;
} karst_own_edit;

/* Fills in the message and the operations of a zeroed edit, from one parsed operation or an array
 * of them. Free the edit whatever the outcome. */
bool karst_own_edit_read(karst_own_edit *edit, const karst_value *value,
                         karst_preset_source presets, karst_replica_log *log, karst_error *err);

/* Makes its message one that asks for a report. */
bool karst_own_edit_ask_for_report(karst_own_edit *edit, karst_error *err);

/* Puts its operations on show; and takes the first `count` of them off, if they are still on. */
void karst_own_edit_show(const karst_own_edit *edit, karst_shown *shown);
void karst_own_edit_withdraw(karst_own_edit *edit, size_t count, karst_shown *shown);

void karst_own_edit_free(karst_own_edit *edit);
