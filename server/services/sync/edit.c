/* Logs and answers the edits that arrive on a socket, in order, and each exactly once.
 *
 * A replica's own small edits are appended as a run, so that they share a commit. Each is logged
 * only if the one before it was. So after one that is refused or must wait, the rest are in the
 * inbox still, and are tried again.
 *
 * A relayed edit is decided once too: before it is called refused, its idempotency key is spent.
 * So a copy that is still on its way over an earlier link, even to another daemon, cannot be logged
 * afterwards, and if that copy came first, the answer is that it was logged. */
#include "server/services/sync/edit.h"

#include "engine/base/text.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    MAX_RECOUNTS = 3,         /* of an edit that is logged, and whose report could not be made */
    MAX_RUN_EDIT_BYTES = 256, /* so that a run cannot take a token far past its rate */
    KEY_SIZE = 2 * KARST_HASH_TEXT_SIZE,
};

/* Stands for the body of a replaced edit, beside its key. */
static const karst_hash replaced_body = {"replaced"};

bool karst_edit_is_type(unsigned type) {
    return type == KARST_SYNC_EDIT || type == KARST_SYNC_BATCH || type == KARST_SYNC_REPORT ||
           karst_sync_is_relayed(type);
}

static void free_edit(karst_sync_edit *edit) {
    json_decref(edit->replacement);
    karst_buffer_free(&edit->json);
    karst_arena_free(&edit->arena);
    free(edit);
}

static void answer(karst_sync_edit *edit, karst_sync_message message) {
    karst_session *session = edit->session;
    edit->is_accepted = message.type == KARST_SYNC_ACCEPTED || message.type == KARST_SYNC_REPORTED;
    message.number = edit->asked.number;
    karst_session_send(session, &message);
    karst_sync_queue_pop(&session->socket.inbox);
    session->begun_count -= session->begun_count > 0;
    session->held_at = session->begun_count ? session->held_at : KARST_HEAD;
    session->recount_count = 0;
    session->awaits_verdict = message.type == KARST_SYNC_PROPOSAL;
    session->next_edit += !karst_sync_is_relayed(edit->asked.type);
    session->service->edits += !session->awaits_verdict;
}

static void refuse(karst_sync_edit *edit, const karst_error *err) {
    karst_error told = karst_session_explain(err);
    answer(edit, (karst_sync_message){.type = KARST_SYNC_REFUSED,
                                      .problem = karst_sync_problem_of(&told)});
}

static void propose(karst_sync_edit *edit) {
    karst_buffer data = {0};
    karst_write_format(&edit->json, "]");
    karst_sync_proposal_encode(&(karst_sync_proposal){edit->count, edit->bounds,
                                                      (uint64_t)ceil(fmin(edit->bill.cost, 0x1p53)),
                                                      (const char *)edit->json.bytes},
                               &data);
    answer(edit,
           (karst_sync_message){.type = KARST_SYNC_PROPOSAL, .data = karst_sync_bytes_of(&data)});
    karst_buffer_free(&data);
}

static void accept_edit(karst_sync_edit *edit, const karst_appended *result) {
    karst_session *session = edit->session;
    session->must_tell = KARST_MAX(session->must_tell, result->rev);
    if (edit->asked.type == KARST_SYNC_EDIT) {
        answer(edit, (karst_sync_message){.type = KARST_SYNC_ACCEPTED, .rev = result->rev});
        return;
    }
    if (!result->tally && session->recount_count++ < MAX_RECOUNTS) {
        session->edits_rest = true;
        return;
    }
    karst_buffer data = {0};
    karst_sync_report_encode(result->tally,
                             &karst_world_definition(session->world, KARST_HEAD)->materials,
                             karst_hash_equal(result->body_hash, replaced_body), &data);
    answer(edit, (karst_sync_message){.type = KARST_SYNC_REPORTED,
                                      .rev = result->rev,
                                      .data = karst_sync_bytes_of(&data)});
    karst_buffer_free(&data);
}

/* After these errors the edit may or may not be in the log. When it is tried again, its idempotency
 * key keeps it from being logged twice. */
static bool is_in_doubt(karst_status status) {
    return status == KARST_BUSY || status == KARST_FAILED || status == KARST_DAMAGED;
}

