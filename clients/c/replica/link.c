/* The replica's end of a link: the greeting, the resumption, and messages in and out. */
#include "clients/c/replica/replica.h"

enum {
    MAX_INBOX_BYTES = 256 << 20,
    HTTP_TIMEOUT = 408,
    HTTP_RATE_LIMITED = 429,
    HTTP_SERVER_ERRORS = 500,
};

bool karst_link_is_open(const karst_replica *replica) {
    return replica->progress.link == KARST_LINK_OPENING || replica->progress.link == KARST_LINK_UP;
}

void karst_link_send(karst_replica *replica, const karst_sync_message *message) {
    if (karst_link_is_open(replica))
        karst_sync_queue_encode(&replica->outbox, message);
}

void karst_link_send_view(karst_replica *replica) {
    replica->asked_box = replica->wanted_box;
    replica->awaits_viewing = true;
    karst_link_send(replica,
                    &(karst_sync_message){.type = KARST_SYNC_VIEW, .box = replica->asked_box});
}

/* Asks for the chunks of a box that are awaited, or for those that are not. */
static void fetch(karst_replica *replica, karst_box indices, bool awaited, bool snapshots_only) {
    karst_sync_chunk chunks[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_sync_message message = {.type = KARST_SYNC_FETCH,
                                  .snapshots_only = snapshots_only || replica->lacks_generator,
                                  .chunks = chunks};
    KARST_EACH_SLOT(slot, &replica->area, indices) {
        if (slot->is_awaited != awaited)
            continue;
        karst_area_await(&replica->area, slot);
        chunks[message.chunk_count++].index = slot->index;
        if (message.chunk_count == KARST_COUNT(chunks)) {
            karst_link_send(replica, &message);
            message.chunk_count = 0;
        }
    }
    if (message.chunk_count)
        karst_link_send(replica, &message);
}

void karst_link_refetch(karst_replica *replica, karst_box indices, bool snapshots_only) {
    fetch(replica, indices, false, snapshots_only);
}

void karst_replica_link_opened(karst_replica *replica) {
    karst_sync_queue_free(&replica->inbox);
    karst_sync_queue_free(&replica->outbox);
    karst_held_assets_forget_requests(replica);
    replica->is_stalled = replica->awaits_checksums = false;
    replica->progress.link = KARST_LINK_OPENING;

    size_t unanswered = 0;
    while (unanswered < replica->edit_count && replica->edits[unanswered].rev)
        unanswered++;
    karst_sync_message hello = {
        .type = KARST_SYNC_HELLO,
        .version = KARST_SYNC_VERSION,
        .dialect = karst_sync_dialect(),
        .id = replica->id,
        .number = replica->next_edit - (replica->edit_count - unanswered),
        .author = replica->author,
        .world = replica->world,
        .rev = replica->progress.rev,
        .box = replica->area.box,
    };
    karst_link_send(replica, &hello);

    /* Nothing is streamed before the first VIEW, so these are answered ahead of their entries. */
    for (size_t i = unanswered; i < replica->edit_count; i++)
        karst_sync_queue_push(&replica->outbox, karst_sync_bytes_of(&replica->edits[i].message));
    karst_link_send_view(replica);
    fetch(replica, replica->area.box, true, false);
}

void karst_replica_link_closed(karst_replica *replica, const karst_problem *why) {
    if (!karst_link_is_open(replica))
        return;
    replica->problem = why ? *why : (karst_problem){.status = 503, .detail = "the link was closed"};
    int32_t status = replica->problem.status;
    bool may_pass =
        status >= HTTP_SERVER_ERRORS || status == HTTP_RATE_LIMITED || status == HTTP_TIMEOUT;
    replica->progress.link = may_pass ? KARST_LINK_DOWN : KARST_LINK_REFUSED;
    karst_sync_queue_free(&replica->outbox);
}

void karst_link_fail(karst_replica *replica, const karst_error *err) {
    karst_problem why;
    karst_problem_from_error(&why, err);

    /* A garbled message ends this link, but says nothing about the next. */
    if (err->status == KARST_UNREADABLE)
        why.status = 502;
    karst_replica_link_closed(replica, &why);
}

static bool take_welcome(karst_replica *replica, const karst_sync_message *welcome,
                         karst_error *err) {
    if (!welcome->world[0])
        return karst_fail(err, KARST_UNREADABLE, "the daemon's welcome names no world");
    if (replica->world[0] &&
        (strcmp(replica->world, welcome->world) != 0 || welcome->rev != replica->progress.rev))
        return karst_fail(err, KARST_CONFLICT, "this is another history; make a new replica");
    memcpy(replica->world, welcome->world, strlen(welcome->world) + 1);
    replica->progress.rev = welcome->rev;
    replica->max_chunks = KARST_MIN(welcome->max_chunks, KARST_SYNC_MAX_BOX_CHUNKS);
    replica->progress.link = KARST_LINK_UP;
    return true;
}

static bool take_message(karst_replica *replica, karst_sync_bytes bytes, karst_error *err) {
    karst_sync_message message;
    if (!karst_sync_decode(bytes, KARST_SYNC_SERVER, &message, &replica->engine.scratch, err))
        return false;
    if (message.type == KARST_SYNC_CLOSING) {
        karst_problem why;
        karst_problem_from_sync(&why, &message.problem);
        karst_replica_link_closed(replica, &why);
        return true;
    }
    if ((message.type == KARST_SYNC_WELCOME) != (replica->progress.link == KARST_LINK_OPENING))
        return karst_fail(err, KARST_UNREADABLE, "the daemon must welcome first, and only once");
    if (message.type == KARST_SYNC_WELCOME)
        return take_welcome(replica, &message, err);

    /* An asset overtakes the inbox, which is waiting for it. */
    if (message.type == KARST_SYNC_ASSET)
        return karst_held_assets_receive(replica, &message, err);
    if (karst_sync_queue_size_bytes(&replica->inbox) + bytes.size > MAX_INBOX_BYTES)
        return karst_fail(err, KARST_BUSY, "%d MiB wait in the replica; poll it more often",
                          MAX_INBOX_BYTES >> 20);
    karst_sync_queue_push(&replica->inbox, bytes);
    return true;
}

bool karst_replica_receive(karst_replica *replica, const void *message, size_t size) {
    if (!karst_link_is_open(replica))
        return false;
    replica->progress.bytes_received += size;
    karst_arena_mark mark = karst_arena_save(&replica->engine.scratch);
    karst_error err;
    if (!take_message(replica, (karst_sync_bytes){message, size}, &err))
        karst_link_fail(replica, &err);
    karst_arena_rewind(&replica->engine.scratch, mark);
    return karst_link_is_open(replica);
}

const uint8_t *karst_replica_outgoing(karst_replica *replica, size_t *size) {
    karst_sync_bytes message = karst_sync_queue_take(&replica->outbox);
    replica->progress.bytes_sent += message.size;
    *size = message.size;
    return message.bytes;
}
