/* The relay's side toward the daemon: what is sent when, and who each answer is for. */
#include "clients/c/replica/relay/relay.h"

#include <stdlib.h>

enum {
    MAX_BYTES_FOR_PLAYER = 128 << 20,
    HTTP_NOT_FOUND = 404,
    HTTP_CONFLICT = 409,
};

/* With no player, the link is only for learning the outcome of the open case. */
static void greet(karst_relay *relay) {
    relay->is_players_link = karst_relay_has_player(relay);
    if (relay->is_players_link)
        karst_link_send_encoded(&relay->link, karst_sync_bytes_of(&relay->visit.hello));
    else
        karst_link_send(&relay->link, &(karst_sync_message){.type = KARST_SYNC_HELLO,
                                                            .version = KARST_SYNC_VERSION,
                                                            .author = relay->player,
                                                            .world = relay->open_case->world,
                                                            .box = karst_box_none()});
    relay->has_greeted = true;
}

/* The next edit is proposed right behind the last one's verdict. The daemon takes them in order, so
 * the game still hears the outcome of one before it is asked about the next. */
static void send_edits(karst_relay *relay) {
    karst_relay_case *open = relay->open_case;
    const karst_relay_visit *visit = &relay->visit;
    if (karst_relay_has_verdict(relay) && strcmp(open->world, relay->world) != 0) {
        karst_relay_tell_refused(
            relay, &(karst_problem){HTTP_CONFLICT, .detail = "the world has been made anew"});
        open = NULL;
    } else if (karst_relay_has_verdict(relay) && !open->is_sent) {
        karst_link_send_encoded(&relay->link, karst_sync_bytes_of(&open->verdict));
        open->is_sent = true;
    }
    if ((open && !open->is_sent) || relay->is_proposing ||
        !karst_sync_queue_size_bytes(&visit->edits))
        return;
    bool wants_report;
    karst_link_send(&relay->link,
                    &(karst_sync_message){.type = KARST_SYNC_PROPOSE,
                                          .id = visit->id,
                                          .number = visit->next_number,
                                          .data = karst_relay_peek_edit(relay, &wants_report)});
    relay->is_proposing = true;
}

static void send_others(karst_relay *relay) {
    karst_relay_visit *visit = &relay->visit;
    if (visit->is_recalling && karst_sync_queue_size_bytes(&visit->edits))
        return;
    while (karst_sync_queue_size_bytes(&visit->others))
        karst_link_send_encoded(&relay->link, karst_sync_queue_take(&visit->others));
}

void karst_relay_advance(karst_relay *relay) {
    if (!karst_link_is_open(&relay->link))
        return;
    if (!karst_relay_has_player(relay) && !karst_relay_has_verdict(relay)) {
        if (relay->has_greeted)
            karst_link_close(&relay->link, NULL);
        return;
    }
    if (!relay->has_greeted)
        greet(relay);
    if (relay->link.state == KARST_LINK_UP)
        send_edits(relay);
    send_others(relay);
}

/* Call it when the link has ended for a reason of the daemon's or the network's. */
static void after_loss(karst_relay *relay) {
    karst_link *link = &relay->link;
    bool is_refused = link->state == KARST_LINK_REFUSED;
    int32_t status = link->problem.status;
    if (is_refused && karst_relay_has_verdict(relay)) {
        /* The player may have brought that on, and must not be able to keep the outcome unknown. */
        if (relay->is_players_link)
            link->state = KARST_LINK_DOWN;
        else if (status == HTTP_NOT_FOUND || status == HTTP_CONFLICT)
            karst_relay_tell_refused(relay, &link->problem);
    }
    if (karst_relay_has_player(relay))
        karst_relay_end_visit(relay, &link->problem);
}

void karst_relay_link_closed(karst_relay *relay, const karst_problem *why) {
    if (!karst_link_is_open(&relay->link))
        return;
    karst_link_close(&relay->link, why);
    after_loss(relay);
}

void karst_relay_link_opened(karst_relay *relay) {
    if (relay->has_greeted)
        karst_relay_link_closed(relay, NULL);
    karst_link_open(&relay->link);
    relay->has_greeted = relay->is_proposing = false;
    if (relay->open_case)
        relay->open_case->is_sent = false;
    karst_relay_advance(relay);
}

const uint8_t *karst_relay_to_daemon(karst_relay *relay, size_t *size) {
    karst_sync_bytes message = karst_link_take_outgoing(&relay->link);
    *size = message.size;
    return message.bytes;
}

static void take_welcome(karst_relay *relay, const karst_sync_message *welcome) {
    if (relay->world[0] && strcmp(relay->world, welcome->world) != 0)
        relay->told_rev = 0;
    karst_copy_text(relay->world, sizeof relay->world, welcome->world);
    karst_link_set_up(&relay->link);
}

