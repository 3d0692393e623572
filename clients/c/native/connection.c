/* Joins a replica to a socket, and opens another whenever that one ends. */
#include "clients/c/native/system.h"
#include "clients/c/replica/api/replica.h"

#include <stdlib.h>

enum {
    JOB_WAIT_MS = 2, /* a job that ends does not wake the socket */
    FIRST_DELAY_MS = 50,
    LAST_DELAY_MS = 4000,     /* a link that lasts longer than this starts the delays afresh */
    BACKLOG_BYTES = 16 << 20, /* past this in the replica, the rest waits at the daemon */
};

struct karst_connection {
    karst_replica *replica;
    char *url, *world, *token;
    karst_socket *socket; /* NULL between attempts */
    uint64_t opened_ms, retry_ms;
    uint32_t delay_ms;
};

static bool open_socket(karst_connection *connection, karst_problem *problem) {
    connection->socket =
        karst_socket_open(connection->url, connection->world, connection->token, problem);
    connection->opened_ms = karst_system_now_ms();
    if (connection->socket)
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

karst_connection *karst_connection_open(karst_replica *replica, const char *url, const char *world,
                                        const char *token, karst_problem *problem) {
    karst_connection *connection = karst_alloc(sizeof *connection);
    *connection = (karst_connection){replica, karst_strdup(url), karst_strdup(world),
                                     karst_strdup(token ? token : "")};
    if (open_socket(connection, problem))
        return connection;
    karst_connection_close(connection);
    return NULL;
}

void karst_connection_close(karst_connection *connection) {
    if (!connection)
        return;
    if (connection->socket)
        karst_replica_link_closed(connection->replica, NULL);
    karst_socket_close(connection->socket);
    free(connection->url);
    free(connection->world);
    free(connection->token);
    free(connection);
}

static bool has_room(const karst_replica *replica) {
    return karst_replica_backlog_bytes(replica) < BACKLOG_BYTES;
}

static void exchange(karst_connection *connection, int32_t timeout_ms) {
    karst_replica *replica = connection->replica;
    const uint8_t *message;
    size_t size;
    while ((message = karst_replica_outgoing(replica, &size)))
        karst_socket_send(connection->socket, message, size);
    karst_problem why;
    if (!karst_socket_pump(connection->socket, timeout_ms, &why))
        karst_replica_link_closed(replica, &why);
    while (has_room(replica) && (message = karst_socket_receive(connection->socket, &size)))
        karst_replica_receive(replica, message, size);
}

bool karst_connection_pump(karst_connection *connection, int32_t timeout_ms) {
    karst_replica *replica = connection->replica;
    const karst_progress *progress = karst_replica_progress(replica);
    if (progress->has_work)
        timeout_ms = 0;
    else if (progress->jobs_due)
        timeout_ms = KARST_MIN(timeout_ms, JOB_WAIT_MS);
    if (!connection->socket && progress->link != KARST_LINK_REFUSED) {
        int64_t left_ms = (int64_t)(connection->retry_ms - karst_system_now_ms());
        if (left_ms > 0)
            karst_system_sleep_ms(KARST_MIN(left_ms, timeout_ms));
        else
            open_socket(connection, NULL);
    }
    if (connection->socket && karst_replica_is_linked(replica))
        exchange(connection, timeout_ms);
    if (connection->socket && !karst_replica_is_linked(replica))
        close_socket(connection);
    return karst_replica_progress(replica)->link != KARST_LINK_REFUSED;
}