static karst_hash key_body(const karst_sync_message *asked) {
    return asked->type == KARST_SYNC_REPLACE
               ? replaced_body
               : karst_hash_bytes(asked->data.bytes, asked->data.size);
}

static void on_done(void *user, const karst_appended *result, const karst_error *err);

static const char *write_key(karst_hash replica, uint64_t number, char key[KEY_SIZE]) {
    char id[KARST_HASH_TEXT_SIZE];
    karst_hex_write(replica.bytes, sizeof replica, id);
    snprintf(key, KEY_SIZE, "%s/%llu", id, (unsigned long long)number);
    return key;
}

static void append(karst_sync_edit *edit) {
    karst_session *session = edit->session;
    const karst_sync_message *asked = &edit->asked;
    char key[KEY_SIZE], before[KEY_SIZE];
    bool leads = edit == TAILQ_FIRST(&session->run);
    edit->is_done = false;
    session->held_at = KARST_MIN(session->held_at, edit->head);
    session->holds++;
    karst_world_append(
        session->world,
        &(karst_append){.client = session->request->client,
                        .open = karst_sync_edit_open,
                        .read = karst_sync_edit_read,
                        .authorize = karst_sync_edit_authorize,
                        .done = on_done,
                        .user = edit,
                        .permit = &session->request->principal->permit,
                        .author = session->author,
                        .idempotency_key = write_key(asked->id, asked->number, key),
                        .after_key = leads ? NULL : write_key(asked->id, asked->number - 1, before),
                        .body_hash = key_body(asked),
                        .takes_any_body = karst_sync_is_relayed(asked->type),
                        .only_spends_key = asked->type == KARST_SYNC_DECLINE,
                        .report = asked->type != KARST_SYNC_EDIT});
}

/* False if the edit goes on, to have its key spent. */
static bool conclude(karst_sync_edit *edit, const karst_appended *result, const karst_error *err) {
    karst_session *session = edit->session;
    karst_sync_type type = edit->asked.type;
    if (!err && result->is_spent) {
        if (result->repeated)
            karst_error_set(&edit->refusal, KARST_CONFLICT, "it was refused on an earlier link");
        refuse(edit, &edit->refusal);
    } else if (!err) {
        accept_edit(edit, result);
    } else if (is_in_doubt(err->status) || type == KARST_SYNC_DECLINE ||
               (edit->is_garbled && !karst_sync_is_relayed(type))) {
        karst_session_retry(session, &session->edits_rest, err);
    } else if (!karst_sync_is_relayed(type)) {
        refuse(edit, err);
    } else if (edit->is_described) {
        propose(edit);
    } else {
        edit->refusal = *err;
        edit->asked.type = KARST_SYNC_DECLINE;
        append(edit);
        return false;
    }
    return true;
}

/* Runs grow again slowly after a break, so that a stream of refusals wastes little work. */
static void conclude_in_order(karst_session *session) {
    KARST_LIST_EACH(karst_sync_edit, edit, &session->run, link) {
        if (!edit->is_done)
            return;
        if (karst_session_is_live(session) && !session->run_is_broken &&
            !conclude(edit, &edit->result, edit->err.status == KARST_OK ? NULL : &edit->err))
            return;
        session->run_is_broken = !edit->is_accepted;
        session->run_limit =
            edit->is_accepted ? KARST_MIN(session->run_limit + 1, KARST_SYNC_MAX_RUN) : 1;
        TAILQ_REMOVE(&session->run, edit, link);
        free_edit(edit);
    }
}

static void on_done(void *user, const karst_appended *result, const karst_error *err) {
    karst_sync_edit *edit = user;
    karst_session *session = edit->session;
    edit->is_done = true;
    edit->err = err ? *err : (karst_error){0};
    edit->result = err ? (karst_appended){0} : *result;
    if (edit->result.tally)
        edit->result.tally = karst_arena_copy(&edit->arena, result->tally, sizeof *result->tally);
    if (!err && !result->repeated && !result->is_spent)
        karst_principal_count_ops(
            session->request->principal,
            (double)(result->rev + 1 - result->first + edit->bill.extra_targets));
    conclude_in_order(session);
    karst_session_resume(session);
}

