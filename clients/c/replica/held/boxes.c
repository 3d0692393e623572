/* Agreeing the box and the areas with the daemon, and counting the chunks that they come to. */
#include "clients/c/replica/held/boxes.h"

#include "engine/base/walk.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_SEARCHED_SURPLUS = 256, /* places in its map */
};

karst_held_boxes karst_held_boxes_make(karst_link *link) {
    return (karst_held_boxes){link,
                              {karst_box_none(), karst_box_none(), karst_box_none()},
                              .numbers = KARST_MAP_OF(uint64_t),
                              .surplus = KARST_MAP_OF(karst_ivec3),
                              .max_chunks = KARST_SYNC_MAX_BOX_CHUNKS,
                              .max_areas = KARST_SYNC_MAX_AREAS,
                              .max_area_chunks = KARST_SYNC_MAX_AREA_CHUNKS};
}

static void forget_requests(karst_held_boxes *boxes) {
    while (boxes->request_count)
        free(boxes->requests[--boxes->request_count].areas);
}

void karst_held_boxes_free(karst_held_boxes *boxes) {
    forget_requests(boxes);
    free(boxes->areas);
    free(boxes->free_numbers);
    karst_map_free(&boxes->numbers);
    karst_map_free(&boxes->surplus);
}

/* Counting. Both maps hold small numbers in place of pointers, and have no key for 0. */

static intptr_t get_number(const karst_map *map, const void *key) {
    return (intptr_t)karst_map_get(map, key);
}

static void put_number(karst_map *map, const void *key, intptr_t number) {
    if (number)
        karst_map_put(map, key, (void *)number); /* NOLINT(performance-no-int-to-ptr) */
    else
        karst_map_remove(map, key);
}

static intptr_t holders_of(const karst_area *slots, karst_ivec3 index) {
    const karst_held_slot *slot = karst_area_find(slots, index);
    return slot ? (intptr_t)slot->holder_count : 0;
}

typedef struct step {
    int wanting, holding; /* one more box, one fewer, or 0 */
} step;

static void step_chunk(karst_held_boxes *boxes, karst_area *slots, karst_ivec3 index, step by) {
    intptr_t holding = holders_of(slots, index);
    intptr_t wanting = holding + get_number(&boxes->surplus, &index);
    boxes->coming_count -= wanting && !holding;
    boxes->going_count -= holding && !wanting;
    wanting += by.wanting;
    holding += by.holding;
    boxes->coming_count += wanting && !holding;
    boxes->going_count += holding && !wanting;
    put_number(&boxes->surplus, &index, wanting - holding);
    if (by.holding > 0)
        karst_area_hold(slots, index);
    if (by.holding < 0)
        karst_area_let_go(slots, index);
}

/* For each chunk of `box` that `other` lacks. */
static void step_box(karst_held_boxes *boxes, karst_area *slots, karst_box box, karst_box other,
                     step by) {
    karst_ivec3 index = box.min;
    for (bool more = !karst_box_contains(other, box); more; more = karst_box_step(box, &index))
        if (!karst_box_has(other, index))
            step_chunk(boxes, slots, index, by);
}

static void want(karst_held_boxes *boxes, karst_area *slots, karst_agreed_box *own, karst_box box) {
    step_box(boxes, slots, box, own->wanted, (step){.wanting = 1});
    step_box(boxes, slots, own->wanted, box, (step){.wanting = -1});
    own->wanted = box;
}

/* `moves` are numbered by their places in `all`. As the daemon does, it holds all before it lets go
 * of any, so that a chunk which one box leaves as another comes is kept. */
static void hold(karst_held_boxes *boxes, karst_area *slots, karst_agreed_box *all,
                 const karst_sync_area *moves, size_t count) {
    for (size_t i = 0; i < count; i++)
        step_box(boxes, slots, moves[i].box, all[moves[i].number].held, (step){.holding = 1});
    for (size_t i = 0; i < count; i++) {
        step_box(boxes, slots, all[moves[i].number].held, moves[i].box, (step){.holding = -1});
        all[moves[i].number].held = moves[i].box;
    }
    if (boxes->surplus.count == 0)
        karst_map_free(&boxes->surplus);
}

uint32_t karst_held_boxes_wanted_count(const karst_held_boxes *boxes, const karst_area *slots) {
    return (uint32_t)slots->all.count + boxes->coming_count - boxes->going_count;
}

