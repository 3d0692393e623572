/* Answers a replica's CHECK with the checksums of the daemon's own chunks. */
#include "server/services/sync/session.h"

#include "protocol/sync/snapshot.h"

#include <stdlib.h>

typedef struct check {
    karst_session *session;
    karst_task task;
    const karst_chunk *chunks[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_sync_chunk answers[KARST_SYNC_MAX_LISTED_CHUNKS];
    size_t count;
} check;

static void finish(check *job) {
    karst_session *session = job->session;
    free(job);
    session->is_reading = false;
    karst_session_resume(session);
}

static void sum(void *user, karst_engine *engine) {
    (void)engine;
    check *job = user;
    for (size_t i = 0; i < job->count; i++) {
        job->answers[i].index = job->chunks[i]->key.index;
        job->answers[i].checksum = karst_sync_snapshot_checksum(job->chunks[i]);
        karst_chunk_release(job->chunks[i]);
    }
}

static void on_summed(void *user) {
    check *job = user;
    job->session->has_check = false;
    karst_tail_tell_cursor(job->session);
    karst_session_send(job->session, &(karst_sync_message){.type = KARST_SYNC_CHECKSUMS,
                                                           .chunks = job->answers,
                                                           .chunk_count = job->count});
    finish(job);
}

static void on_fetched(void *user, const karst_chunk *const *chunks, size_t count, uint64_t rev,
                       const karst_error *err) {
    (void)rev;
    check *job = user;
    if (err) {
        karst_session_retry(job->session, &job->session->reads_rest, err);
        finish(job);
        return;
    }
    for (; job->count < count; job->count++)
        job->chunks[job->count] = karst_chunk_retain(chunks[job->count]);
    karst_session_submit(job->session, &job->task, KARST_PRIORITY_NEAR);
}

void karst_check_start(karst_session *session) {
    check *job = karst_alloc_zeroed(1, sizeof *job);
    job->session = session;
    job->task = (karst_task){sum, on_summed, job};
    karst_chunk_key keys[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_chunk_query query = {keys, 0, session->cursor, KARST_PRIORITY_NEAR,
                               session->request->client};
    for (size_t i = 0; i < session->check_count; i++) {
        if (karst_holding_has_all(&session->holding,
                                  (karst_box){session->checks[i], session->checks[i]}))
            keys[query.count++] = (karst_chunk_key){session->checks[i]};
    }
    session->is_reading = true;
    session->holds++;
    if (query.count)
        karst_world_fetch(session->world, &query, on_fetched, job);
    else
        karst_pool_post(karst_session_pool(session), &job->task);
}
