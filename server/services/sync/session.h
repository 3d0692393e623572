/* One replica's link to the daemon, shared by the files of this folder. The loop's thread.
 *
 * Everything sent to a replica is true of one revision, its session's cursor. So the stream of
 * entries pauses while chunks are read for it, and both ends always agree on what is held. */
#pragma once

#include "protocol/sync/holding.h"
#include "server/base/list.h"
#include "server/base/thread.h"
#include "server/http/service.h"
#include "server/services/sync/socket.h"
#include "server/world/chunks/chunks.h"
#include "server/world/log/log.h"

enum {
    KARST_SYNC_WORK_PER_TICK = 1 << 16, /* in the units of karst_holding: about 10 ms in 100 */
    KARST_SYNC_MAX_RUN = 64,            /* of edits that are appended together */
};

typedef struct karst_session karst_session;

typedef struct karst_sync_state {
    int64_t max_sync_chunks, max_sync_areas, max_sync_area_chunks;
    double sync_heartbeat;

    karst_gauge session_count;
    karst_counter bytes_sent, entries_sent, edits, drops;
    karst_counter horizon_bytes;
    karst_counter chunks_generated, chunks_replayed, chunks_snapshot;

    karst_daemon *daemon;
    TAILQ_HEAD(, karst_session) sessions;
    uv_timer_t timer;
    karst_cache *snapshots; /* by karst_chunk_digest(); and the horizons' patches */
    uint64_t dialect, idle_ms;
    size_t buffer_bytes;
} karst_sync_state;

struct karst_session {
    karst_sync_state *service;
    TAILQ_ENTRY(karst_session) link;
    karst_request *request;
    karst_world *world;
    karst_watch watch;
    karst_sync_socket socket;
    int holds; /* callbacks still to come; the session is freed after the last */
    size_t charged_bytes;
    size_t reserved_bytes; /* of its input and areas, held by the request */
    bool is_greeted, has_resumed, is_streaming, is_closed;
    uint64_t opened_ms, heartbeat_ms;
    uint64_t finish_ms;          /* when a finishing socket closes; else 0 */
    bool reads_rest, edits_rest; /* until the next tick, because the daemon was busy */

    karst_hash replica_id;
    char author[KARST_AUTHOR_SIZE];
    bool shares_dialect;

    const karst_definition *definition; /* as last sent */
    uint64_t cursor;                    /* every entry up to here has been sent or passed over */
    uint64_t told;                      /* the revision that the replica knows of */
    uint64_t backlog;                   /* entries sent since it last had them all */
    bool is_reading;                    /* the log or chunks, at the cursor */
    bool load_is_next;                  /* chunks have the next turn, though entries wait */

    /* The replica holds the chunks of its box and its areas. All are of chunk indices. */
    karst_box box;
    karst_box *areas; /* by number; those not in use are empty */
    size_t area_count, area_capacity;
    double area_chunks; /* the sum of their volumes */
    karst_holding holding;

    karst_ivec3 checks[KARST_SYNC_MAX_LISTED_CHUNKS];
    size_t check_count;
    bool has_check, checks_are_next;

    uint64_t next_edit;
    uint64_t must_tell; /* a revision that the replica waits to hear of, to retire a prediction */
    TAILQ_HEAD(, karst_sync_edit) run; /* the edits in hand, which are the first of the inbox */
    bool run_is_broken;  /* one of them was not accepted, so the rest must be tried again */
    size_t run_limit;    /* the most edits of the next run */
    size_t begun_count;  /* of the inbox's first edits: appended at some time, and not answered */
    bool awaits_verdict; /* the last edit was answered with a PROPOSAL */
    int recount_count;   /* how often the report of the edit in hand has failed */
    uint64_t held_at;    /* the stream stops here until those are answered; or KARST_HEAD */

    karst_buffer asset_requests; /* not yet begun */
    struct karst_asset_transfer *transfer;

