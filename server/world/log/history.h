/* Undo, redo and rollback. Each logs one ordinary revert, whose revisions are chosen at the moment
 * it is logged. See server/world/core/world.h for the rules. */
#pragma once

#include "server/world/log/log.h"

typedef struct karst_history_action {
    karst_intent intent; /* not KARST_INTENT_EDIT */

    /* A rollback takes this author's edits that were logged in a span of time, both ends included,
     * and reach into a box. Undo and redo act for the author of the append. */
    const char *author;
    int64_t since_ms, until_ms;
    bool has_box;
    karst_box box;
    bool spares_players; /* else it takes their edits too: see karst_author_covers() */
} karst_history_action;

/* As karst_world_append(), without open(), read() or a count. If there is nothing to revert the
 * error is KARST_CONFLICT. */
karst_pending_append *karst_world_act(karst_world *world, const karst_append *request,
                                      const karst_history_action *action);
