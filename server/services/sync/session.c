/* A session's life, the messages that it takes, and the order in which it serves its replica. */
#include "server/services/sync/session.h"

#include "engine/base/text.h"
#include "protocol/too_old.h"
#include "protocol/version.h"

#include <stdlib.h>

enum {
    FINISH_MS = 2000,
    FREE_INPUT_BYTES = 16 << 10, /* as for the body of a request */
};

static uint64_t now_ms(const karst_session *session) {
    return uv_now(session->service->daemon->loop);
}

static karst_budget *budget_of(const karst_session *session) {
    return karst_worlds_budget(session->service->daemon->worlds);
}

bool karst_session_is_live(const karst_session *session) {
    return !session->is_closed && !session->socket.is_finishing && !session->socket.has_ended;
}

void karst_session_send(karst_session *session, const karst_sync_message *message) {
    if (karst_session_is_live(session))
        karst_sync_socket_send(&session->socket, message);
}

karst_error karst_session_explain(const karst_error *err) {
    karst_error told = *err;
    karst_explain_too_old(told.detail, sizeof told.detail, KARST_VERSION);
    return told;
}

void karst_session_fail(karst_session *session, const karst_error *err) {
    if (!karst_session_is_live(session))
        return;
    karst_error told = karst_session_explain(err);
    karst_session_send(session, &(karst_sync_message){.type = KARST_SYNC_CLOSING,
                                                      .problem = karst_sync_problem_of(&told)});
    karst_sync_socket_finish(&session->socket);
}

bool karst_session_retry(karst_session *session, bool *rests, const karst_error *err) {
    if (err->status != KARST_BUSY && err->status != KARST_RATE_LIMITED) {
        karst_session_fail(session, err);
        return false;
    }
    *rests = true;
    return true;
}

static void close_session(karst_session *session) {
    if (session->is_closed)
        return;
    session->is_closed = true;
    karst_world_unwatch(session->world, &session->watch);
    karst_session_far_stop(session);
    karst_sync_socket_close(&session->socket);
}

static void free_session(karst_session *session) {
    karst_sync_state *service = session->service;
    assert(session->is_closed && session->holds == 0);
    TAILQ_REMOVE(&service->sessions, session, link);
    service->session_count--;
    karst_transfer_free(session);
    karst_session_far_free(session);
    karst_budget_release(budget_of(session), session->charged_bytes);
    karst_request_end(session->request);
    karst_holding_free(&session->holding);
    free(session->areas);
    free(session);
}

void karst_session_resume(karst_session *session) {
    if (--session->holds == 0)
        free_session(session);
    else
        karst_session_advance(session);
}

static bool greet(karst_session *session, const karst_sync_message *hello, karst_error *err) {
    char id[KARST_HASH_TEXT_SIZE];
    karst_hash bits = karst_world_id(session->world);
    karst_hex_write(bits.bytes, sizeof bits.bytes, id);
    bool resumes = hello->world[0];
    uint64_t head = karst_world_rev(session->world);
    if (resumes && strcmp(hello->world, id) != 0)
        return karst_fail(err, KARST_CONFLICT,
                          "the world has been made anew since this replica joined; make a new one");
    if (resumes && hello->rev > head)
        return karst_fail(err, KARST_BUSY, "this daemon has not reached revision %llu yet",
                          (unsigned long long)hello->rev);
    if (!karst_areas_move_box(session, resumes ? hello->box : karst_box_none(), KARST_WANT_NOTHING,
                              err) ||
        !karst_principal_author(session->request->principal,
                                hello->author[0] ? hello->author : NULL, session->author, err))
        return false;

    session->is_greeted = true;
    session->replica_id = hello->id;
    session->next_edit = hello->number;
    session->must_tell = head;
    session->shares_dialect = hello->dialect == session->service->dialect;
    session->cursor = session->told = resumes ? hello->rev : head;
    session->has_resumed = resumes;
    karst_sync_message welcome = {.type = KARST_SYNC_WELCOME,
                                  .version = KARST_SYNC_VERSION,
                                  .world = id,
                                  .rev = session->cursor,
                                  .max_chunks = (uint64_t)session->service->max_sync_chunks};
    karst_session_send(session, &welcome);
    karst_tail_definition(session);
    return true;
}

