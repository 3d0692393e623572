/* Where the held chunks are stored: a slot for each chunk of one box, with the chunk as the daemon
 * has it. It sends no messages. Every box here is of chunk indices. */
#pragma once

#include "clients/c/replica/base/index_queue.h"
#include "engine/replay/lazy_chunk.h"

/* Other files read a slot, and change it only through the functions below. */
typedef struct karst_held_slot {
    karst_lazy_chunk confirmed;

    bool is_awaited; /* the daemon is sending the chunk, and operations pass it by meanwhile */

    /* It has been computed for the first time, so the game can see it. From then on each poll
     * brings it up to date. Until then operations only join its queue. */
    bool is_visible;

    bool is_changed;   /* since karst_area_take_changed() last gave it */
    bool is_unchecked; /* it has changed since it was last compared with the daemon's */
    bool check_is_due;
} karst_held_slot;

typedef struct karst_area {
    karst_box box;
    karst_held_slot *slots; /* x runs fastest, then y, then z */
    size_t count;

    uint32_t awaited_count;
    uint32_t arrival_count; /* neither awaited nor visible */
    uint32_t due_check_count;
    uint64_t work; /* done so far, in the units of karst_replica_poll() */

    /* These may also list slots that have since gone or changed state. */
    karst_index_queue arrivals, changed;
    karst_index_queue dropped; /* visible slots that left the box, for the layer above to take */
} karst_area;

karst_area karst_area_make(void);
void karst_area_free(karst_area *area);

/* Keeps the slots that both boxes have, though not at their addresses. New ones are awaited. */
void karst_area_move(karst_area *area, karst_box box);

/* NULL outside the box. */
karst_held_slot *karst_area_find(const karst_area *area, karst_ivec3 index);

/* The slot after `slot`, or the first if that is NULL, among those that are in `box`. */
karst_held_slot *karst_area_next(const karst_area *area, karst_box box,
                                 const karst_held_slot *slot);

#define KARST_EACH_SLOT(slot, area, box)                                      \
    for (karst_held_slot * (slot) = karst_area_next(area, box, NULL); (slot); \
         (slot) = karst_area_next(area, box, slot))

static inline karst_ivec3 karst_slot_index(const karst_held_slot *slot) {
    return slot->confirmed.key.index;
}

/* Gives up the slot's chunk, because the daemon is to send another. */
void karst_area_await(karst_area *area, karst_held_slot *slot);

/* Ends the wait, and takes over the reference. NULL stands for the generator's chunk. */
void karst_area_load(karst_area *area, karst_held_slot *slot, const karst_chunk *chunk);

/* Queues a pointwise operation for a slot that is not awaited. */
void karst_area_queue(karst_area *area, karst_held_slot *slot, const karst_op *op);

/* Lends the chunk of a slot that is not awaited, after running the generator and its queue. */
const karst_chunk *karst_area_compute(karst_area *area, karst_held_slot *slot,
                                      const karst_definition *definition, karst_engine *engine);

/* Whether every chunk that a regional operation reads is in the box, and not awaited. */
bool karst_area_has_inputs(const karst_area *area, const karst_op *op, bool must_be_visible);

/* Applies a confirmed operation. False, with nothing changed, for a regional one that lacks inputs.
 */
bool karst_area_apply(karst_area *area, const karst_op *op, const karst_definition *definition,
                      karst_engine *engine);

/* Computes the chunk that arrived first among those not yet visible, and makes it visible. False if
 * there is none. */
bool karst_area_reveal_next(karst_area *area, const karst_definition *definition,
                            karst_engine *engine);

/* The next visible slot whose chunk is new or has changed, and is not awaited; or NULL. */
karst_held_slot *karst_area_take_changed(karst_area *area);

void karst_area_set_check_due(karst_area *area, karst_held_slot *slot, bool is_due);

static inline void karst_slot_set_checked(karst_held_slot *slot) {
    slot->is_unchecked = false;
}
