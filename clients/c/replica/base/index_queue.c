/* A queue in one array, which is reused from its start whenever it runs empty. */
#include "clients/c/replica/base/index_queue.h"

#include "engine/base/memory.h"

#include <stdlib.h>

void karst_index_queue_free(karst_index_queue *queue) {
    free(queue->items);
}

void karst_index_queue_push(karst_index_queue *queue, karst_ivec3 index) {
    queue->items = karst_grow(queue->items, &queue->capacity, queue->count + 1, sizeof index);
    queue->items[queue->count++] = index;
}

bool karst_index_queue_pop(karst_index_queue *queue, karst_ivec3 *index) {
    if (karst_index_queue_is_empty(queue))
        return false;
    *index = queue->items[queue->taken++];
    if (karst_index_queue_is_empty(queue))
        queue->taken = queue->count = 0;
    return true;
}

static int compare_indices(const void *a, const void *b) {
    const karst_ivec3 *first = a, *second = b;
    for (int axis = 2; axis >= 0; axis--) {
        if (first->v[axis] != second->v[axis])
            return first->v[axis] < second->v[axis] ? -1 : 1;
    }
    return 0;
}

void karst_index_queue_sort(karst_index_queue *queue) {
    if (!karst_index_queue_is_empty(queue))
        qsort(queue->items + queue->taken, queue->count - queue->taken, sizeof *queue->items,
              compare_indices);
}
