/* What the example's server and its players agree on: the tools, and the messages between them.
 * They go over TCP, each as its size, a letter for its kind, and its bytes. Put your own netcode in
 * its place: Karst needs only a channel that is reliable and ordered. */
#ifndef GAME_H
#define GAME_H

#include <karst.h>

#include <arpa/inet.h>
#include <errno.h>
#include <math.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    LOGIN = 'L', /* from the player: its name */
    WALK = 'W',  /* from the player: "X Z" to walk to */
    STATE = 'S', /* from the server: "X Y Z IS_RESTING HAS_PICK CARRIED" */
    KARST = 'K', /* either way: a sync message */

    HEAD_SIZE = 5,
    JSON_SIZE = 256,
    TICK_MS = 33,
    SIGHT = 48,
};

/* A shovel moves only soft ground. A pick is larger, and breaks anything. */
static inline void write_dig(char json[JSON_SIZE], bool has_pick, const double at[3]) {
    snprintf(json, JSON_SIZE,
             "[{\"op\": \"sphere\", \"center\": [%.17g, %.17g, %.17g], \"material\": \"air\", %s}]",
             at[0], at[1], at[2],
             has_pick ? "\"radius\": 3"
                      : "\"radius\": 2, \"only\": [\"dirt\", \"grass\", \"sand\"]");
}

static inline void box_around(const double at[3], int32_t reach, int32_t min[3], int32_t max[3]) {
    for (int axis = 0; axis < 3; axis++) {
        min[axis] = (int32_t)floor(at[axis]) - reach;
        max[axis] = (int32_t)floor(at[axis]) + reach;
    }
}

static inline void quit(const char *why) {
    fprintf(stderr, "%s\n", why);
    exit(1);
}

typedef struct bytes {
    uint8_t *start;
    size_t size;
} bytes;

static inline void append(bytes *to, const void *more, size_t size) {
    uint8_t *grown = (uint8_t *)realloc(to->start, to->size + size + 1);
    if (!grown)
        abort();
    to->start = grown;
    memcpy(grown + to->size, more, size);
    to->size += size;
}

static inline void drop_front(bytes *from, size_t size) {
    from->size -= size;
    if (size)
        memmove(from->start, from->start + size, from->size);
}

typedef struct channel {
    bool is_open;
    int socket;
    bytes in, out;
    bytes message; /* the last one taken, with a zero after it */
} channel;

static inline struct sockaddr_in local_address(const char *port) {
    struct sockaddr_in address;
    memset(&address, 0, sizeof address);
    address.sin_family = AF_INET;
    address.sin_port = htons((uint16_t)atoi(port));
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    return address;
}

static inline channel channel_of(int socket) {
    channel made = {true, socket, {NULL, 0}, {NULL, 0}, {NULL, 0}};
    int on = 1;
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    return made;
}

static inline void channel_close(channel *link) {
    if (link->is_open)
        close(link->socket);
    free(link->in.start);
    free(link->out.start);
    free(link->message.start);
    memset(link, 0, sizeof *link);
}

static inline void channel_send(channel *link, char kind, const void *message, size_t size) {
    uint32_t head = htonl((uint32_t)size);
    append(&link->out, &head, sizeof head);
    append(&link->out, &kind, 1);
    append(&link->out, message, size);
}

/* Moves bytes both ways, without waiting. False if the other end has gone, or if more than `most`
 * bytes have come and not been taken. */
static inline bool channel_pump(channel *link, size_t most) {
    ssize_t moved =
        send(link->socket, link->out.start, link->out.size, MSG_DONTWAIT | MSG_NOSIGNAL);
    drop_front(&link->out, moved > 0 ? (size_t)moved : 0);
    uint8_t piece[1 << 16];
    while ((moved = recv(link->socket, piece, sizeof piece, MSG_DONTWAIT)) > 0) {
        append(&link->in, piece, (size_t)moved);
        if (link->in.size > most)
            return false;
    }
    return moved < 0 && (errno == EAGAIN || errno == EINTR);
}

/* Puts the next message in `message`, and gives its kind; or 0 if none has come. */
static inline int channel_take(channel *link) {
    uint32_t size;
    if (link->in.size < HEAD_SIZE)
        return 0;
    memcpy(&size, link->in.start, sizeof size);
    size = ntohl(size);
    if (link->in.size - HEAD_SIZE < size)
        return 0;
    int kind = link->in.start[sizeof size];
    link->message.size = 0;
    append(&link->message, link->in.start + HEAD_SIZE, size);
    link->message.start[size] = 0;
    drop_front(&link->in, HEAD_SIZE + size);
    return kind;
}

#endif
