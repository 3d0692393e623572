/* wslay's framing, between a non-blocking socket and two buffers. */
#include "server/services/sync/socket.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>

enum {
    INBOX_BYTES = 256 << 10,
    READ_BYTES_PER_TURN = 64 << 10, /* so that one fast sender cannot keep the loop */
    KEPT_BYTES = 16 << 10,          /* an empty buffer gives back more than this */
    FRAME_BYTES = 128,
};

static bool wants_input(const karst_sync_socket *socket) {
    return socket->is_finishing || (karst_sync_queue_size_bytes(&socket->inbox) < INBOX_BYTES &&
                                    !karst_sync_socket_is_full(socket));
}

static ssize_t read_bytes(wslay_event_context_ptr frames, uint8_t *to, size_t size, int flags,
                          void *user) {
    (void)flags;
    karst_sync_socket *socket = user;
    if (socket->early.left) {
        size = KARST_MIN(size, socket->early.left);
        memcpy(to, karst_read_bytes(&socket->early, size), size);
        return (ssize_t)size;
    }
    if (socket->read_quota && wants_input(socket)) {
        ssize_t got = recv(socket->descriptor, to, KARST_MIN(size, socket->read_quota), 0);
        if (got > 0) {
            socket->read_quota -= (size_t)got;
            return got;
        }
        socket->has_ended |= got == 0 || (errno != EAGAIN && errno != EINTR);
    }
    wslay_event_set_error(frames, WSLAY_ERR_WOULDBLOCK);
    return -1;
}

static ssize_t write_bytes(wslay_event_context_ptr frames, const uint8_t *from, size_t size,
                           int flags, void *user) {
    (void)frames, (void)flags;
    karst_sync_socket *socket = user;
    if (karst_sync_socket_waiting_bytes(socket) == 0)
        socket->moved_ms = uv_now(socket->poll.loop);
    karst_write_bytes(&socket->out, from, size);
    return (ssize_t)size;
}

static void count_piece(wslay_event_context_ptr frames,
                        const struct wslay_event_on_frame_recv_chunk_arg *piece, void *user) {
    (void)frames;
    ((karst_sync_socket *)user)->partial_bytes += piece->data_length;
}

/* wslay allocates for each frame, so that a message of many empty ones takes memory too. */
static void count_frame(wslay_event_context_ptr frames,
                        const struct wslay_event_on_frame_recv_start_arg *frame, void *user) {
    (void)frames;
    if (frame->opcode == WSLAY_CONTINUATION_FRAME)
        ((karst_sync_socket *)user)->partial_bytes += FRAME_BYTES;
}

static void take_message(wslay_event_context_ptr frames,
                         const struct wslay_event_on_msg_recv_arg *message, void *user) {
    (void)frames;
    karst_sync_socket *socket = user;
    if (wslay_is_ctrl_frame(message->opcode)) {
        socket->partial_bytes -= KARST_MIN(socket->partial_bytes, message->msg_length);
        return;
    }
    socket->partial_bytes = 0;
    if (!socket->is_finishing)
        karst_sync_queue_push(&socket->inbox,
                              (karst_sync_bytes){message->msg, message->msg_length});
}

static void discard_input(karst_sync_socket *socket) {
    uint8_t ignored[4096];
    while (read_bytes(socket->frames, ignored, sizeof ignored, 0, socket) > 0)
        continue;
}

static void receive(karst_sync_socket *socket) {
    socket->read_quota = READ_BYTES_PER_TURN;
    if (!socket->is_finishing)
        socket->has_ended |= wslay_event_recv(socket->frames) != 0;

    /* wslay stops reading at a close frame or a bad one, and has then queued its own close. */
    socket->is_finishing |= !wslay_event_want_read(socket->frames);
    if (socket->is_finishing)
        discard_input(socket);
}

static void on_poll(uv_poll_t *poll, int status, int events) {
    karst_sync_socket *socket = poll->data;
    socket->has_ended |= status < 0;
    if (events & UV_WRITABLE)
        karst_sync_socket_flush(socket);
    receive(socket);
    socket->on_activity(socket->user);
}

