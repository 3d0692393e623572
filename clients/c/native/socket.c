/* A WebSocket client that never blocks. libcurl connects, with TLS and proxies, and wslay frames.
 */
#include "clients/c/native/socket.h"

#include "clients/c/native/handshake.h"
#include "clients/c/native/system.h"
#include "clients/c/replica/base/problem.h"
#include "protocol/sync/queue.h"

#include <poll.h>
#include <stdlib.h>
#include <wslay/wslay.h>

enum {
    CONNECT_TIMEOUT_MS = 10000,
    SILENCE_MS = 60000, /* twice the longest heartbeat */
    INBOX_BYTES = 4 << 20,
};

typedef enum stage {
    CONNECTING,
    HANDSHAKING,
    OPEN,
    ENDED,
} stage;

struct karst_socket {
    stage stage;
    CURLU *url;
    CURL *curl;
    CURLM *multi;
    curl_socket_t descriptor;
    wslay_event_context_ptr frames;
    karst_buffer out, reply; /* both start with the handshake */
    size_t out_sent, reply_taken;
    karst_sync_queue inbox;
    uint64_t heard_ms;
    karst_problem problem;
};

static void end(karst_socket *socket, const char *what, const char *why) {
    if (socket->stage == ENDED)
        return;
    karst_error err;
    karst_error_set(&err, KARST_BUSY, "%s: %s", what, why);
    karst_problem_from_error(&socket->problem, &err);
    socket->stage = ENDED;
}

/* The number of bytes; 0 if none can be read now; -1 at the end. */
static ssize_t read_some(karst_socket *socket, uint8_t *to, size_t size) {
    size_t got = 0;
    CURLcode code = curl_easy_recv(socket->curl, to, size, &got);
    if (got)
        socket->heard_ms = karst_system_now_ms();
    return code == CURLE_AGAIN ? 0 : got ? (ssize_t)got : -1;
}

/* A failure is left for reading to find, after the daemon's last words. */
static size_t write_some(karst_socket *socket, const uint8_t *from, size_t size) {
    size_t sent = 0;
    curl_easy_send(socket->curl, from, size, &sent);
    return sent;
}

static ssize_t read_bytes(wslay_event_context_ptr frames, uint8_t *to, size_t size, int flags,
                          void *user) {
    (void)flags;
    karst_socket *socket = user;
    size_t early = KARST_MIN(size, socket->reply.size - socket->reply_taken);
    if (early) {
        memcpy(to, socket->reply.bytes + socket->reply_taken, early);
        socket->reply_taken += early;
        return (ssize_t)early;
    }
    bool has_room = karst_sync_queue_size_bytes(&socket->inbox) < INBOX_BYTES;
    ssize_t got = has_room ? read_some(socket, to, size) : 0;
    if (got > 0)
        return got;
    wslay_event_set_error(frames, got ? WSLAY_ERR_CALLBACK_FAILURE : WSLAY_ERR_WOULDBLOCK);
    return -1;
}

static ssize_t write_bytes(wslay_event_context_ptr frames, const uint8_t *from, size_t size,
                           int flags, void *user) {
    (void)frames, (void)flags;
    karst_write_bytes(&((karst_socket *)user)->out, from, size);
    return (ssize_t)size;
}

static int make_mask(wslay_event_context_ptr frames, uint8_t *mask, size_t size, void *user) {
    (void)frames, (void)user;
    karst_system_random(mask, size);
    return 0;
}

static void take_message(wslay_event_context_ptr frames,
                         const struct wslay_event_on_msg_recv_arg *message, void *user) {
    (void)frames;
    karst_socket *socket = user;
    if (!wslay_is_ctrl_frame(message->opcode))
        karst_sync_queue_push(&socket->inbox,
                              (karst_sync_bytes){message->msg, message->msg_length});
}

