/* The layer of held chunks: those of the game's box and areas, kept equal to the daemon's at the
 * log's revision. It applies the stream to them, and fetches what it cannot work out. The replica's
 * own edits count here only once the daemon has logged them. */
#pragma once

#include "clients/c/replica/held/boxes.h"
#include "clients/c/replica/log/log.h"

typedef struct karst_held {
    karst_link *link;
    karst_replica_log *log;
    karst_engine *engine;

    karst_held_boxes boxes;
    karst_area area;
} karst_held;

/* Borrows the three arguments. */
karst_held karst_held_make(karst_link *link, karst_replica_log *log, karst_engine *engine);
void karst_held_free(karst_held *held);

/* As karst_held_boxes_set_area(). */
static inline bool karst_held_set_area(karst_held *held, uint64_t id, karst_box indices,
                                       karst_error *err) {
    return karst_held_boxes_set_area(&held->boxes, &held->area, id, indices, err);
}

/* For a new connection: asks for the box, and again for the chunks that are awaited. */
void karst_held_reconnect(karst_held *held);

/* Gives up the chunks in a box of indices, and asks for snapshots of them. */
void karst_held_refetch(karst_held *held, karst_box indices);

/* Each takes the message that it is named after. An entry or chunks may need an asset: they then
 * change nothing, and set the log's `is_waiting`. */
void karst_held_take_welcome(karst_held *held, const karst_sync_message *message);
void karst_held_take_stale(karst_held *held, const karst_sync_message *message);
bool karst_held_take_chunks(karst_held *held, const karst_sync_message *message, karst_error *err);

/* `known` is zero, or has the entry's operation, prepared already. */
void karst_held_take_entry(karst_held *held, const karst_sync_message *message,
                           karst_application known);

/* As karst_area_publish(), and fetches again what has turned out spoiled. */
void karst_held_publish(karst_held *held, karst_group_listener *listener, void *user);

/* Every operation up to this one has been published. */
uint64_t karst_held_rev(const karst_held *held);
