/* Keeps what the game sees consistent while jobs end in any order.
 *
 * A track is one chunk through time. A change gives several tracks a new future each, and is
 * published all at once: when those are ready, and the earlier changes to its tracks are out. So
 * neighbours never disagree, and a slow change holds up only the chunks that it touches. */
#pragma once

#include "clients/c/replica/base/future.h"

/* The first member of a struct from the heap. Set `index`, and zero the rest. */
typedef struct karst_track {
    karst_ivec3 index;
    bool is_unseen; /* nobody looks yet, so a change does not wait for this track's future */
    bool is_ended;
    karst_future *latest;      /* what new work starts from; retained */
    karst_future *current;     /* of the last change that was published; retained */
    uint32_t added, published; /* counts of its changes */
} karst_track;

/* Frees the struct, or leaves that to the last change that names it. */
void karst_track_end(karst_track *track);

typedef struct karst_change_part {
    karst_track *track;
    karst_future *future;
    uint32_t turn; /* how many changes to the track came before */
} karst_change_part;

typedef struct karst_change {
    karst_chain_node node;
    uint64_t serial; /* from 1 */
    uint64_t rev;    /* for its maker to set */
    karst_job_priority priority;
    size_t ready_count; /* the first parts are known to be ready */
    size_t count;
    karst_change_part parts[];
} karst_change;

/* Zero is an empty agenda. */
typedef struct karst_agenda {
    karst_chain pending;
    uint64_t last_serial;
    uint64_t tied_serial; /* the changes up to this one are published together */
} karst_agenda;

/* End its tracks first. */
void karst_agenda_free(karst_agenda *agenda);

/* Adds a change of each track to its `latest` future. `priority` is that of the work that follows
 * from it, such as meshing. */
karst_change *karst_agenda_add(karst_agenda *agenda, karst_track *const *tracks, size_t count,
                               karst_job_priority priority);

/* Holds back every change so far until all of them can be published. */
static inline void karst_agenda_tie(karst_agenda *agenda) {
    agenda->tied_serial = agenda->last_serial;
}

/* The oldest change that is pending, or NULL. */
static inline const karst_change *karst_agenda_first(const karst_agenda *agenda) {
    return KARST_ITEM(agenda->pending.first, karst_change, node);
}

bool karst_agenda_is_pending(const karst_agenda *agenda, uint64_t serial);

/* Hears of a change once its tracks have their new `current`. Those that ended are left out. */
typedef void karst_change_listener(void *user, const karst_change *change);

/* Publishes each change that can be. The listener must leave this agenda alone. */
void karst_agenda_publish(karst_agenda *agenda, karst_change_listener *listener, void *user);
