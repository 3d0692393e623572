/* Opening and closing the link, and sorting the messages that cross it. */
#include "clients/c/replica/link/link.h"

#include <assert.h>

enum {
    MAX_INBOX_BYTES = 256 << 20,
    HTTP_TIMEOUT = 408,
    HTTP_RATE_LIMITED = 429,
    HTTP_SERVER_ERRORS = 500,
    HTTP_BAD_GATEWAY = 502,
    HTTP_UNAVAILABLE = 503,
};

void karst_link_free(karst_link *link) {
    karst_sync_queue_free(&link->inbox);
    karst_sync_queue_free(&link->outbox);
}

void karst_link_open(karst_link *link) {
    karst_sync_queue_free(&link->inbox);
    karst_sync_queue_free(&link->outbox);
    link->state = KARST_LINK_OPENING;
}

void karst_link_set_up(karst_link *link) {
    assert(link->state == KARST_LINK_OPENING);
    link->state = KARST_LINK_UP;
}

void karst_link_close(karst_link *link, const karst_problem *why) {
    if (!karst_link_is_open(link))
        return;
    link->problem =
        why ? *why : (karst_problem){.status = HTTP_UNAVAILABLE, .detail = "the link was closed"};
    int32_t status = link->problem.status;
    bool is_worth_retrying =
        status >= HTTP_SERVER_ERRORS || status == HTTP_RATE_LIMITED || status == HTTP_TIMEOUT;
    link->state = is_worth_retrying ? KARST_LINK_DOWN : KARST_LINK_REFUSED;
    karst_sync_queue_free(&link->outbox);
}

void karst_link_fail(karst_link *link, const karst_error *err) {
    karst_problem why;
    karst_problem_from_error(&why, err);

    /* A garbled message ends this connection, but the next may well work. */
    if (err->status == KARST_UNREADABLE)
        why.status = HTTP_BAD_GATEWAY;
    karst_link_close(link, &why);
}

void karst_link_send(karst_link *link, const karst_sync_message *message) {
    if (karst_link_is_open(link))
        karst_sync_queue_encode(&link->outbox, message);
}

void karst_link_send_encoded(karst_link *link, karst_sync_bytes message) {
    if (karst_link_is_open(link))
        karst_sync_queue_push(&link->outbox, message);
}

karst_sync_bytes karst_link_take_outgoing(karst_link *link) {
    karst_sync_bytes message = karst_sync_queue_take(&link->outbox);
    link->bytes_sent += message.size;
    return message;
}

/* An asset overtakes the inbox, because the inbox's first message is waiting for it. */
static bool is_urgent(const karst_sync_message *message) {
    return message->type == KARST_SYNC_WELCOME || message->type == KARST_SYNC_ASSET;
}

static bool admit(karst_link *link, karst_sync_bytes bytes, const karst_sync_message *message,
                  karst_error *err) {
    if (message->type == KARST_SYNC_CLOSING) {
        karst_problem why;
        karst_problem_from_daemon(&why, &message->problem);
        karst_link_close(link, &why);
        return true;
    }
    if ((message->type == KARST_SYNC_WELCOME) != (link->state == KARST_LINK_OPENING))
        return karst_fail(err, KARST_UNREADABLE, "the daemon must welcome first, and only once");
    if (is_urgent(message))
        return true;
    if (karst_sync_queue_size_bytes(&link->inbox) + bytes.size > MAX_INBOX_BYTES)
        return karst_fail(err, KARST_BUSY, "%d MiB wait in the replica; poll it more often",
                          MAX_INBOX_BYTES >> 20);
    karst_sync_queue_push(&link->inbox, bytes);
    return true;
}

bool karst_link_receive(karst_link *link, karst_sync_bytes bytes, karst_sync_message *urgent,
                        karst_arena *arena) {
    assert(karst_link_is_open(link));
    link->bytes_received += bytes.size;
    karst_error err;
    if (karst_sync_decode(bytes, KARST_SYNC_SERVER, urgent, arena, &err) &&
        admit(link, bytes, urgent, &err))
        return is_urgent(urgent);
    karst_link_fail(link, &err);
    return false;
}