    struct karst_session_far *horizon; /* NULL until it is asked for */
};

/* service.c. The next tick then comes within 100 ms. */
void karst_sync_tick_soon(karst_sync_state *service);

/* session.c */
void karst_session_open(karst_request *request, int socket, const uint8_t *early,
                        size_t early_size);
void karst_session_tick(karst_session *session);

/* Does whatever can be done now. */
void karst_session_advance(karst_session *session);

/* Ends a hold, and then advances. The session may be gone afterwards. */
void karst_session_resume(karst_session *session);

/* Whether anything is still to be sent. */
bool karst_session_is_live(const karst_session *session);
void karst_session_send(karst_session *session, const karst_sync_message *message);

/* An error as a replica is told it. One for something unknown names this daemon's version, which a
 * newer replica has no other way to learn. */
karst_error karst_session_explain(const karst_error *err);

/* Tells the replica why its link ends. */
void karst_session_fail(karst_session *session, const karst_error *err);

/* The same, unless the daemon is only busy: then it sets `rests`, and the result is true. */
bool karst_session_retry(karst_session *session, bool *rests, const karst_error *err);

/* tail.c. The first sends entries, or starts to read them; false if there are none to send. */
bool karst_tail_entries(karst_session *session);
void karst_tail_definition(karst_session *session);

/* Sends a message that has a step, with the one that brings the replica to the cursor. */
void karst_tail_step(karst_session *session, karst_sync_message message);
void karst_tail_tell_cursor(karst_session *session);

/* areas.c. None may be called while the session is reading. `fill` is for chunks that are new. */
bool karst_areas_move_box(karst_session *session, karst_box box, karst_want fill, karst_error *err);
bool karst_areas_take_view(karst_session *session, karst_box box, karst_error *err);
bool karst_areas_take(karst_session *session, const karst_sync_message *message, karst_error *err);

/* load.c and check.c. Each starts to read, at the cursor. */
void karst_load_start(karst_session *session);
karst_cache *karst_load_cache_new(karst_budget *budget);
void karst_check_start(karst_session *session);

/* The bytes in that cache. The first appends them, or gives false. Any thread. */
bool karst_load_recall(karst_cache *cache, karst_hash key, karst_buffer *out);
void karst_load_keep(karst_cache *cache, karst_hash key, const karst_buffer *bytes);

/* far.c. The first takes a HORIZON or a RESUME_HORIZON. The second sends a message or starts work,
 * and gives false if there is no more to do now. A tick wakes it, and closing stops it. */
bool karst_session_far_take(karst_session *session, const karst_sync_message *message,
                            karst_error *err);
bool karst_session_far_continue(karst_session *session);
bool karst_session_far_rests(const karst_session *session);
void karst_session_far_wake(karst_session *session);
void karst_session_far_stop(karst_session *session);
void karst_session_far_free(karst_session *session);

/* edit.c. The second starts on the edits that are first in the inbox, and pops each as it is
 * answered. */
bool karst_edit_is_type(unsigned type);
void karst_edit_start(karst_session *session);

/* assets.c. The second sends a piece, or starts to read one; false if there is nothing to do now.
 */
void karst_transfer_request(karst_session *session, const karst_sync_message *message);
bool karst_transfer_continue(karst_session *session);
void karst_transfer_free(karst_session *session);

/* Whether its share of the loop is used up until the next tick. Only a replica that moves vast
 * areas without pause, or meets a stream of vast operations, comes near that. */
static inline bool karst_session_has_worked_enough(const karst_session *session) {
    return session->holding.work >= KARST_SYNC_WORK_PER_TICK;
}

static inline karst_pool *karst_session_pool(const karst_session *session) {
    return karst_worlds_pool(session->service->daemon->worlds);
}

static inline void karst_session_submit(karst_session *session, karst_task *task,
                                        karst_priority priority) {
    karst_world_submit(session->world, task, session->request->client, priority);
}
