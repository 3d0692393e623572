/* A queue of messages in one buffer. */
#include "protocol/sync/queue.h"

#include <assert.h>

enum {
    KEPT_BYTES = 1 << 16, /* an empty queue gives a larger buffer back */
};

void karst_sync_queue_free(karst_sync_queue *queue) {
    karst_buffer_free(&queue->buffer);
    queue->taken = 0;
}

/* Moving only when half is spent keeps the cost of a push constant on average. */
static void reclaim(karst_sync_queue *queue) {
    size_t waiting = karst_sync_queue_size_bytes(queue);
    if (waiting == 0 && queue->buffer.capacity > KEPT_BYTES) {
        karst_sync_queue_free(queue);
    } else if (queue->taken > waiting) {
        memcpy(queue->buffer.bytes, queue->buffer.bytes + queue->taken, waiting);
        queue->buffer.size = waiting;
        queue->taken = 0;
    }
}

void karst_sync_queue_push(karst_sync_queue *queue, karst_sync_bytes bytes) {
    reclaim(queue);
    karst_write_u32(&queue->buffer, (uint32_t)bytes.size);
    karst_write_bytes(&queue->buffer, bytes.bytes, bytes.size);
}

void karst_sync_queue_encode(karst_sync_queue *queue, const karst_sync_message *message) {
    karst_sync_queue_push(queue, (karst_sync_bytes){0});
    size_t start = queue->buffer.size;
    karst_sync_encode(message, &queue->buffer);
    uint32_t size = (uint32_t)(queue->buffer.size - start);
    memcpy(queue->buffer.bytes + start - sizeof size, &size, sizeof size);
}

karst_sync_bytes karst_sync_queue_peek(const karst_sync_queue *queue) {
    assert(karst_sync_queue_size_bytes(queue));
    const uint8_t *start = queue->buffer.bytes + queue->taken;
    uint32_t size;
    memcpy(&size, start, sizeof size);
    return (karst_sync_bytes){start + sizeof size, size};
}

void karst_sync_queue_pop(karst_sync_queue *queue) {
    queue->taken += sizeof(uint32_t) + karst_sync_queue_peek(queue).size;
}

karst_sync_bytes karst_sync_queue_take(karst_sync_queue *queue) {
    if (karst_sync_queue_size_bytes(queue) == 0)
        return (karst_sync_bytes){0};
    karst_sync_bytes message = karst_sync_queue_peek(queue);
    karst_sync_queue_pop(queue);
    return message;
}
