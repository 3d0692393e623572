/* Whole messages, first in and first out. */
#pragma once

#include "protocol/sync/message.h"

/* Zero is an empty queue. */
typedef struct karst_sync_queue {
    karst_buffer buffer; /* each message follows its length */
    size_t taken;
} karst_sync_queue;

/* Leaves the queue empty and usable. */
void karst_sync_queue_free(karst_sync_queue *queue);

void karst_sync_queue_push(karst_sync_queue *queue, karst_sync_bytes bytes);
void karst_sync_queue_encode(karst_sync_queue *queue, const karst_sync_message *message);

/* The oldest message of a queue that has one. Its bytes last until the next is added, even if it is
 * popped. */
karst_sync_bytes karst_sync_queue_peek(const karst_sync_queue *queue);
void karst_sync_queue_pop(karst_sync_queue *queue);

/* Both at once; NULL bytes if the queue is empty. */
karst_sync_bytes karst_sync_queue_take(karst_sync_queue *queue);

/* 0 exactly when the queue is empty. */
static inline size_t karst_sync_queue_size_bytes(const karst_sync_queue *queue) {
    return queue->buffer.size - queue->taken;
}
