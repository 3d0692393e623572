/* Which chunks are held: those of the game's box, and of any number of areas.
 *
 * Each box is first wanted by the game, then asked of the daemon, and held once the daemon answers.
 * One VIEW is out at a time. Several AREAS may be, so that each is small and its answer is quickly
 * taken. Every box here is of chunk indices. */
#pragma once

#include "clients/c/replica/held/area.h"
#include "clients/c/replica/link/link.h"

/* The ids of the replica's own areas start here, past any of a game's. */
#define KARST_OWN_AREAS ((uint64_t)1 << 32)

enum {
    KARST_MAX_AREA_REQUESTS = 8
};

/* An AREAS that is out. */
typedef struct karst_area_request {
    karst_sync_area *areas;
    size_t count;
    uint64_t changes; /* that there had been when it was sent */
} karst_area_request;

typedef struct karst_agreed_box {
    karst_box wanted, asked, held;
} karst_agreed_box;

typedef struct karst_held_boxes {
    karst_link *link;

    karst_agreed_box box;
    bool awaits_viewing;

    /* By their numbers in the protocol, which are used again once an area has ended. */
    karst_agreed_box *areas;
    size_t area_count, area_capacity;
    karst_map numbers; /* by id: one more than the area's number */
    uint32_t *free_numbers;
    size_t free_count, free_capacity;
    double area_chunks; /* the sum of the wanted volumes */

    /* How many changes to areas there have been; had been at the last AREAS; have been answered. */
    uint64_t changes, asked_changes, agreed_changes;
    karst_area_request requests[KARST_MAX_AREA_REQUESTS]; /* the oldest first */
    size_t request_count;

    /* By index: how many more boxes want a chunk than hold it, where that is not 0. */
    karst_map surplus;
    uint32_t coming_count; /* of chunks that are wanted and not held */
    uint32_t going_count;  /* ... and the reverse */

    /* The daemon's limits, once they are known. */
    uint64_t max_chunks, max_areas, max_area_chunks;
} karst_held_boxes;

/* Borrows the link. Wherever a function takes `slots`, it must be the same. */
karst_held_boxes karst_held_boxes_make(karst_link *link);
void karst_held_boxes_free(karst_held_boxes *boxes);

/* The chunks that own any part of a box of voxels. Fails for one that makes no sense. */
bool karst_held_boxes_of_voxels(karst_box voxels, karst_box *indices, karst_error *err);

/* Each fails, and changes nothing, past a limit. An empty box ends an area, and cannot fail. */
bool karst_held_boxes_set_box(karst_held_boxes *boxes, karst_area *slots, karst_box box,
                              karst_error *err);
bool karst_held_boxes_set_area(karst_held_boxes *boxes, karst_area *slots, uint64_t id,
                               karst_box box, karst_error *err);

/* The box that an area wants; empty if there is no such area. */
karst_box karst_held_boxes_find_area(const karst_held_boxes *boxes, uint64_t id);

/* Asks for all the areas that have changed, in one message, unless too many are out. Call it as
 * late as can be: just before messages leave. */
void karst_held_boxes_send(karst_held_boxes *boxes);

/* For a new connection: says what is held, and asks again for the box. */
void karst_held_boxes_reconnect(karst_held_boxes *boxes);

/* Each takes the message that it is named after, and makes and frees slots. */
bool karst_held_boxes_take_viewing(karst_held_boxes *boxes, karst_area *slots,
                                   const karst_sync_message *message, karst_error *err);
bool karst_held_boxes_take_holding(karst_held_boxes *boxes, karst_area *slots,
                                   const karst_sync_message *message, karst_error *err);

/* Whether just what is wanted is held. */
static inline bool karst_held_boxes_are_agreed(const karst_held_boxes *boxes) {
    return !boxes->awaits_viewing && boxes->agreed_changes == boxes->changes;
}

/* How many chunks are wanted, and how many of those are not here, whether or not the daemon has
 * agreed to them yet. */
uint32_t karst_held_boxes_wanted_count(const karst_held_boxes *boxes, const karst_area *slots);
uint32_t karst_held_boxes_due_count(const karst_held_boxes *boxes, const karst_area *slots);
