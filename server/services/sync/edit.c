/* Logs the edits that arrive on a socket, one at a time, and each exactly once. */
#include "server/services/sync/session.h"

#include "engine/base/text.h"
#include "protocol/ops/binary.h"

#include <stdio.h>
#include <stdlib.h>

typedef struct edit {
    karst_session *session;
    karst_arena arena;
    karst_sync_bytes bytes; /* a copy: the inbox moves while the workers read this */
    karst_sync_message message;
    bool is_garbled;
    karst_bill bill;
} edit;

static bool open_edit(void *user, size_t *count, bool *single, karst_error *err) {
    edit *job = user;
    job->is_garbled =
        !karst_sync_decode(job->bytes, KARST_SYNC_CLIENT, &job->message, &job->arena, err);
    *single = job->message.type == KARST_SYNC_EDIT;
    *count = *single ? 1 : job->message.op_count;
    if (!job->is_garbled && *count == 0)
        return karst_fail(err, KARST_INVALID, "a batch needs at least one operation");
    return !job->is_garbled;
}

static karst_op *read_op(void *user, size_t index, const karst_materials *materials,
                         karst_error *err) {
    (void)materials;
    edit *job = user;
    if (index == 0)
        job->bill = (karst_bill){0};
    const karst_sync_message *message = &job->message;
    karst_sync_bytes bytes = message->type == KARST_SYNC_EDIT ? message->op : message->ops[index];
    karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
    return karst_op_decode(&reader, err);
}

static bool authorize(void *user, const karst_claim *claim, karst_error *err) {
    edit *job = user;
    return karst_guard_claim(job->session->request->principal, claim, &job->bill, err);
}

static void answer(karst_session *session, karst_sync_message message) {
    message.number = session->next_edit++;
    karst_session_send(session, &message);
    karst_sync_queue_pop(&session->socket.inbox);
    session->held_at = KARST_HEAD;
    session->service->edits++;
}

static void refuse(karst_session *session, const karst_error *err) {
    karst_error told = karst_session_explain(err);
    answer(session, (karst_sync_message){.type = KARST_SYNC_REFUSED,
                                         .problem = karst_sync_problem_of(&told)});
}

/* After these errors the edit may or may not be in the log. When it is tried again, its idempotency
 * key keeps it from being logged twice. */
static bool is_in_doubt(karst_status status) {
    return status == KARST_BUSY || status == KARST_FAILED || status == KARST_DAMAGED;
}

static void on_done(void *user, const karst_appended *result, const karst_error *err) {
    edit *job = user;
    karst_session *session = job->session;
    session->is_appending = false;
    if (!err && !result->repeated)
        karst_principal_count_ops(
            session->request->principal,
            (double)(result->rev + 1 - result->first + job->bill.extra_targets));
    if (!karst_session_is_live(session)) {
        /* Nobody is left to answer. */
    } else if (!err) {
        session->must_tell = KARST_MAX(session->must_tell, result->rev);
        answer(session, (karst_sync_message){.type = KARST_SYNC_ACCEPTED, .rev = result->rev});
    } else if (job->is_garbled || is_in_doubt(err->status)) {
        karst_session_retry(session, &session->edits_rest, err);
    } else {
        refuse(session, err);
    }
    karst_arena_free(&job->arena);
    free(job);
    karst_session_resume(session);
}

void karst_edit_start(karst_session *session) {
    const karst_principal *principal = session->request->principal;
    karst_access_request action = {.role = KARST_ROLE_EDIT,
                                   .world = karst_world_name(session->world)};
    karst_error err;
    if (!karst_principal_may_edit(principal, &err) || !karst_principal_charge(principal, &err)) {
        karst_session_retry(session, &session->edits_rest, &err);
        return;
    }
    if (!karst_guard(principal, &action, &err)) {
        refuse(session, &err);
        return;
    }
    edit *job = karst_alloc_zeroed(1, sizeof *job);
    karst_sync_bytes bytes = karst_sync_queue_peek(&session->socket.inbox);
    job->session = session;
    job->bytes =
        (karst_sync_bytes){karst_arena_copy(&job->arena, bytes.bytes, bytes.size), bytes.size};

    char id[KARST_HASH_TEXT_SIZE], key[2 * KARST_HASH_TEXT_SIZE];
    karst_hex_write(session->replica_id.bytes, sizeof session->replica_id, id);
    snprintf(key, sizeof key, "%s/%llu", id, (unsigned long long)session->next_edit);
    session->held_at = KARST_MIN(session->held_at, karst_world_rev(session->world));
    session->is_appending = true;
    session->holds++;
    karst_world_append(session->world,
                       &(karst_append){.client = session->request->client,
                                       .open = open_edit,
                                       .read = read_op,
                                       .authorize = authorize,
                                       .done = on_done,
                                       .user = job,
                                       .permit = &principal->permit,
                                       .author = session->author,
                                       .idempotency_key = key,
                                       .body_hash = karst_hash_bytes(bytes.bytes, bytes.size)});
}