/* Takes over the report, which is NULL for a refusal. */
static void take_outcome(karst_relay *relay, const karst_sync_message *answer,
                         karst_edit_report *report) {
    const karst_relay_case *open = relay->open_case;
    karst_problem why = open->reason;
    if (!report && !why.status)
        karst_problem_from_daemon(&why, &answer->problem);
    if (open->is_owed)
        karst_relay_answer_player(relay, *answer, open->wants_report, report ? NULL : &why);
    if (report)
        karst_relay_tell_logged(relay, answer->rev, report);
    else
        karst_relay_tell_refused(relay, &why);
}

/* For an edit that the game is not asked about: it was decided earlier, or it is invalid. */
static void take_decided(karst_relay *relay, const karst_sync_message *answer,
                         karst_edit_report *report) {
    bool wants_report;
    karst_relay_peek_edit(relay, &wants_report);
    karst_relay_answer_player(relay, *answer, wants_report, NULL);
    if (report && answer->rev > relay->told_rev)
        karst_relay_tell_logged(relay, answer->rev, report);
    else
        free(report);
}

static bool take_answer(karst_relay *relay, const karst_sync_message *answer, karst_error *err) {
    const karst_relay_case *open = relay->open_case;
    karst_relay_visit *visit = &relay->visit;
    bool is_proposal = answer->type == KARST_SYNC_PROPOSAL;
    if (open ? !open->is_sent || is_proposal || answer->number != open->passing.number
             : !relay->is_proposing || answer->number != visit->next_number)
        return karst_fail(err, KARST_UNREADABLE, "the daemon answered edit %llu out of turn",
                          (unsigned long long)answer->number);
    karst_edit_report *report = NULL;
    if (answer->type == KARST_SYNC_REPORTED) {
        report = karst_edit_report_read(answer->data, err);
        if (!report)
            return false;
    }
    relay->refused_count += answer->type == KARST_SYNC_REFUSED;
    if (open) {
        take_outcome(relay, answer, report);
        return true;
    }
    if (!is_proposal)
        take_decided(relay, answer, report);
    else if (!karst_relay_open_case(relay, answer, err))
        return false;

    /* Edits are decided in order, so none after an undecided one is in the log. */
    visit->is_recalling &= !is_proposal;
    karst_sync_queue_pop(&visit->edits);
    visit->next_number++;
    relay->is_proposing = false;
    return true;
}

static bool pass_on(karst_relay *relay, karst_sync_bytes bytes, karst_error *err) {
    if (karst_sync_queue_size_bytes(&relay->to_player) + bytes.size > MAX_BYTES_FOR_PLAYER)
        return karst_fail(err, KARST_BUSY, "%d MiB wait in the relay for the player",
                          MAX_BYTES_FOR_PLAYER >> 20);
    if (karst_relay_has_player(relay))
        karst_sync_queue_push(&relay->to_player, bytes);
    return true;
}

static bool is_read_here(unsigned type) {
    return type == KARST_SYNC_WELCOME || type == KARST_SYNC_CLOSING || type == KARST_SYNC_REFUSED ||
           type == KARST_SYNC_REPORTED || type == KARST_SYNC_PROPOSAL;
}

static bool take(karst_relay *relay, karst_sync_bytes bytes, karst_arena *arena, karst_error *err) {
    karst_sync_message message = {.type = bytes.size ? bytes.bytes[0] : 0};
    if (is_read_here(message.type) &&
        !karst_sync_decode(bytes, KARST_SYNC_SERVER, &message, arena, err))
        return false;
    if (message.type == KARST_SYNC_CLOSING) {
        karst_problem why;
        karst_problem_from_daemon(&why, &message.problem);
        karst_relay_link_closed(relay, &why);
        return true;
    }
    bool is_welcome = message.type == KARST_SYNC_WELCOME;
    if (!relay->has_greeted || is_welcome != (relay->link.state == KARST_LINK_OPENING))
        return karst_fail(err, KARST_UNREADABLE, "the daemon must welcome first, and only once");
    if (is_welcome)
        take_welcome(relay, &message);
    return is_welcome || !is_read_here(message.type) ? pass_on(relay, bytes, err)
                                                     : take_answer(relay, &message, err);
}

bool karst_relay_from_daemon(karst_relay *relay, const void *message, size_t size) {
    if (!karst_link_is_open(&relay->link))
        return false;
    karst_arena arena = {0};
    karst_error err;
    if (!take(relay, (karst_sync_bytes){message, size}, &arena, &err)) {
        karst_link_fail(&relay->link, &err);
        after_loss(relay);
    }
    karst_arena_free(&arena);
    karst_relay_advance(relay);
    return karst_link_is_open(&relay->link);
}
