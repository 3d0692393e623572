/* Joins a replica or a relay to a socket, and opens another whenever that one ends. */
#include "clients/c/native/socket.h"
#include "clients/c/native/system.h"
#include "clients/c/replica/api/replica.h"

#include <stdlib.h>

enum {
    JOB_WAIT_MS = 2, /* a job that ends does not wake the socket */
    FIRST_DELAY_MS = 50,
    LAST_DELAY_MS = 4000,     /* a link that lasts longer than this starts the delays afresh */
    BACKLOG_BYTES = 16 << 20, /* past this in the replica, the rest waits at the daemon */
    UNSENT_BYTES = 1 << 20,   /* past this in the socket, the rest waits in the relay */
};

struct karst_connection {
    karst_replica *replica; /* one of these two is NULL */
    karst_relay *relay;
    char *url, *world, *token;
    karst_socket *socket; /* NULL between attempts */
    uint64_t opened_ms, retry_ms;
    uint32_t delay_ms;
};

static karst_link_state link_state(const karst_connection *connection) {
    return connection->relay ? (karst_link_state)karst_relay_progress(connection->relay)->link
                             : connection->replica->link.state;
}

static bool is_linked(const karst_connection *connection) {
    karst_link_state state = link_state(connection);
    return state == KARST_LINK_OPENING || state == KARST_LINK_UP;
}

static bool wants_link(const karst_connection *connection) {
    return connection->relay ? karst_relay_progress(connection->relay)->wants_link
                             : link_state(connection) != KARST_LINK_REFUSED;
}

static void report_closed(karst_connection *connection, const karst_problem *why) {
    if (connection->relay)
        karst_relay_link_closed(connection->relay, why);
    else
        karst_replica_link_closed(connection->replica, why);
}

static bool open_socket(karst_connection *connection, karst_problem *problem) {
    connection->socket =
        karst_socket_open(connection->url, connection->world, connection->token, problem);
    connection->opened_ms = karst_system_now_ms();
    if (connection->socket && connection->relay)
        karst_relay_link_opened(connection->relay);
    else if (connection->socket)
        karst_replica_link_opened(connection->replica);
    return connection->socket != NULL;
}

/* The jitter keeps the replicas of a restarted daemon from all returning at once. */
static void close_socket(karst_connection *connection) {
    uint64_t now = karst_system_now_ms();
    uint32_t jitter;
    karst_system_random(&jitter, sizeof jitter);
    karst_socket_close(connection->socket);
    connection->socket = NULL;
    connection->delay_ms =
        now - connection->opened_ms > LAST_DELAY_MS
            ? FIRST_DELAY_MS
            : KARST_CLAMP(2 * connection->delay_ms, FIRST_DELAY_MS, LAST_DELAY_MS);
    connection->retry_ms = now + connection->delay_ms - jitter % (connection->delay_ms / 2);
}

static karst_connection *open_connection(karst_replica *replica, karst_relay *relay,
                                         const char *url, const char *world, const char *token,
                                         karst_problem *problem) {
    karst_connection *connection = karst_alloc(sizeof *connection);
    *connection = (karst_connection){replica, relay, karst_strdup(url), karst_strdup(world),
                                     karst_strdup(token ? token : "")};
    if (open_socket(connection, problem))
        return connection;
    karst_connection_close(connection);
    return NULL;
}

karst_connection *karst_connection_open(karst_replica *replica, const char *url, const char *world,
                                        const char *token, karst_problem *problem) {
    return open_connection(replica, NULL, url, world, token, problem);
}

karst_connection *karst_relay_connect(karst_relay *relay, const char *url, const char *world,
                                      const char *token, karst_problem *problem) {
    return open_connection(NULL, relay, url, world, token, problem);
}

void karst_connection_close(karst_connection *connection) {
    if (!connection)
        return;
    if (connection->socket)
        report_closed(connection, NULL);
    karst_socket_close(connection->socket);
    free(connection->url);
    free(connection->world);
    free(connection->token);
    free(connection);
}

static bool has_room(const karst_connection *connection) {
    return (connection->relay ? karst_relay_progress(connection->relay)->bytes_for_player
                              : karst_replica_backlog_bytes(connection->replica)) < BACKLOG_BYTES;
}

/* A relay has a limit on what waits in it, which a player must not get round. */
static const uint8_t *take_outgoing(karst_connection *connection, size_t *size) {
    if (!connection->relay)
        return karst_replica_outgoing(connection->replica, size);
    return karst_socket_unsent_bytes(connection->socket) < UNSENT_BYTES
               ? karst_relay_to_daemon(connection->relay, size)
               : NULL;
}

static void exchange(karst_connection *connection, int32_t timeout_ms) {
    const uint8_t *message;
    size_t size;
    while ((message = take_outgoing(connection, &size)))
        karst_socket_send(connection->socket, message, size);
    karst_problem why;
    if (!karst_socket_pump(connection->socket, timeout_ms, &why))
        report_closed(connection, &why);
    while (has_room(connection) && (message = karst_socket_receive(connection->socket, &size))) {
        if (connection->relay)
            karst_relay_from_daemon(connection->relay, message, size);
        else
            karst_replica_receive(connection->replica, message, size);
    }
}

static int32_t time_to_wait_ms(karst_replica *replica, int32_t timeout_ms) {
    const karst_progress *progress = karst_replica_progress(replica);
    if (progress->has_work)
        return 0;
    return progress->jobs_due ? KARST_MIN(timeout_ms, JOB_WAIT_MS) : timeout_ms;
}

bool karst_connection_pump(karst_connection *connection, int32_t timeout_ms) {
    if (!connection->relay)
        timeout_ms = time_to_wait_ms(connection->replica, timeout_ms);
    if (!connection->socket && wants_link(connection)) {
        int64_t left_ms = (int64_t)(connection->retry_ms - karst_system_now_ms());
        if (left_ms > 0)
            karst_system_sleep_ms(KARST_MIN(left_ms, timeout_ms));
        else
            open_socket(connection, NULL);
    } else if (!connection->socket && link_state(connection) != KARST_LINK_REFUSED) {
        karst_system_sleep_ms(timeout_ms);
    }
    if (connection->socket && is_linked(connection))
        exchange(connection, timeout_ms);
    if (connection->socket && !is_linked(connection))
        close_socket(connection);
    return link_state(connection) != KARST_LINK_REFUSED;
}
