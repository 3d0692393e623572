/* The link layer: the state of the connection to the daemon, and the messages that wait in each
 * direction. It knows nothing of terrain. The caller's transport moves the bytes. */
#pragma once

#include "clients/c/replica/base/problem.h"
#include "protocol/sync/queue.h"

/* Zero is a link that is down. */
typedef struct karst_link {
    karst_link_state state;
    karst_problem problem; /* why it last went down; the status is 0 if it never has */
    karst_sync_queue inbox, outbox;
    uint64_t bytes_received, bytes_sent; /* over all connections */
} karst_link;

void karst_link_free(karst_link *link);

static inline bool karst_link_is_open(const karst_link *link) {
    return link->state == KARST_LINK_OPENING || link->state == KARST_LINK_UP;
}

/* Starts a new connection, and drops the messages of the last. */
void karst_link_open(karst_link *link);

/* Call when the daemon's welcome has been found acceptable. */
void karst_link_set_up(karst_link *link);

/* Each does nothing unless the link is open. `why` may be NULL. Messages that were received stay in
 * the inbox. */
void karst_link_close(karst_link *link, const karst_problem *why);
void karst_link_fail(karst_link *link, const karst_error *err);

/* Each does nothing unless the link is open: on a new connection every layer sends what it still
 * needs. */
void karst_link_send(karst_link *link, const karst_sync_message *message);
void karst_link_send_encoded(karst_link *link, karst_sync_bytes message);

/* The next message for the daemon, valid until another is sent; NULL bytes if there is none. */
karst_sync_bytes karst_link_take_outgoing(karst_link *link);

/* Takes a message from the daemon on an open link. Most go into the inbox, and a bad one closes the
 * link. A WELCOME or an ASSET cannot wait its turn: for those it returns true, and the caller acts
 * on `urgent`, which points into `bytes` and `arena`. */
bool karst_link_receive(karst_link *link, karst_sync_bytes bytes, karst_sync_message *urgent,
                        karst_arena *arena);
