/* The box of chunks that a replica holds, and the replay of confirmed operations on them. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/walk.h"
#include "engine/replay/replay.h"

typedef struct karst_slot {
    karst_ivec3 index;

    /* The daemon's chunk is `confirmed`, or the generator's if that is NULL, followed by `queue`.
     */
    const karst_chunk *confirmed;
    const karst_op **queue;
    size_t queue_count, queue_capacity;

    const karst_chunk *shown;    /* the same with predictions; NULL until it is first made */
    const karst_chunk *reported; /* as of the last event */

    bool is_awaited;   /* the daemon is sending it: nothing above is kept up meanwhile */
    bool is_dirty;     /* `shown` must be made again */
    bool is_unchecked; /* it has changed since it was last compared */
    bool check_is_due;
} karst_slot;

/* Every box here is of chunk indices. */
typedef struct karst_area {
    karst_box box;
    karst_slot *slots; /* x runs fastest, then y, then z */
    size_t count;
    karst_box dirty,
        changed; /* around the dirty slots, and those shown anew since the last event */
    uint32_t awaited_count, unshown_count, due_checks;
    karst_buffer arrivals; /* indices of the slots to show for the first time, in order */
    size_t arrivals_taken;
    uint64_t work; /* in the units of karst_replica_poll() */
} karst_area;

karst_area karst_area_make(void);
void karst_area_free(karst_area *area);

/* Keeps the slots that both boxes have. The new ones are awaited. */
void karst_area_move(karst_area *area, karst_box box);

/* NULL outside the box. */
karst_slot *karst_area_find(const karst_area *area, karst_ivec3 index);

/* The slot after `slot`, or the first if that is NULL, among those that are in `box`. */
karst_slot *karst_area_next(const karst_area *area, karst_box box, const karst_slot *slot);

#define KARST_EACH_SLOT(slot, area, box)                                 \
    for (karst_slot * (slot) = karst_area_next(area, box, NULL); (slot); \
         (slot) = karst_area_next(area, box, slot))

static inline karst_chunk_key karst_slot_key(const karst_slot *slot) {
    return (karst_chunk_key){.index = slot->index};
}

void karst_area_await(karst_area *area, karst_slot *slot);
void karst_area_set_check(karst_area *area, karst_slot *slot, bool is_due);

/* Ends the wait, and takes over the reference. NULL stands for the generator's chunk. */
void karst_area_load(karst_area *area, karst_slot *slot, const karst_chunk *chunk);

/* Marks a slot dirty, if it is shown and not awaited. */
void karst_area_soil(karst_area *area, karst_slot *slot);

/* Takes over the reference. */
void karst_area_show(karst_area *area, karst_slot *slot, const karst_chunk *chunk);

/* Queues a pointwise operation for a slot that is not awaited. */
void karst_area_queue(karst_area *area, karst_slot *slot, const karst_op *op);

/* Runs the generator and the queue as needed, and lends the confirmed chunk. */
const karst_chunk *karst_area_settle(karst_area *area, karst_slot *slot,
                                     const karst_definition *definition, karst_engine *engine);

/* The next slot that has arrived and has never been shown, or NULL. */
karst_slot *karst_area_take_arrival(karst_area *area);

/* Whether every chunk that a regional operation reads is held and not awaited; and shown, if asked.
 */
bool karst_area_has_inputs(const karst_area *area, const karst_op *op, bool shown);

/* Applies a confirmed operation. False, with nothing changed, for a regional one that lacks inputs.
 */
bool karst_area_apply(karst_area *area, const karst_op *op, const karst_definition *definition,
                      karst_engine *engine);