/* While many chunks come and go, those that were due and are going are not sought out. */
uint32_t karst_held_boxes_due_count(const karst_held_boxes *boxes, const karst_area *slots) {
    uint32_t due = slots->due_count + boxes->coming_count;
    bool searches =
        boxes->going_count && slots->due_count && boxes->surplus.capacity <= MAX_SEARCHED_SURPLUS;
    size_t cursor = 0;
    karst_ivec3 index;
    for (void *surplus; searches && (surplus = karst_map_next(&boxes->surplus, &cursor, &index));) {
        const karst_held_slot *slot = (intptr_t)surplus < 0 ? karst_area_find(slots, index) : NULL;
        due -= slot && slot->is_due && (intptr_t)slot->holder_count == -(intptr_t)surplus;
    }
    return KARST_MIN(due, karst_held_boxes_wanted_count(boxes, slots));
}

/* The box. */

bool karst_held_boxes_of_voxels(karst_box voxels, karst_box *indices, karst_error *err) {
    if (karst_box_is_empty(voxels))
        return karst_fail(err, KARST_INVALID, "the box's min is above its max; swap them");
    if (!karst_box_contains(karst_box_pad((karst_box){0}, KARST_MAX_COORDINATE), voxels))
        return karst_fail(err, KARST_INVALID, "the box must lie within %d voxels of the origin",
                          KARST_MAX_COORDINATE);
    *indices = karst_chunks_owning(voxels, 0);
    return true;
}

static bool check_box(const karst_held_boxes *boxes, karst_box box, karst_error *err) {
    return karst_box_volume(box) <= (double)boxes->max_chunks ||
           karst_fail(err, KARST_INVALID,
                      "the box has %.0f chunks; max_sync_chunks allows at most %llu",
                      karst_box_volume(box), (unsigned long long)boxes->max_chunks);
}

static void send_view(karst_held_boxes *boxes) {
    boxes->box.asked = boxes->box.wanted;
    boxes->awaits_viewing = true;
    karst_link_send(boxes->link,
                    &(karst_sync_message){.type = KARST_SYNC_VIEW, .box = boxes->box.asked});
}

bool karst_held_boxes_set_box(karst_held_boxes *boxes, karst_area *slots, karst_box box,
                              karst_error *err) {
    if (!check_box(boxes, box, err))
        return false;
    want(boxes, slots, &boxes->box, box);
    if (!boxes->awaits_viewing && !karst_box_is_same(box, boxes->box.held))
        send_view(boxes);
    return true;
}

bool karst_held_boxes_take_viewing(karst_held_boxes *boxes, karst_area *slots,
                                   const karst_sync_message *message, karst_error *err) {
    if (!boxes->awaits_viewing || !karst_box_is_same(message->box, boxes->box.asked))
        return karst_fail(err, KARST_UNREADABLE, "the daemon named a box that was not asked for");
    hold(boxes, slots, &boxes->box, &(karst_sync_area){0, boxes->box.asked}, 1);
    boxes->awaits_viewing = false;
    if (!karst_box_is_same(boxes->box.wanted, boxes->box.held))
        send_view(boxes);
    return true;
}

/* The areas. */

karst_box karst_held_boxes_find_area(const karst_held_boxes *boxes, uint64_t id) {
    intptr_t found = get_number(&boxes->numbers, &id);
    return found ? boxes->areas[found - 1].wanted : karst_box_none();
}

static bool check_area(const karst_held_boxes *boxes, karst_box old, karst_box box,
                       karst_error *err) {
    double chunks = boxes->area_chunks + karst_box_volume(box) - karst_box_volume(old);
    if (!check_box(boxes, box, err))
        return false;
    if (karst_box_is_empty(old) && boxes->numbers.count >= boxes->max_areas)
        return karst_fail(err, KARST_INVALID,
                          "there are %zu areas already; max_sync_areas allows at most %llu",
                          boxes->numbers.count, (unsigned long long)boxes->max_areas);
    return chunks <= (double)boxes->max_area_chunks ||
           karst_fail(err, KARST_INVALID,
                      "the areas would have %.0f chunks in all; max_sync_area_chunks allows at "
                      "most %llu",
                      chunks, (unsigned long long)boxes->max_area_chunks);
}

