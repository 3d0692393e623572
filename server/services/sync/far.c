/* Runs the rounds of a replica's horizon: see protocol/sync/far/feed.h. It follows the log at a
 * revision of its own, so a slow coarse chunk never holds up the entries of the held chunks. */
#include "server/services/sync/session.h"

#include "protocol/sync/far/feed.h"
#include "server/world/chunks/far_source.h"

#include <stdlib.h>

typedef struct karst_session_far {
    karst_session *session;
    karst_far_feed feed;
    karst_far_round *round;
    karst_task task;
    karst_fetch *fetch; /* while one is out */
    bool is_working;    /* a task or a fetch is out, and has the feed */
    karst_error err;    /* of the last step */
    size_t charged_bytes;

    /* Until the next tick: because the daemon was busy, or so that a stream of edits is sent in a
     * few rounds and not in one each. */
    bool rests;
} horizon;

static karst_budget *budget_of(const horizon *self) {
    return karst_worlds_budget(karst_world_owner(self->session->world));
}

bool karst_session_far_take(karst_session *session, const karst_sync_message *message,
                            karst_error *err) {
    if (!session->horizon) {
        session->horizon = karst_alloc(sizeof(horizon));
        *session->horizon = (horizon){session, {session->shares_dialect}};
    }
    session->horizon->rests = false;
    return karst_far_feed_take(&session->horizon->feed, message, karst_world_rev(session->world),
                               err);
}

bool karst_session_far_rests(const karst_session *session) {
    return session->horizon && session->horizon->rests;
}

void karst_session_far_wake(karst_session *session) {
    if (session->horizon)
        session->horizon->rests = false;
}

void karst_session_far_stop(karst_session *session) {
    horizon *self = session->horizon;
    if (self && self->fetch) {
        karst_fetch_cancel(self->fetch);
        self->fetch = NULL;
        session->holds--;
    } else if (self && self->is_working) {
        karst_pool_interrupt(karst_session_pool(session), &self->task);
    }
}

void karst_session_far_free(karst_session *session) {
    horizon *self = session->horizon;
    if (!self)
        return;
    karst_budget_release(budget_of(self), self->charged_bytes);
    karst_far_round_free(self->round);
    karst_far_feed_free(&self->feed);
    free(self);
}

static karst_hash name_in_world(const horizon *self, karst_hash key) {
    karst_hash both[] = {key, karst_world_id(self->session->world)};
    return karst_hash_bytes(both, sizeof both);
}

static bool recall(void *user, karst_hash key, karst_buffer *out) {
    const horizon *self = user;
    return karst_load_recall(self->session->service->snapshots, name_in_world(self, key), out);
}

static void keep(void *user, karst_hash key, const karst_buffer *bytes) {
    const horizon *self = user;
    karst_load_keep(self->session->service->snapshots, name_in_world(self, key), bytes);
}

static void run_step(void *user, karst_engine *engine) {
    horizon *self = user;
    karst_far_source source = karst_world_far_source(self->session->world);
    karst_far_memo memo = {self, recall, keep};
    karst_error err;
    bool ok = karst_far_round_step(self->round, &source, &memo, engine, &err);
    self->err = ok ? (karst_error){0} : err;
}

static void on_stepped(void *user) {
    horizon *self = user;
    karst_far_round *round = self->round;
    self->is_working = false;
    if (self->err.status && round->is_planned)
        karst_session_fail(self->session, &self->err);
    else if (self->err.status)
        karst_session_retry(self->session, &self->rests, &self->err);
    if (round->is_finished) {
        self->rests = !round->plan.lod && self->feed.answered == self->feed.requests;
        karst_far_round_free(round);
        self->round = NULL;
    }
    size_t bytes = karst_far_peer_size_bytes(&self->feed.peer);
    karst_budget_release(budget_of(self), self->charged_bytes);
    karst_budget_charge(budget_of(self), bytes);
    self->charged_bytes = bytes;
    karst_session_resume(self->session);
}

static bool lacks_before(const karst_far_round *round) {
    return !round->plan.lod && !round->group.before[0];
}

static void on_fetched(void *user, const karst_chunk *const *chunks, size_t count, uint64_t rev,
                       const karst_error *err) {
    (void)rev;
    horizon *self = user;
    karst_far_group *group = &self->round->group;
    const karst_chunk **into = lacks_before(self->round) ? group->before : group->after;
    self->is_working = false;
    self->fetch = NULL;
    if (err)
        karst_session_retry(self->session, &self->rests, err);
    for (size_t i = 0; i < count; i++)
        into[i] = karst_chunk_retain(chunks[i]);
    karst_session_resume(self->session);
}

/* The older chunks are fetched first, while the cache is still likely to have them. */
static void work(horizon *self) {
    karst_session *session = self->session;
    const karst_far_round *round = self->round;
    self->is_working = true;
    session->holds++;
    if (round->group.count && !round->group.after[0]) {
        karst_chunk_query query = {round->group.keys, round->group.count,
                                   lacks_before(round) ? self->feed.peer.cursor : round->plan.rev,
                                   KARST_PRIORITY_FAR, session->request->client};
        self->fetch = karst_world_fetch(session->world, &query, on_fetched, self);
    } else {
        self->task = (karst_task){run_step, on_stepped, self};
        karst_session_submit(session, &self->task, KARST_PRIORITY_FAR);
    }
}

static bool send_next(horizon *self) {
    karst_sync_queue *out = &self->feed.peer.out;
    karst_sync_bytes bytes = karst_sync_queue_take(out);
    if (!bytes.bytes) {
        karst_sync_queue_free(out);
        return false;
    }
    karst_sync_message message;
    karst_error ignored;
    karst_sync_decode(bytes, KARST_SYNC_SERVER, &message, NULL, &ignored);
    karst_tail_definition(self->session);
    karst_session_send(self->session, &message);
    self->session->service->horizon_bytes += bytes.size;
    return true;
}

/* Entries that miss the horizon cost no task. */
static void pass_misses(horizon *self) {
    const karst_entry *entry;
    do
        entry = karst_world_recent_entry(self->session->world, self->feed.peer.cursor + 1);
    while (entry && karst_far_feed_pass(&self->feed, entry->bounds));
}

bool karst_session_far_continue(karst_session *session) {
    horizon *self = session->horizon;
    if (!self || self->is_working)
        return false;
    if (send_next(self))
        return true;
    if (self->rests)
        return false;
    if (!self->round) {
        pass_misses(self);
        self->round = karst_far_feed_begin(&self->feed, karst_world_rev(session->world));
    }
    if (send_next(self))
        return true;
    if (self->round)
        work(self);
    return false;
}
