/* Collecting a poll's events. */
#include "clients/c/replica/base/events.h"

#include "engine/base/memory.h"

#include <stdlib.h>

void karst_event_list_add(karst_event_list *events, karst_event event) {
    events->items = karst_grow(events->items, &events->capacity, events->count + 1, sizeof event);
    events->items[events->count++] = event;
}

void karst_event_list_add_chunk(karst_event_list *events, karst_event_kind kind, karst_ivec3 index,
                                uint64_t rev) {
    karst_event_list_add(
        events, (karst_event){.kind = kind, .chunk = {index.x, index.y, index.z}, .rev = rev});
}

void karst_event_list_clear(karst_event_list *events) {
    for (size_t i = 0; i < events->count; i++) {
        free((void *)events->items[i].problem);
        free((void *)events->items[i].report);
    }
    events->count = 0;
}

void karst_event_list_free(karst_event_list *events) {
    karst_event_list_clear(events);
    free(events->items);
}
