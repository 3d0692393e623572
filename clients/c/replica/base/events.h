/* The events of one poll, in the order that they happened. */
#pragma once

#include "clients/c/include/karst.h"
#include "engine/base/geometry.h"

/* Zero is an empty list. */
typedef struct karst_event_list {
    karst_event *items;
    size_t count, capacity;
} karst_event_list;

/* Takes over the event's problem and report, each NULL or from the heap. */
void karst_event_list_add(karst_event_list *events, karst_event event);
void karst_event_list_add_chunk(karst_event_list *events, karst_event_kind kind, karst_ivec3 index,
                                uint64_t rev);

void karst_event_list_clear(karst_event_list *events);
void karst_event_list_free(karst_event_list *events);
