/* Where the held chunks are stored: a slot for each, with the chunk as the daemon has it. It sends
 * no messages, and nothing that a poll does here walks all the slots. Every box is of chunk
 * indices.
 */
#pragma once

#include "clients/c/replica/held/maker.h"
#include "engine/base/map.h"

/* It stays at one address while it is held. Other files read a slot, and change it only through the
 * functions below. */
typedef struct karst_held_slot {
    /* `latest` is the chunk where the stream stands, and NULL while it is awaited. `current` is
     * what the layers above may use, unless the slot is due. */
    karst_track track;
    uint32_t holder_count;
    uint32_t
        load_turn; /* the track's count of changes, up to the last chunk that the daemon sent */

    bool is_awaited;   /* the daemon is sending the chunk, and operations pass it by meanwhile */
    bool is_due;       /* it is awaited, or what the daemon sent has not been made and published */
    bool is_unchecked; /* it has changed since it was last compared with the daemon's */
    bool check_is_due;
    karst_chain_node of_all, of_unchecked, of_checkable;
} karst_held_slot;

typedef struct karst_area {
    karst_map slots; /* by index */
    karst_chain all;
    karst_chain unchecked; /* these two leave out the slots that are due */
    karst_chain checkable; /* those whose check is due */
    uint32_t due_count, due_check_count;

    karst_maker maker;
    karst_agenda agenda;
    karst_index_queue dropped; /* slots that were seen and are gone, for the layer above to take */
    karst_index_queue spoiled; /* slots that must be fetched again, likewise */
} karst_area;

/* Borrows both arguments. */
karst_area karst_area_make(karst_jobs *jobs, karst_link *link);
void karst_area_free(karst_area *area);

/* Counts one more holder of a chunk. The first makes its slot, which is awaited. */
karst_held_slot *karst_area_hold(karst_area *area, karst_ivec3 index);

/* Counts one fewer of a chunk that is held. The last frees its slot. Not within KARST_EACH_SLOT. */
void karst_area_let_go(karst_area *area, karst_ivec3 index);

/* NULL if the chunk is not held. */
static inline karst_held_slot *karst_area_find(const karst_area *area, karst_ivec3 index) {
    return karst_map_get(&area->slots, &index);
}

/* The slot after `slot`, or the first if that is NULL, among those that are in `box`. Going through
 * them costs as much as the box's volume or the number of slots, whichever is less. */
karst_held_slot *karst_area_next(const karst_area *area, karst_box box,
                                 const karst_held_slot *slot);

#define KARST_EACH_SLOT(slot, area, box)                                      \
    for (karst_held_slot * (slot) = karst_area_next(area, box, NULL); (slot); \
         (slot) = karst_area_next(area, box, slot))

static inline karst_ivec3 karst_slot_index(const karst_held_slot *slot) {
    return slot->track.index;
}

/* Stops following the slot's chunk, because the daemon is to send another. */
void karst_area_await(karst_area *area, karst_held_slot *slot);

/* Gives each of some slots a new future, which it takes over, and ends any wait. They are published
 * together. `rev` is the revision that the stream has reached. */
void karst_area_load(karst_area *area, karst_held_slot *const *slots, karst_future *const *futures,
                     size_t count, uint64_t rev);

/* Lists the slots that an operation is applied to, from `arena`: those that it touches, or for a
 * regional one its inputs. Unless `takes_awaited`, an awaited slot counts as not held. NULL if an
 * input is not held. */
karst_held_slot **karst_area_reached(const karst_area *area, const karst_op *op, bool takes_awaited,
                                     size_t *count, karst_arena *arena);

/* Applies a confirmed operation that comes after revision `rev`. False, with nothing changed, for a
 * regional one that lacks inputs. */
bool karst_area_apply(karst_area *area, karst_application application, uint64_t rev);

/* Hears of chunks that have changed together, or are new. `priority` suits the work that follows.
 */
typedef void karst_group_listener(void *user, const karst_ivec3 *indices, size_t count,
                                  karst_job_priority priority);

/* Publishes what the jobs have made. The listener hears only of slots that are not due. */
void karst_area_publish(karst_area *area, karst_group_listener *listener, void *user);

/* So much waits for jobs that the stream should pause. */
bool karst_area_is_busy(const karst_area *area);

void karst_area_set_check_due(karst_area *area, karst_held_slot *slot, bool is_due);
void karst_area_set_unchecked(karst_area *area, karst_held_slot *slot, bool is_unchecked);

/* Gives every slot in turn, and then starts again. NULL if there is none. */
karst_held_slot *karst_area_next_in_round(karst_area *area);
