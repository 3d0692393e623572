/* Sends the assets that a replica asks for, one at a time and piece by piece. */
#include "server/services/sync/session.h"

#include "server/world/assets/assets.h"

#include <stdlib.h>

enum {
    PIECE_BYTES = 64 << 10,
    MAX_WAITING_ASSETS = KARST_MAX_NODES,
};

typedef struct request {
    karst_hash id;
    bool wants_size_only;
} request;

typedef struct karst_asset_transfer {
    karst_session *session;
    karst_task task;
    karst_asset_cursor cursor;
    karst_buffer bytes; /* one of the store's pieces */
    size_t sent;
    bool wants_size_only, is_found, is_ready;
    karst_error err;
} transfer;

static karst_worlds *worlds_of(const karst_session *session) {
    return karst_world_owner(session->world);
}

void karst_transfer_request(karst_session *session, const karst_sync_message *message) {
    request asked = {message->id, message->type == KARST_SYNC_GET_ASSET_SIZE};
    if (session->asset_requests.size < MAX_WAITING_ASSETS * sizeof asked) {
        karst_write_bytes(&session->asset_requests, &asked, sizeof asked);
        return;
    }
    karst_error err;
    karst_error_set(&err, KARST_INVALID, "ask for at most %d assets at once", MAX_WAITING_ASSETS);
    karst_session_fail(session, &err);
}

static void end_transfer(karst_session *session) {
    transfer *job = session->transfer;
    karst_budget_release(karst_worlds_budget(worlds_of(session)), KARST_ASSET_PIECE_BYTES);
    karst_buffer_free(&job->bytes);
    free(job);
    session->transfer = NULL;
}

void karst_transfer_free(karst_session *session) {
    if (session->transfer)
        end_transfer(session);
    karst_buffer_free(&session->asset_requests);
}

static void read_asset(void *user, karst_engine *engine) {
    (void)engine;
    transfer *job = user;
    job->is_found =
        karst_assets_read(worlds_of(job->session), &job->cursor, &job->bytes, &job->err);
}

static void on_read(void *user) {
    transfer *job = user;
    karst_session *session = job->session;
    job->is_ready = job->is_found;
    if (!job->is_ready) {
        karst_session_fail(session, &job->err);
        end_transfer(session);
    }
    karst_session_resume(session);
}

static void read_next(transfer *job) {
    job->is_ready = false;
    job->bytes.size = job->sent = 0;
    job->task = (karst_task){read_asset, on_read, job};
    job->session->holds++;
    karst_session_submit(job->session, &job->task, KARST_PRIORITY_BULK);
}

static void start_transfer(karst_session *session) {
    transfer *job = session->transfer = karst_alloc_zeroed(1, sizeof *job);
    job->session = session;
    request asked;
    session->asset_requests.size -= sizeof asked;
    memcpy(&asked, session->asset_requests.bytes + session->asset_requests.size, sizeof asked);
    job->cursor.id = asked.id;
    job->wants_size_only = asked.wants_size_only;
    karst_budget_charge(karst_worlds_budget(worlds_of(session)), KARST_ASSET_PIECE_BYTES);
    read_next(job);
}

bool karst_transfer_continue(karst_session *session) {
    if (!session->transfer && session->asset_requests.size)
        start_transfer(session);
    transfer *job = session->transfer;
    if (!job || !job->is_ready)
        return false;
    size_t size = job->wants_size_only ? 0 : KARST_MIN(job->bytes.size - job->sent, PIECE_BYTES);
    karst_session_send(session,
                       &(karst_sync_message){.type = KARST_SYNC_ASSET,
                                             .id = job->cursor.id,
                                             .total = job->cursor.size,
                                             .data = {job->bytes.bytes + job->sent, size}});
    job->sent += size;
    if (size && job->sent < job->bytes.size)
        return true;
    if (size && job->cursor.offset < job->cursor.size)
        read_next(job);
    else
        end_transfer(session);
    return true;
}
