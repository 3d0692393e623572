/* Connections: making room for new ones at the limit, noticing closed ones, and closing without
 * losing a last reply. */
#include "server/http/exchange.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    LINGER_MS = 5000,
    MAX_LINGERING = 64,
    LINGER_READ_BYTES = 1 << 20,
};

typedef struct karst_linger {
    karst_http *http;
    uv_poll_t watcher;
    int socket;
    uint64_t deadline_ms;
    TAILQ_ENTRY(karst_linger) link;
} karst_linger;

void karst_peer_set_waiting(karst_http *http, karst_peer *peer, bool is_waiting) {
    if (peer->is_waiting)
        TAILQ_REMOVE(&http->waiting_peers, peer, waiting_link);
    peer->is_waiting = is_waiting && !peer->is_evicted;
    if (peer->is_waiting)
        TAILQ_INSERT_TAIL(&http->waiting_peers, peer, waiting_link);
}

/* Stalled connections cannot keep a new one out: the one that has been silent longest goes. */
static bool evict_one(karst_http *http) {
    karst_peer *peer = TAILQ_FIRST(&http->waiting_peers);
    if (!peer)
        return false;
    karst_peer_set_waiting(http, peer, false);
    peer->is_evicted = true;
    http->connections--;
    http->evictions++;
    shutdown(peer->socket, SHUT_RDWR);
    return true;
}

static karst_peer *open_peer(karst_http *http, struct MHD_Connection *connection) {
    karst_peer *peer = karst_alloc_zeroed(1, sizeof *peer);
    peer->socket =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    const struct sockaddr *address =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr;
    if (address->sa_family == AF_INET6)
        peer->address = ((const struct sockaddr_in6 *)address)->sin6_addr;
    else
        peer->address.s6_addr32[3] = ((const struct sockaddr_in *)address)->sin_addr.s_addr;
    if (++http->connections > http->limits.max_connections)
        peer->is_surplus = !evict_one(http);
    karst_peer_set_waiting(http, peer, true);
    return peer;
}

void karst_peer_notify(void *user, struct MHD_Connection *connection, void **context,
                       enum MHD_ConnectionNotificationCode code) {
    karst_http *http = user;
    if (code == MHD_CONNECTION_NOTIFY_STARTED) {
        *context = open_peer(http, connection);
        return;
    }
    karst_peer *peer = *context;
    karst_peer_set_waiting(http, peer, false);
    http->connections -= !peer->is_evicted;
    free(peer);
    karst_http_wake(http); /* or, once at its limit, libmicrohttpd never accepts again */
}

/* libmicrohttpd does not watch a suspended connection. Polling them all now and then costs the
 * many short waits nothing, where a watcher for each would cost them several system calls. */
static void cancel_disconnected(karst_http *http) {
    size_t capacity = (size_t)http->requests, count = 0;
    struct pollfd *sockets = karst_alloc(capacity * sizeof *sockets);
    karst_exchange **owners = karst_alloc(capacity * sizeof *owners);
    for (karst_exchange *each = TAILQ_FIRST(&http->open); each;
         each = TAILQ_NEXT(each, open_link)) {
        if (each->flow != KARST_FLOW_SUSPENDED || each->cancellation)
            continue;
        sockets[count] = (struct pollfd){each->peer->socket, POLLRDHUP};
        owners[count++] = each;
    }
    if (count && poll(sockets, count, 0) > 0)
        for (size_t i = 0; i < count; i++)
            if (sockets[i].revents)
                karst_exchange_cancel(owners[i], &karst_client_gone);
    free(sockets);
    free(owners);
}

/* libmicrohttpd stops reading at a short read, so it misses a close that came with the last bytes.
 * Shutting our side's reading down wakes it again, and loses neither those bytes nor a reply. It
 * does not tell us of a part of a head, so every waiting connection must be looked at each time. */
static void wake_closed(karst_http *http) {
    struct pollfd *sockets = karst_alloc((size_t)http->connections * sizeof *sockets);
    size_t count = 0;
    const karst_peer *peer;
    TAILQ_FOREACH(peer, &http->waiting_peers, waiting_link)
        sockets[count++] = (struct pollfd){peer->socket, POLLRDHUP};
    if (count && poll(sockets, count, 0) > 0)
        for (size_t i = 0; i < count; i++)
            if (sockets[i].revents)
                shutdown(sockets[i].fd, SHUT_RD);
    free(sockets);
}

void karst_peers_check(karst_http *http) {
    cancel_disconnected(http);
    wake_closed(http);
}

static void free_linger(uv_handle_t *watcher) {
    karst_linger *linger = watcher->data;
    close(linger->socket);
    free(linger);
}

static void end_linger(karst_linger *linger) {
    TAILQ_REMOVE(&linger->http->lingering, linger, link);
    linger->http->lingering_count--;
    uv_close((uv_handle_t *)&linger->watcher, free_linger);
}

static void drop_input(uv_poll_t *watcher, int status, int events) {
    (void)events;
    static char never_written[LINGER_READ_BYTES]; /* MSG_TRUNC discards without copying */
    karst_linger *linger = watcher->data;
    ssize_t size = recv(linger->socket, never_written, sizeof never_written, MSG_TRUNC);
    if (status < 0 || size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR))
        end_linger(linger);
}

void karst_linger_start(karst_http *http, int socket) {
    int copy = http->lingering_count < MAX_LINGERING ? fcntl(socket, F_DUPFD_CLOEXEC, 0) : -1;
    if (copy < 0)
        return;
    karst_linger *linger = karst_alloc(sizeof *linger);
    *linger = (karst_linger){.http = http, .socket = copy};
    if (uv_poll_init(http->daemon->loop, &linger->watcher, copy) != 0) {
        close(copy);
        free(linger);
        return;
    }
    linger->watcher.data = linger;
    linger->deadline_ms = uv_now(http->daemon->loop) + LINGER_MS;
    TAILQ_INSERT_HEAD(&http->lingering, linger, link);
    http->lingering_count++;
    uv_poll_start(&linger->watcher, UV_READABLE, drop_input);
}

void karst_linger_expire(karst_http *http, uint64_t now_ms) {
    KARST_LIST_EACH(karst_linger, linger, &http->lingering, link) {
        if (linger->deadline_ms <= now_ms)
            end_linger(linger);
    }
}