static bool take(karst_session *session, const karst_sync_message *message, karst_error *err) {
    switch (message->type) {
    case KARST_SYNC_HELLO:
        return greet(session, message, err);
    case KARST_SYNC_VIEW:
        return karst_areas_take_view(session, message->box, err);
    case KARST_SYNC_AREAS:
    case KARST_SYNC_KEPT_AREAS:
        return karst_areas_take(session, message, err);
    case KARST_SYNC_FETCH:
        for (size_t i = 0; i < message->chunk_count; i++)
            karst_holding_raise(
                &session->holding, (karst_box){message->chunks[i].index, message->chunks[i].index},
                message->snapshots_only ? KARST_WANT_SNAPSHOT : KARST_WANT_CHEAPEST);
        return true;
    case KARST_SYNC_CHECK:
        if (session->has_check)
            return karst_fail(err, KARST_UNREADABLE, "wait for one CHECK's answer before the next");
        session->has_check = true;
        session->check_count = message->chunk_count;
        for (size_t i = 0; i < message->chunk_count; i++)
            session->checks[i] = message->chunks[i].index;
        return true;
    case KARST_SYNC_HORIZON:
    case KARST_SYNC_RESUME_HORIZON:
        return karst_session_far_take(session, message, err);
    default:
        karst_transfer_request(session, message);
        return true;
    }
}

/* Messages are taken strictly in order. False if the first must wait, or there is none. */
static bool take_next(karst_session *session) {
    karst_sync_queue *inbox = &session->socket.inbox;
    if (karst_sync_queue_size_bytes(inbox) == 0 || !TAILQ_EMPTY(&session->run))
        return false;
    karst_sync_bytes bytes = karst_sync_queue_peek(inbox);
    unsigned type = bytes.size ? bytes.bytes[0] : 0;
    if ((type == KARST_SYNC_VIEW || type == KARST_SYNC_AREAS) && session->is_reading)
        return false;
    if (session->is_greeted && karst_edit_is_type(type)) {
        if (!session->edits_rest)
            karst_edit_start(session);
        return !session->edits_rest;
    }
    karst_arena arena = {0};
    karst_sync_message message;
    karst_error err;
    bool ok = karst_sync_decode(bytes, KARST_SYNC_CLIENT, &message, &arena, &err);
    if (ok && session->is_greeted == (type == KARST_SYNC_HELLO))
        ok = karst_fail(&err, KARST_UNREADABLE, "HELLO comes first, and only once");
    if (!ok || !take(session, &message, &err))
        karst_session_fail(session, &err);
    karst_arena_free(&arena);
    karst_sync_queue_pop(inbox);
    return true;
}

/* Entries and chunks take turns, so that neither a busy world nor a long join starves the other. */
static bool serve_next(karst_session *session) {
    if (!session->is_streaming || session->is_reading || session->reads_rest)
        return false;
    if (!session->load_is_next && karst_tail_entries(session))
        return true;
    bool was_turn = session->load_is_next;
    session->load_is_next = false;
    if (session->has_check && (!session->holding.want_count || session->checks_are_next))
        karst_check_start(session);
    else if (session->holding.want_count)
        karst_load_start(session);
    else
        return was_turn;
    session->checks_are_next = !session->checks_are_next;
    return true;
}

static size_t held_bytes(const karst_session *session) {
    return karst_holding_size_bytes(&session->holding) +
           session->area_capacity * sizeof *session->areas;
}

/* What a replica sends counts against its client, as a body does, and so does the record of its
 * areas. False if there is no room. */
static bool reserve_input(karst_session *session, karst_error *err) {
    size_t input = karst_sync_socket_input_bytes(&session->socket) +
                   (session->area_count ? held_bytes(session) : 0);
    size_t wanted = input > FREE_INPUT_BYTES ? input - FREE_INPUT_BYTES : 0;
    if (wanted <= session->reserved_bytes)
        karst_request_unreserve(session->request, session->reserved_bytes - wanted);
    else if (!karst_request_reserve(session->request, wanted - session->reserved_bytes, err))
        return false;
    session->reserved_bytes = wanted;
    return true;
}

static void account(karst_session *session) {
    karst_sync_socket *socket = &session->socket;
    session->service->bytes_sent += socket->bytes_sent;
    socket->bytes_sent = 0;
    size_t held = socket->out.capacity + karst_sync_socket_input_bytes(socket) +
                  held_bytes(session) - session->reserved_bytes;
    if (held > session->charged_bytes)
        karst_budget_charge(budget_of(session), held - session->charged_bytes);
    else if (held < session->charged_bytes)
        karst_budget_release(budget_of(session), session->charged_bytes - held);
    session->charged_bytes = held;
}