static void start_connecting(karst_socket *socket) {
    socket->curl = curl_easy_init();
    socket->multi = curl_multi_init();
    curl_easy_setopt(socket->curl, CURLOPT_CURLU, socket->url);
    curl_easy_setopt(socket->curl, CURLOPT_CONNECT_ONLY, 1L);
    curl_easy_setopt(socket->curl, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(socket->curl, CURLOPT_HTTPPROXYTUNNEL, 1L);
    curl_easy_setopt(socket->curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(socket->curl, CURLOPT_CONNECTTIMEOUT_MS, (long)CONNECT_TIMEOUT_MS);
    karst_system_trust(socket->curl);
    curl_multi_add_handle(socket->multi, socket->curl);
}

karst_socket *karst_socket_open(const char *url, const char *world, const char *token,
                                karst_problem *problem) {
    static const struct wslay_event_callbacks callbacks = {
        .recv_callback = read_bytes,
        .send_callback = write_bytes,
        .genmask_callback = make_mask,
        .on_msg_recv_callback = take_message,
    };
    karst_error err;
    CURLU *parsed =
        karst_system_check_token(token, &err) ? karst_system_parse_url(url, &err) : NULL;
    if (!parsed) {
        karst_problem_from_error(problem, &err);
        return NULL;
    }
    karst_socket *socket = karst_alloc_zeroed(1, sizeof *socket);
    socket->url = parsed;
    socket->heard_ms = karst_system_now_ms();
    if (wslay_event_context_client_init(&socket->frames, &callbacks, socket) != 0)
        abort();
    wslay_event_config_set_max_recv_msg_length(socket->frames, KARST_SYNC_MAX_SERVER_BYTES);
    karst_handshake_write(parsed, world, token, &socket->out);
    start_connecting(socket);
    return socket;
}

static void flush(karst_socket *socket) {
    karst_buffer *out = &socket->out;
    if (socket->stage == OPEN)
        wslay_event_send(socket->frames);
    for (size_t sent = 1; sent && socket->out_sent < out->size; socket->out_sent += sent)
        sent = write_some(socket, out->bytes + socket->out_sent, out->size - socket->out_sent);
    if (socket->out_sent == out->size)
        out->size = socket->out_sent = 0;
}

void karst_socket_close(karst_socket *socket) {
    if (!socket)
        return;
    if (socket->stage == OPEN) {
        wslay_event_queue_close(socket->frames, WSLAY_CODE_NORMAL_CLOSURE, NULL, 0);
        flush(socket);
    }
    curl_multi_remove_handle(socket->multi, socket->curl);
    curl_easy_cleanup(socket->curl);
    curl_multi_cleanup(socket->multi);
    curl_url_cleanup(socket->url);
    wslay_event_context_free(socket->frames);
    karst_buffer_free(&socket->out);
    karst_buffer_free(&socket->reply);
    karst_sync_queue_free(&socket->inbox);
    free(socket);
}

void karst_socket_send(karst_socket *socket, const void *message, size_t size) {
    wslay_event_queue_msg(socket->frames,
                          &(struct wslay_event_msg){WSLAY_BINARY_FRAME, message, size});
}

size_t karst_socket_unsent_bytes(const karst_socket *socket) {
    return wslay_event_get_queued_msg_length(socket->frames) + socket->out.size - socket->out_sent;
}

static void go_on_connecting(karst_socket *socket) {
    int count;
    curl_multi_perform(socket->multi, &count);
    const CURLMsg *result = curl_multi_info_read(socket->multi, &count);
    if (!result)
        return;
    if (result->data.result != CURLE_OK) {
        end(socket, "cannot reach the daemon", curl_easy_strerror(result->data.result));
        return;
    }
    curl_easy_getinfo(socket->curl, CURLINFO_ACTIVESOCKET, &socket->descriptor);
    socket->stage = HANDSHAKING;
}

static void go_on_handshaking(karst_socket *socket) {
    flush(socket);
    uint8_t piece[4096];
    ssize_t got;
    while (socket->stage == HANDSHAKING && (got = read_some(socket, piece, sizeof piece)) != 0) {
        karst_write_bytes(&socket->reply, piece, (size_t)KARST_MAX(got, 0));
        karst_handshake outcome =
            karst_handshake_read(&socket->reply, got < 0, &socket->reply_taken, &socket->problem);
        if (outcome != KARST_HANDSHAKE_PARTIAL)
            socket->stage = outcome == KARST_HANDSHAKE_ACCEPTED ? OPEN : ENDED;
    }
}

static void go_on(karst_socket *socket) {
    if (socket->stage == CONNECTING)
        go_on_connecting(socket);
    if (socket->stage == HANDSHAKING)
        go_on_handshaking(socket);
    if (socket->stage == OPEN) {
        bool is_open =
            wslay_event_recv(socket->frames) == 0 && wslay_event_want_read(socket->frames);
        flush(socket);
        if (!is_open)
            end(socket, "the link has ended", "the daemon or the network closed it");
    }
}

static void wait_for_bytes(karst_socket *socket, int32_t timeout_ms) {
    struct pollfd watched = {socket->descriptor, POLLIN | (socket->out.size ? POLLOUT : 0)};
    if (socket->stage == CONNECTING)
        curl_multi_poll(socket->multi, NULL, 0, timeout_ms, NULL);
    else
        poll(&watched, 1, timeout_ms);
}

static bool has_message(const karst_socket *socket) {
    return karst_sync_queue_size_bytes(&socket->inbox) > 0;
}

bool karst_socket_pump(karst_socket *socket, int32_t timeout_ms, karst_problem *problem) {
    go_on(socket);
    if (timeout_ms > 0 && socket->stage != ENDED && !has_message(socket)) {
        wait_for_bytes(socket, KARST_MIN(timeout_ms, SILENCE_MS));
        go_on(socket);
    }
    if (has_message(socket))
        return true;
    if (karst_system_now_ms() - socket->heard_ms > SILENCE_MS)
        end(socket, "the link has ended", "the daemon was silent for a minute");
    if (socket->stage == ENDED && problem)
        *problem = socket->problem;
    return socket->stage != ENDED;
}

const uint8_t *karst_socket_receive(karst_socket *socket, size_t *size) {
    karst_sync_bytes message = karst_sync_queue_take(&socket->inbox);
    *size = message.size;
    return message.bytes;
}
