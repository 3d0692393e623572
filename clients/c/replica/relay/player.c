/* The relay's side toward the player, none of whose bytes are trusted. */
#include "clients/c/replica/relay/relay.h"

enum {
    MAX_WAITING_BYTES = 16 << 20, /* of the player's messages */
};

static karst_sync_problem sync_problem(const karst_problem *problem) {
    return (karst_sync_problem){(uint64_t)problem->status, problem->detail, problem->pointer,
                                (uint64_t)problem->line, (uint64_t)problem->column};
}

void karst_relay_end_visit(karst_relay *relay, const karst_problem *why) {
    karst_relay_visit *visit = &relay->visit;
    if (why)
        karst_sync_queue_encode(
            &relay->to_player,
            &(karst_sync_message){.type = KARST_SYNC_CLOSING, .problem = sync_problem(why)});
    else
        karst_sync_queue_free(&relay->to_player);
    karst_buffer_free(&visit->hello);
    karst_sync_queue_free(&visit->edits);
    karst_sync_queue_free(&visit->others);
    *visit = (karst_relay_visit){0};
    if (relay->open_case)
        relay->open_case->is_owed = false;
}

void karst_relay_player_left(karst_relay *relay) {
    karst_relay_end_visit(relay, NULL);
    karst_relay_advance(relay);
}

/* The daemon takes one HELLO on a link, so a link that has had one makes way for a new one. */
static void begin_visit(karst_relay *relay, karst_sync_message hello) {
    karst_relay_end_visit(relay, NULL);
    if (relay->has_greeted)
        karst_link_close(&relay->link, NULL);
    if (relay->link.state == KARST_LINK_REFUSED)
        relay->link.state = KARST_LINK_DOWN;
    relay->visit =
        (karst_relay_visit){.id = hello.id, .next_number = hello.number, .is_recalling = true};
    hello.author = relay->player;
    karst_sync_encode(&hello, &relay->visit.hello);
}

/* Of an edit that is too large, only enough is kept for the daemon to refuse it. */
static void add_edit(karst_relay *relay, karst_sync_bytes edit, bool wants_report) {
    karst_buffer item = {0};
    karst_write_u8(&item, wants_report);
    karst_write_bytes(&item, edit.bytes, KARST_MIN(edit.size, KARST_SYNC_MAX_RELAYED_BYTES + 1));
    karst_sync_queue_push(&relay->visit.edits, karst_sync_bytes_of(&item));
    karst_buffer_free(&item);
}

karst_sync_bytes karst_relay_peek_edit(const karst_relay *relay, bool *wants_report) {
    karst_sync_bytes item = karst_sync_queue_peek(&relay->visit.edits);
    *wants_report = item.bytes[0];
    return (karst_sync_bytes){item.bytes + 1, item.size - 1};
}

static bool check_room(const karst_relay *relay, size_t size, karst_error *err) {
    if (size > KARST_SYNC_MAX_CLIENT_BYTES)
        return karst_fail(err, KARST_TOO_LARGE, "a message takes at most %d bytes, not %zu",
                          KARST_SYNC_MAX_CLIENT_BYTES, size);
    size_t waiting = karst_sync_queue_size_bytes(&relay->visit.edits) +
                     karst_sync_queue_size_bytes(&relay->visit.others) +
                     karst_sync_queue_size_bytes(&relay->link.outbox);
    return waiting + size <= MAX_WAITING_BYTES ||
           karst_fail(err, KARST_RATE_LIMITED, "%d MiB wait in the relay; send less",
                      MAX_WAITING_BYTES >> 20);
}

/* Only a type that this build knows is passed on: a newer one might be an edit. */
static bool take(karst_relay *relay, karst_sync_bytes bytes, karst_arena *arena, karst_error *err) {
    unsigned type = bytes.size ? bytes.bytes[0] : 0;
    if (!check_room(relay, bytes.size, err))
        return false;
    if (type == KARST_SYNC_EDIT || type == KARST_SYNC_BATCH) {
        add_edit(relay, bytes, false);
        return true;
    }
    if (karst_sync_is_relayed(type))
        return karst_fail(err, KARST_FORBIDDEN, "only the game server decides on edits");
    karst_sync_message message;
    if (!karst_sync_decode(bytes, KARST_SYNC_CLIENT, &message, arena, err))
        return false;
    if (type == KARST_SYNC_HELLO)
        begin_visit(relay, message);
    else if (type == KARST_SYNC_REPORT)
        add_edit(relay, message.data, true);
    else
        karst_sync_queue_push(&relay->visit.others, bytes);
    return true;
}

bool karst_relay_from_player(karst_relay *relay, const void *message, size_t size) {
    /* The player may have sent this before hearing that the last visit is over. */
    if (!karst_relay_has_player(relay) && !(size && *(const uint8_t *)message == KARST_SYNC_HELLO))
        return true;
    karst_arena arena = {0};
    karst_error err;
    bool ok = take(relay, (karst_sync_bytes){message, size}, &arena, &err);
    karst_arena_free(&arena);
    if (!ok) {
        karst_problem why;
        karst_problem_from_error(&why, &err);
        karst_relay_end_visit(relay, &why);
    }
    karst_relay_advance(relay);
    return ok;
}

void karst_relay_answer_player(karst_relay *relay, karst_sync_message answer, bool wants_report,
                               const karst_problem *reason) {
    if (answer.type == KARST_SYNC_REPORTED && !wants_report)
        answer.type = KARST_SYNC_ACCEPTED;
    if (reason)
        answer.problem = sync_problem(reason);
    karst_sync_queue_encode(&relay->to_player, &answer);
}

/* A player who has an answer never sends that edit again, so the game must hear of it first. */
const uint8_t *karst_relay_to_player(karst_relay *relay, size_t *size) {
    karst_sync_bytes message =
        relay->first_news ? (karst_sync_bytes){0} : karst_sync_queue_take(&relay->to_player);
    *size = message.size;
    return message.bytes;
}
