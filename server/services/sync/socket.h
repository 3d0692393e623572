/* A WebSocket on the loop, carrying whole binary messages through bounded buffers. */
#pragma once

#include "protocol/sync/queue.h"

#include <uv.h>
#include <wslay/wslay.h>

/* The owner fills in the first four members and leaves the rest zero. No callback comes from inside
 * a call to this header. */
typedef struct karst_sync_socket {
    void (*on_activity)(void *user); /* messages have come, there is room, or it has ended */
    void (*on_closed)(void *user);
    void *user;
    size_t buffer_bytes; /* it is full once this much waits to be sent */

    karst_sync_queue inbox; /* for the owner to take from; reading pauses while much waits here */
    bool has_ended;         /* the peer has gone, or has broken the rules of WebSocket */
    uint64_t moved_ms;      /* when bytes last left, or began to wait */
    uint64_t bytes_sent;

    int descriptor, polled_events;
    uv_poll_t poll;
    wslay_event_context_ptr frames;
    karst_buffer out, message;
    size_t out_sent, read_quota;
    size_t partial_bytes; /* that wslay holds of a message that is not whole yet */
    karst_reader early;
    bool is_finishing;
} karst_sync_socket;

void karst_sync_socket_open(karst_sync_socket *socket, uv_loop_t *loop, int descriptor,
                            karst_sync_bytes early);

/* Never refuses. Nothing leaves before the next flush. */
void karst_sync_socket_send(karst_sync_socket *socket, const karst_sync_message *message);
void karst_sync_socket_flush(karst_sync_socket *socket);

static inline size_t karst_sync_socket_waiting_bytes(const karst_sync_socket *socket) {
    return socket->out.size - socket->out_sent;
}

/* The memory that the peer's messages hold, whole or not. */
static inline size_t karst_sync_socket_input_bytes(const karst_sync_socket *socket) {
    return socket->partial_bytes + socket->inbox.buffer.capacity;
}

static inline bool karst_sync_socket_is_full(const karst_sync_socket *socket) {
    return karst_sync_socket_waiting_bytes(socket) >= socket->buffer_bytes;
}

/* Sends a close frame after what is queued, and discards input until the peer ends too. Closing
 * with input unread would reset the connection, and could lose the last message. */
void karst_sync_socket_finish(karst_sync_socket *socket);

/* Stops at once, and calls on_closed() when the struct may be freed. The descriptor stays open. */
void karst_sync_socket_close(karst_sync_socket *socket);
