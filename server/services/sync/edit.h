/* One edit from a socket, on its way to the log. Shared by edit.c, which answers it, and
 * edit_source.c, which gives the log its operations. */
#pragma once

#include "protocol/json/json.h"
#include "protocol/sync/outcome.h"
#include "server/services/sync/session.h"

typedef struct karst_sync_edit {
    karst_session *session;
    TAILQ_ENTRY(karst_sync_edit) link; /* in the session's run */
    karst_arena arena;

    /* Its type, id and number are always set. `data` is the EDIT or BATCH message, or the JSON of a
     * REPLACE: a copy, since the inbox moves while the workers read it. */
    karst_sync_message asked;
    uint64_t head;       /* the world's revision when it began */
    karst_error refusal; /* what to answer, once the key of a relayed edit has been spent */

    /* How the append ended, kept until the edits before it have been answered. */
    bool is_done, is_accepted;
    karst_appended result;
    karst_error err;

    /* From the hooks. */
    karst_sync_message message; /* `data`, decoded */
    json_t *replacement;        /* or parsed */
    bool is_garbled;
    size_t count, claim_count;
    karst_bill bill;

    /* The same, for a PROPOSE. */
    karst_buffer json;
    size_t described_count; /* of the operations in it */
    karst_box bounds;
    bool is_described;
} karst_sync_edit;

/* The hooks of a karst_append whose `user` is the edit. For a PROPOSE they describe it, and then
 * refuse it, so that nothing is logged. */
bool karst_sync_edit_open(void *user, size_t *count, bool *single, karst_error *err);
karst_op *karst_sync_edit_read(void *user, size_t index, const karst_materials *materials,
                               karst_error *err);
bool karst_sync_edit_authorize(void *user, const karst_claim *claim, karst_error *err);
