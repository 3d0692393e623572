/* The layer of held chunks: the chunks of the game's box, kept equal to the daemon's at the log's
 * revision. It agrees the box with the daemon, applies the stream to it, and fetches what it cannot
 * work out. The replica's own edits count here only once the daemon has logged them. */
#pragma once

#include "clients/c/replica/held/area.h"
#include "clients/c/replica/log/log.h"

typedef struct karst_held {
    karst_link *link;
    karst_replica_log *log;
    karst_engine *engine;

    /* A box is first wanted by the game, then asked for in a VIEW, and is held when the
     * daemon answers with VIEWING. One VIEW is out at a time. All are of chunk indices. */
    karst_box wanted_box, asked_box, box;
    bool awaits_viewing;
    uint64_t max_chunks; /* in a box: the daemon's limit, once that is known */

    karst_area area;
} karst_held;

/* Borrows the three arguments. */
karst_held karst_held_make(karst_link *link, karst_replica_log *log, karst_engine *engine);
void karst_held_free(karst_held *held);

/* As karst_replica_set_box(). */
bool karst_held_set_box(karst_held *held, karst_box voxels, karst_error *err);

/* For a new connection: asks for the box, and again for the chunks that are awaited. */
void karst_held_reconnect(karst_held *held);

/* Gives up the chunks in a box of indices, and asks for snapshots of them. */
void karst_held_refetch(karst_held *held, karst_box indices);

/* Each takes the message that it is named after. An entry or chunks may need an asset: they then
 * change nothing, and set the log's `awaits_asset`. */
void karst_held_take_welcome(karst_held *held, const karst_sync_message *message);
bool karst_held_take_viewing(karst_held *held, const karst_sync_message *message, karst_error *err);
void karst_held_take_stale(karst_held *held, const karst_sync_message *message);
bool karst_held_take_chunks(karst_held *held, const karst_sync_message *message, karst_error *err);

/* `known` is zero, or has the entry's operation, prepared already. */
void karst_held_take_entry(karst_held *held, const karst_sync_message *message,
                           karst_application known);

/* As karst_area_publish(), and fetches again what has turned out spoiled. */
void karst_held_publish(karst_held *held, karst_group_listener *listener, void *user);

/* Every operation up to this one has been published. */
uint64_t karst_held_rev(const karst_held *held);

/* How many chunks the game has asked for, and how many of those are not here, whether or not the
 * daemon has agreed to the box yet. */
uint32_t karst_held_wanted_count(const karst_held *held);
uint32_t karst_held_due_count(const karst_held *held);