static karst_sync_edit *make_edit(karst_session *session) {
    karst_sync_edit *edit = karst_alloc(sizeof *edit);
    *edit = (karst_sync_edit){session, .head = karst_world_rev(session->world)};
    karst_error_set(&edit->refusal, KARST_FORBIDDEN, "the game server refused this edit");
    return edit;
}

/* A BATCH counts as an EDIT here. Operations are left for a worker to decode. `place` is how many
 * come before it in the inbox. */
static bool read_request(karst_sync_edit *edit, karst_sync_bytes bytes, size_t place,
                         karst_error *err) {
    karst_session *session = edit->session;
    bytes.bytes = karst_arena_copy(&edit->arena, bytes.bytes, bytes.size);
    edit->asked = (karst_sync_message){.type = KARST_SYNC_EDIT, .data = bytes};
    if (bytes.bytes[0] != KARST_SYNC_EDIT && bytes.bytes[0] != KARST_SYNC_BATCH &&
        !karst_sync_decode(bytes, KARST_SYNC_CLIENT, &edit->asked, &edit->arena, err))
        return false;
    if (!karst_sync_is_relayed(edit->asked.type)) {
        edit->asked.id = session->replica_id;
        edit->asked.number = session->next_edit + place;
    }
    return true;
}

/* A proposal and its verdict count as one request. */
static bool charge(const karst_session *session, karst_sync_type type, karst_error *err) {
    const karst_principal *principal = session->request->principal;
    bool is_paid =
        session->awaits_verdict && karst_sync_is_relayed(type) && type != KARST_SYNC_PROPOSE;
    return karst_principal_may_edit(principal, err) &&
           (is_paid || karst_principal_charge(principal, err));
}

static void join_run(karst_sync_edit *edit, size_t place) {
    karst_session *session = edit->session;
    TAILQ_INSERT_TAIL(&session->run, edit, link);
    session->begun_count = KARST_MAX(session->begun_count, place + 1);
    append(edit);
}

static bool suits_run(karst_sync_bytes bytes) {
    return bytes.size > 0 && bytes.size <= MAX_RUN_EDIT_BYTES &&
           karst_edit_is_type(bytes.bytes[0]) && !karst_sync_is_relayed(bytes.bytes[0]);
}

/* Whatever keeps an edit out of the run is met again when that edit comes first. Those that were
 * begun before are paid for, and go alone, so that the stream is not held for long. */
static void start_run(karst_sync_edit *first) {
    karst_session *session = first->session;
    const karst_principal *principal = session->request->principal;
    karst_sync_queue rest = session->socket.inbox; /* taking from a copy leaves the inbox alone */
    size_t paid = session->begun_count;
    size_t limit = paid ? KARST_MIN(paid, session->run_limit) : session->run_limit;
    session->run_is_broken = false;
    join_run(first, 0);
    if (!suits_run(karst_sync_queue_take(&rest)))
        return;
    for (size_t place = 1; place < limit; place++) {
        karst_sync_bytes bytes = karst_sync_queue_take(&rest);
        if (!suits_run(bytes) || (!paid && karst_principal_wait_seconds(principal, true) > 0))
            return;
        karst_sync_edit *edit = make_edit(session);
        karst_error ignored;
        if (!read_request(edit, bytes, place, &ignored) ||
            (!paid && !karst_principal_charge(principal, &ignored))) {
            free_edit(edit);
            return;
        }
        join_run(edit, place);
    }
}

void karst_edit_start(karst_session *session) {
    karst_sync_edit *edit = make_edit(session);
    karst_access_request action = {.role = KARST_ROLE_EDIT,
                                   .world = karst_world_name(session->world)};
    karst_error err;
    if (!read_request(edit, karst_sync_queue_peek(&session->socket.inbox), 0, &err) ||
        !charge(session, edit->asked.type, &err)) {
        karst_session_retry(session, &session->edits_rest, &err);
    } else if (karst_guard(session->request->principal, &action, &err)) {
        start_run(edit);
        return;
    } else if (karst_sync_is_relayed(edit->asked.type)) {
        karst_session_fail(session, &err); /* it can neither look up the key nor spend it */
    } else {
        refuse(edit, &err);
    }
    free_edit(edit);
}
