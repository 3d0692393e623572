/* The chunks that the game sees: each held chunk that is here, with the standing predictions on
 * top.
 *
 * When a held chunk changes under a prediction, or a prediction ends, the shown chunk is outdated.
 * It is then rebuilt: it starts again from the held chunk, and the remaining predictions are
 * applied again. One whose inputs are the same as before has its result remembered, and costs
 * nothing.
 *
 * A chunk stays on show as it was until the jobs for it and for its neighbours are done, or while
 * the daemon is sending it again. */
#pragma once

#include "clients/c/replica/prediction/standing.h"

enum {
    KARST_SHOWN_MAX_LISTENERS = 4,
};

typedef struct karst_shown {
    karst_held *held;
    karst_event_list *events;
    karst_engine *engine;

    karst_standing standing;
    karst_map chunks; /* by index */
    karst_agenda agenda;
    karst_index_queue outdated;   /* to rebuild */
    karst_index_queue unreported; /* replaced since the last events were made */
    uint32_t missing_count;       /* held and here, but not on show until predictions are applied */

    /* The serial of its change, while one is pending. The next waits for it, so that a stream of
     * changes cannot pile up rebuilds. */
    uint64_t rebuild;

    struct {
        karst_group_listener *call;
        void *user;
    } listeners[KARST_SHOWN_MAX_LISTENERS];
    size_t listener_count;
} karst_shown;

/* Borrows the three arguments. */
karst_shown karst_shown_make(karst_held *held, karst_event_list *events, karst_engine *engine);
void karst_shown_free(karst_shown *shown);

/* Adds a listener for chunks that have come, changed or gone together. It hears at once, in an edit
 * as in a poll, and may find chunks and start jobs. */
void karst_shown_listen(karst_shown *shown, karst_group_listener *listener, void *user);

/* Lends a chunk until the next edit or poll; NULL if it is not shown. */
const karst_chunk *karst_shown_find(const karst_shown *shown, karst_ivec3 index);

/* Adds a prediction, which may be unprepared. Without workers it shows at once, and with them a dig
 * does. A regional one is skipped while its inputs are not all here. */
void karst_shown_predict(karst_shown *shown, const karst_op *op);

/* Ends a prediction. It stays on show until the held chunks have taken its place, if they will. */
static inline void karst_shown_withdraw(karst_shown *shown, const karst_op *op) {
    karst_standing_withdraw(&shown->standing, op);
}

/* Forgets the chunks that are no longer held, with a CHUNK_DROPPED event for each. */
void karst_shown_drop_departed(karst_shown *shown);

/* Shows what the jobs have made, and starts on the chunks that are outdated. */
void karst_shown_update(karst_shown *shown);

/* Adds a CHUNK_CHANGED event for each chunk that differs from what the game was last told. So a
 * prediction that the daemon confirms exactly gives no second event. */
void karst_shown_report(karst_shown *shown);

/* Whether an update and a report would do more, even if no job were finished first. */
bool karst_shown_has_work(const karst_shown *shown);
