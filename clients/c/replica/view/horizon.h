/* The horizon: the terrain around the viewers at every level, handed to the game in steps that each
 * leave the surface closed. docs/internals/view.md explains how.
 *
 * It knows the layers beneath it only as a karst_view_source. view.h joins it to the replica's. */
#pragma once

#include "clients/c/replica/base/events.h"
#include "clients/c/replica/view/plan.h"
#include "clients/c/replica/view/renewal.h"

typedef struct karst_horizon {
    karst_event_list *events;
    karst_sight sight;
    karst_mesh_options options; /* as the game wants them */
    karst_supply supply;
    karst_view_tree tree;
    karst_renewals fine, coarse;

    /* The change of shape that is under way. */
    karst_sketch sketch;
    karst_plan plan;
    bool has_sketch;
    int effort; /* for the next; it halves when one is blocked, as in a flight too fast to follow */

    bool must_plan, must_tidy;

    karst_taken_step *steps; /* of the last poll, and those of earlier ones not yet freed */

    /* For karst_horizon_layout(). */
    karst_view_chunk *layout;
    size_t layout_count;
    uint64_t layout_version;
    karst_layout_chunk lent_chunk;
} karst_horizon;

/* Borrows `jobs` and `events`. The struct must not move afterwards. */
void karst_horizon_init(karst_horizon *horizon, karst_view_source source, karst_jobs *jobs,
                        karst_event_list *events);
void karst_horizon_free(karst_horizon *horizon);

/* The viewer and the options have been checked. */
void karst_horizon_place(karst_horizon *horizon, karst_viewer viewer);
void karst_horizon_remove(karst_horizon *horizon, uint32_t number);
void karst_horizon_set_options(karst_horizon *horizon, karst_mesh_options options);

/* From the source: chunks that changed together, all of level 0 or all coarse; and that more
 * chunks are known, or that it has become steady. */
void karst_horizon_take_change(karst_horizon *horizon, const karst_chunk_key *keys, size_t count);
void karst_horizon_wake(karst_horizon *horizon);

/* Adds the chunks that it has of the levels in a bit set, for a change to all of those. */
void karst_horizon_list_levels(const karst_horizon *horizon, uint32_t levels, karst_keys *keys);

/* For the poll. The first frees earlier polls' steps. The second brings small edits as far as
 * it can. The third does one piece of any work, if karst_horizon_has_work(). */
void karst_horizon_begin_poll(karst_horizon *horizon);
void karst_horizon_advance_digs(karst_horizon *horizon);
void karst_horizon_advance(karst_horizon *horizon);
bool karst_horizon_has_work(const karst_horizon *horizon);

/* The chunks that are drawn; and roughly those that are yet to be, which is 0 only if none is. */
size_t karst_horizon_drawn(const karst_horizon *horizon);
size_t karst_horizon_due(const karst_horizon *horizon);

/* As karst_replica_layout(). */
const karst_layout_chunk *karst_horizon_layout(karst_horizon *horizon, size_t index);

/* Lends a chunk that the drawn meshes were made from, or gives NULL. */
const karst_chunk *karst_horizon_chunk(const karst_horizon *horizon, karst_chunk_key key);
