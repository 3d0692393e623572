/* Chunk indices, first in and first out. Layers note in one which chunks need attention, so that a
 * poll never has to look through all of them. */
#pragma once

#include "engine/base/geometry.h"

/* Zero is an empty queue. */
typedef struct karst_index_queue {
    karst_ivec3 *items;
    size_t taken, count, capacity; /* those from `taken` up to `count` are waiting */
} karst_index_queue;

void karst_index_queue_free(karst_index_queue *queue);
void karst_index_queue_push(karst_index_queue *queue, karst_ivec3 index);

/* False if the queue is empty. */
bool karst_index_queue_pop(karst_index_queue *queue, karst_ivec3 *index);

/* Orders those that are waiting by z, then y, then x. */
void karst_index_queue_sort(karst_index_queue *queue);

static inline bool karst_index_queue_is_empty(const karst_index_queue *queue) {
    return queue->taken == queue->count;
}