static bool is_resting(const karst_session *session) {
    return session->reads_rest || session->edits_rest || karst_session_far_rests(session) ||
           karst_session_has_worked_enough(session);
}

void karst_session_advance(karst_session *session) {
    karst_sync_socket *socket = &session->socket;
    if (session->is_closed)
        return;
    while (karst_session_is_live(session) && !karst_sync_socket_is_full(socket) &&
           !karst_session_has_worked_enough(session) &&
           (take_next(session) || karst_session_far_continue(session) ||
            karst_transfer_continue(session) || serve_next(session)))
        continue;
    karst_sync_socket_flush(socket);
    karst_error err;
    if (!reserve_input(session, &err)) {
        karst_session_fail(session, &err);
        karst_sync_socket_flush(socket);
    }
    account(session);
    if (socket->has_ended)
        close_session(session);
    else if (is_resting(session))
        karst_sync_tick_soon(session->service);
}

static void drop(karst_session *session) {
    session->service->drops++;
    close_session(session);
}

/* True if a heartbeat was due, and has been queued. */
static bool beat(karst_session *session, uint64_t now) {
    if (!session->is_greeted || karst_sync_socket_is_full(&session->socket) ||
        (double)(now - session->heartbeat_ms) < 1000 * session->service->sync_heartbeat)
        return false;
    session->heartbeat_ms = now;
    karst_tail_step(session, (karst_sync_message){.type = KARST_SYNC_HEARTBEAT});
    return true;
}

void karst_session_tick(karst_session *session) {
    karst_sync_socket *socket = &session->socket;
    uint64_t now = now_ms(session), idle_ms = session->service->idle_ms;
    if (session->is_closed)
        return;
    if (socket->is_finishing && !session->finish_ms)
        session->finish_ms = now + FINISH_MS;
    if (socket->is_finishing && now >= session->finish_ms) {
        close_session(session);
    } else if ((karst_sync_socket_waiting_bytes(socket) && now - socket->moved_ms > idle_ms) ||
               (!session->is_greeted && now - session->opened_ms > idle_ms)) {
        drop(session);
    } else {
        bool has_rested = is_resting(session);
        karst_session_far_wake(session);
        session->holding.work -= KARST_MIN(session->holding.work, KARST_SYNC_WORK_PER_TICK);
        session->reads_rest = session->edits_rest = false;
        if (beat(session, now) || has_rested)
            karst_session_advance(session);
    }
}

static void on_activity(void *user) {
    karst_session_advance(user);
}

static void on_closed(void *user) {
    karst_session_resume(user);
}

static void on_appended(void *user, const karst_entry *const *entries, size_t count) {
    (void)entries, (void)count;
    karst_session_advance(user);
}

static void on_deleted(void *user) {
    karst_error err;
    karst_error_set(&err, KARST_NOT_FOUND, "the world has been deleted");
    karst_session_fail(user, &err);
    karst_session_advance(user);
}

static void on_cancel(karst_request *request) {
    karst_session *session = request->user;
    karst_error err;
    if (request->daemon->is_stopping)
        karst_error_set(&err, KARST_BUSY, "the daemon is stopping; connect again");
    else
        karst_error_set(&err, KARST_UNAUTHENTICATED, "the token has expired or been revoked");
    karst_session_fail(session, &err);
    karst_session_advance(session);
    if (request->daemon->is_stopping)
        close_session(session);
}

void karst_session_open(karst_request *request, int socket, const uint8_t *early,
                        size_t early_size) {
    karst_sync_state *service = request->service;
    karst_session *session = karst_alloc(sizeof *session);
    *session = (karst_session){
        .service = service,
        .request = request,
        .world = request->world,
        .watch = {on_appended, on_deleted, session},
        .socket = {on_activity, on_closed, session, service->buffer_bytes},
        .holds = 1,
        .box = karst_box_none(),
        .held_at = KARST_HEAD,
        .run_limit = KARST_SYNC_MAX_RUN,
    };
    TAILQ_INIT(&session->run);
    karst_holding_init(&session->holding);
    session->opened_ms = session->heartbeat_ms = now_ms(session);
    TAILQ_INSERT_HEAD(&service->sessions, session, link);
    service->session_count++;
    request->user = session;
    karst_request_on_cancel(request, on_cancel);
    karst_world_watch(session->world, &session->watch);
    karst_sync_socket_open(&session->socket, service->daemon->loop, socket,
                           (karst_sync_bytes){early, early_size});
    if (karst_world_is_deleted(session->world))
        on_deleted(session);
    karst_session_advance(session);
}