/* To the daemon, an area that takes the number of one that has just ended is that one, moved. */
static uint32_t take_number(karst_held_boxes *boxes) {
    if (boxes->free_count)
        return boxes->free_numbers[--boxes->free_count];
    boxes->areas = karst_grow(boxes->areas, &boxes->area_capacity, boxes->area_count + 1,
                              sizeof *boxes->areas);
    boxes->areas[boxes->area_count] =
        (karst_agreed_box){karst_box_none(), karst_box_none(), karst_box_none()};
    return (uint32_t)boxes->area_count++;
}

static void give_back_number(karst_held_boxes *boxes, uint32_t number) {
    boxes->free_numbers = karst_grow(boxes->free_numbers, &boxes->free_capacity,
                                     boxes->free_count + 1, sizeof number);
    boxes->free_numbers[boxes->free_count++] = number;
}

bool karst_held_boxes_set_area(karst_held_boxes *boxes, karst_area *slots, uint64_t id,
                               karst_box box, karst_error *err) {
    karst_box old = karst_held_boxes_find_area(boxes, id);
    bool ends = karst_box_is_empty(box);
    box = ends ? karst_box_none() : box;
    if (karst_box_is_same(box, old))
        return true;
    if (!ends && !check_area(boxes, old, box, err))
        return false;
    uint32_t number = karst_box_is_empty(old) ? take_number(boxes)
                                              : (uint32_t)get_number(&boxes->numbers, &id) - 1;
    put_number(&boxes->numbers, &id, ends ? 0 : (intptr_t)number + 1);
    if (ends)
        give_back_number(boxes, number);
    want(boxes, slots, &boxes->areas[number], box);
    boxes->area_chunks += karst_box_volume(box) - karst_box_volume(old);
    boxes->changes++;
    return true;
}

/* AREAS asks for those that have changed; KEPT_AREAS starts again from those that are held. Gives
 * the list that was sent, for the caller to free. */
static karst_area_request send_areas(karst_held_boxes *boxes, karst_sync_type type) {
    karst_sync_message message = {.type = type};
    size_t capacity = 0;
    for (size_t i = 0; i < boxes->area_count; i++) {
        karst_agreed_box *area = &boxes->areas[i];
        karst_box known = type == KARST_SYNC_AREAS ? area->asked : karst_box_none();
        area->asked = type == KARST_SYNC_AREAS ? area->wanted : area->held;
        if (karst_box_is_same(area->asked, known))
            continue;
        message.areas =
            karst_grow(message.areas, &capacity, message.area_count + 1, sizeof *message.areas);
        message.areas[message.area_count++] = (karst_sync_area){(uint32_t)i, area->asked};
    }
    if (message.area_count || type == KARST_SYNC_AREAS)
        karst_link_send(boxes->link, &message);
    return (karst_area_request){message.areas, message.area_count, boxes->changes};
}

void karst_held_boxes_send(karst_held_boxes *boxes) {
    if (boxes->changes == boxes->asked_changes || boxes->request_count == KARST_MAX_AREA_REQUESTS ||
        !karst_link_is_open(boxes->link))
        return;
    boxes->asked_changes = boxes->changes;
    boxes->requests[boxes->request_count++] = send_areas(boxes, KARST_SYNC_AREAS);
}

bool karst_held_boxes_take_holding(karst_held_boxes *boxes, karst_area *slots,
                                   const karst_sync_message *message, karst_error *err) {
    if (boxes->request_count == 0)
        return karst_fail(err, KARST_UNREADABLE, "the daemon named areas that were not asked for");
    boxes->max_areas = KARST_MIN(message->max_areas, KARST_SYNC_MAX_AREAS);
    boxes->max_area_chunks = KARST_MIN(message->max_chunks, KARST_SYNC_MAX_AREA_CHUNKS);
    karst_area_request answered = boxes->requests[0];
    memmove(boxes->requests, boxes->requests + 1, --boxes->request_count * sizeof answered);
    hold(boxes, slots, boxes->areas, answered.areas, answered.count);
    boxes->agreed_changes = answered.changes;
    free(answered.areas);
    return true;
}

void karst_held_boxes_reconnect(karst_held_boxes *boxes) {
    forget_requests(boxes);
    boxes->asked_changes = boxes->agreed_changes;
    free(send_areas(boxes, KARST_SYNC_KEPT_AREAS).areas);
    send_view(boxes);
}