static void write_out(karst_sync_socket *socket) {
    karst_buffer *out = &socket->out;
    size_t waiting = karst_sync_socket_waiting_bytes(socket);
    if (waiting == 0)
        return;
    ssize_t sent = send(socket->descriptor, out->bytes + socket->out_sent, waiting, MSG_NOSIGNAL);
    if (sent < 0) {
        socket->has_ended |= errno != EAGAIN && errno != EINTR;
        return;
    }
    socket->moved_ms = uv_now(socket->poll.loop);
    socket->bytes_sent += (size_t)sent;
    socket->out_sent += (size_t)sent;
    waiting -= (size_t)sent;
    if (socket->out_sent > waiting) {
        memcpy(out->bytes, out->bytes + socket->out_sent, waiting);
        out->size = waiting;
        socket->out_sent = 0;
    }
    if (waiting == 0 && out->capacity > KEPT_BYTES)
        karst_buffer_free(out);
    if (waiting == 0 && socket->is_finishing)
        shutdown(socket->descriptor, SHUT_WR);
}

void karst_sync_socket_flush(karst_sync_socket *socket) {
    /* An owner that stopped because the buffer was full must hear that it no longer is. */
    bool was_full = karst_sync_socket_is_full(socket);
    socket->has_ended |= wslay_event_send(socket->frames) != 0;
    write_out(socket);
    if (!karst_sync_queue_size_bytes(&socket->inbox) && socket->inbox.buffer.capacity > KEPT_BYTES)
        karst_sync_queue_free(&socket->inbox);
    int events = (wants_input(socket) ? UV_READABLE : 0) |
                 (was_full || karst_sync_socket_waiting_bytes(socket) ? UV_WRITABLE : 0);
    if (events != socket->polled_events)
        uv_poll_start(&socket->poll, events, on_poll);
    socket->polled_events = events;
}

void karst_sync_socket_open(karst_sync_socket *socket, uv_loop_t *loop, int descriptor,
                            karst_sync_bytes early) {
    static const struct wslay_event_callbacks callbacks = {
        .recv_callback = read_bytes,
        .send_callback = write_bytes,
        .on_frame_recv_start_callback = count_frame,
        .on_frame_recv_chunk_callback = count_piece,
        .on_msg_recv_callback = take_message,
    };
    if (wslay_event_context_server_init(&socket->frames, &callbacks, socket) != 0 ||
        uv_poll_init(loop, &socket->poll, descriptor) != 0)
        abort();
    wslay_event_config_set_max_recv_msg_length(socket->frames, KARST_SYNC_MAX_CLIENT_BYTES);
    socket->descriptor = descriptor;
    socket->poll.data = socket;
    socket->early = karst_reader_of(early.bytes, early.size);
    receive(socket);
}

void karst_sync_socket_send(karst_sync_socket *socket, const karst_sync_message *message) {
    socket->message.size = 0;
    karst_sync_encode(message, &socket->message);
    struct wslay_event_msg frame = {WSLAY_BINARY_FRAME, socket->message.bytes,
                                    socket->message.size};
    if (wslay_event_queue_msg(socket->frames, &frame) == 0)
        wslay_event_send(socket->frames);
    if (socket->message.capacity > KEPT_BYTES)
        karst_buffer_free(&socket->message);
}

void karst_sync_socket_finish(karst_sync_socket *socket) {
    wslay_event_queue_close(socket->frames, WSLAY_CODE_NORMAL_CLOSURE, NULL, 0);
    socket->is_finishing = true;
}

static void on_closed(uv_handle_t *handle) {
    karst_sync_socket *socket = handle->data;
    wslay_event_context_free(socket->frames);
    karst_sync_queue_free(&socket->inbox);
    karst_buffer_free(&socket->out);
    karst_buffer_free(&socket->message);
    socket->on_closed(socket->user);
}

void karst_sync_socket_close(karst_sync_socket *socket) {
    uv_close((uv_handle_t *)&socket->poll, on_closed);
}
