/* The relay's side toward the game: its events, and the verdict on the open case. */
#include "clients/c/replica/relay/relay.h"

#include <stdlib.h>

enum {
    HTTP_FORBIDDEN = 403
};

static void free_case(karst_relay_case *done) {
    if (!done)
        return;
    karst_arena_free(&done->arena);
    karst_buffer_free(&done->verdict);
    free(done);
}

static void free_news(karst_relay_news *news) {
    if (!news)
        return;
    free_case(news->closed_case);
    free((void *)news->event.report);
    free(news);
}

/* Events are taken in order, so the case outlives every event that points to it. */
static karst_relay_news *add_news(karst_relay *relay, karst_relay_event_kind kind) {
    karst_relay_news *news = karst_alloc_zeroed(1, sizeof *news);
    news->event = (karst_relay_event){.kind = kind,
                                      .player = relay->player,
                                      .edit = relay->open_case ? &relay->open_case->edit : NULL};
    if (kind != KARST_RELAY_EDIT) {
        news->closed_case = relay->open_case;
        relay->open_case = NULL;
    }
    *(relay->first_news ? &relay->last_news->next : &relay->first_news) = news;
    relay->last_news = news;
    return news;
}

const karst_relay_event *karst_relay_next_event(karst_relay *relay) {
    free_news(relay->lent_news);
    relay->lent_news = relay->first_news;
    if (!relay->lent_news)
        return NULL;
    relay->first_news = relay->lent_news->next;
    return &relay->lent_news->event;
}

void karst_relay_forget_verdicts(karst_relay *relay) {
    while (karst_relay_next_event(relay))
        continue;
    free_case(relay->open_case);
    relay->open_case = NULL;
}

bool karst_relay_open_case(karst_relay *relay, const karst_sync_message *proposal,
                           karst_error *err) {
    karst_relay_case *open = karst_alloc_zeroed(1, sizeof *open);
    karst_sync_proposal told;
    if (!karst_sync_proposal_decode(proposal->data, &told, &open->arena, err)) {
        free_case(open);
        return false;
    }
    open->edit = (karst_player_edit){
        .cost = (double)told.cost, .json = told.json, .op_count = (uint32_t)told.op_count};
    memcpy(open->edit.min, told.bounds.min.v, sizeof open->edit.min);
    memcpy(open->edit.max, told.bounds.max.v, sizeof open->edit.max);
    karst_sync_bytes sent = karst_relay_peek_edit(relay, &open->wants_report);
    open->passing = (karst_sync_message){
        .type = KARST_SYNC_PASS,
        .id = relay->visit.id,
        .number = proposal->number,
        .data = {karst_arena_copy(&open->arena, sent.bytes, sent.size), sent.size}};
    open->world = karst_arena_copy(&open->arena, relay->world, strlen(relay->world));
    open->is_owed = true;
    relay->open_case = open;
    add_news(relay, KARST_RELAY_EDIT);
    return true;
}

void karst_relay_tell_logged(karst_relay *relay, uint64_t rev, karst_edit_report *report) {
    karst_relay_news *news = add_news(relay, KARST_RELAY_LOGGED);
    news->event.rev = relay->told_rev = rev;
    news->event.report = report;
}

void karst_relay_tell_refused(karst_relay *relay, const karst_problem *why) {
    karst_relay_news *news = add_news(relay, KARST_RELAY_REFUSED);
    news->problem = *why;
    news->event.problem = &news->problem;
}

/* While an event waits, the game has not seen the open case: its own is always the newest. */
static bool awaits_verdict(const karst_relay *relay) {
    return relay->open_case && !relay->first_news && !karst_relay_has_verdict(relay);
}

static void give_verdict(karst_relay *relay, karst_sync_type type, karst_sync_bytes data) {
    karst_relay_case *open = relay->open_case;
    karst_sync_message verdict = open->passing;
    verdict.type = type;
    verdict.data = data;

    /* A replica that asks for no report may be of 0.1.0, which needs this of a batch. */
    verdict.rev = open->wants_report ? 0 : open->edit.op_count;
    karst_sync_encode(&verdict, &open->verdict);
    karst_relay_advance(relay);
}

bool karst_relay_pass(karst_relay *relay) {
    if (!awaits_verdict(relay))
        return false;
    give_verdict(relay, KARST_SYNC_PASS, relay->open_case->passing.data);
    return true;
}

bool karst_relay_refuse(karst_relay *relay, const char *reason) {
    if (!awaits_verdict(relay))
        return false;
    karst_problem *why = &relay->open_case->reason;
    why->status = HTTP_FORBIDDEN;
    karst_copy_text(why->detail, sizeof why->detail,
                    reason && reason[0] ? reason : "the game server refused this edit");
    give_verdict(relay, KARST_SYNC_DECLINE, (karst_sync_bytes){0});
    return true;
}

bool karst_relay_replace(karst_relay *relay, const char *json) {
    if (!awaits_verdict(relay))
        return false;
    size_t size = KARST_MIN(strlen(json), KARST_SYNC_MAX_RELAYED_BYTES + 1);
    give_verdict(relay, KARST_SYNC_REPLACE, (karst_sync_bytes){(const uint8_t *)json, size});
    return true;
}
