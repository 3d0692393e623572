/* The sync service: its route, settings and metrics, and the clock of its sessions. */
#include "server/http/server.h"
#include "server/services/sync/session.h"

enum {
    TICK_MS = 100,

    /* While no session waits for a tick, they come seldom, since each wakes the daemon. */
    QUIET_TICK_MS = 1000,
    TICKS_PER_HEARTBEAT = 5,
};

#define STATE(member) offsetof(karst_sync_state, member)

static const karst_setting settings[] = {
    {"max_sync_chunks", KARST_SETTING_INTEGER, STATE(max_sync_chunks), "16384", 1,
     KARST_SYNC_MAX_BOX_CHUNKS, .is_limit = true,
     .help = "Chunks in the box of one replica, or in one of its areas."},
    {"max_sync_areas", KARST_SETTING_INTEGER, STATE(max_sync_areas), "4096", 1,
     KARST_SYNC_MAX_AREAS, .is_limit = true, .help = "Areas of one replica."},
    {"max_sync_area_chunks", KARST_SETTING_INTEGER, STATE(max_sync_area_chunks), "262144", 1,
     KARST_SYNC_MAX_AREA_CHUNKS, .is_limit = true,
     .help = "Chunks in all the areas of one replica, with a shared one counted for each."},
    {"sync_heartbeat", KARST_SETTING_SECONDS, STATE(sync_heartbeat), "5s", 0.1, 30,
     .help = "How often a replica is sent a heartbeat, at which it compares a few chunks."},
    {0},
};

#define CHUNKS_METRIC(form)                                                              \
    {                                                                                    \
        "karst_sync_chunks_total", KARST_METRIC_COUNTER, STATE(chunks_##form),           \
            "Chunks sent to replicas, by the form that they took.", "form=\"" #form "\"" \
    }

static const karst_metric metrics[] = {
    {"karst_sync_replicas", KARST_METRIC_GAUGE, STATE(session_count), "Connected replicas."},
    {"karst_sync_sent_bytes_total", KARST_METRIC_COUNTER, STATE(bytes_sent),
     "Bytes sent to replicas, WebSocket frames included."},
    {"karst_sync_horizon_bytes_total", KARST_METRIC_COUNTER, STATE(horizon_bytes),
     "Of the bytes sent to replicas, those that told of coarse chunks."},
    {"karst_sync_entries_total", KARST_METRIC_COUNTER, STATE(entries_sent),
     "Log entries passed on to replicas."},
    {"karst_sync_edits_total", KARST_METRIC_COUNTER, STATE(edits),
     "Edits from replicas that were accepted or refused."},
    {"karst_sync_drops_total", KARST_METRIC_COUNTER, STATE(drops),
     "Replicas dropped for not greeting or not reading within the idle time."},
    CHUNKS_METRIC(generated),
    CHUNKS_METRIC(replayed),
    CHUNKS_METRIC(snapshot),
    {0},
};

static void on_tick(uv_timer_t *timer) {
    karst_sync_state *service = timer->data;
    double quiet_ms = 1000 * service->sync_heartbeat / TICKS_PER_HEARTBEAT;
    if (!TAILQ_EMPTY(&service->sessions))
        uv_timer_start(timer, on_tick, (uint64_t)KARST_CLAMP(quiet_ms, TICK_MS, QUIET_TICK_MS), 0);
    KARST_LIST_EACH(karst_session, session, &service->sessions, link)
        karst_session_tick(session);
}

void karst_sync_tick_soon(karst_sync_state *service) {
    uv_timer_t *timer = &service->timer;
    if (!uv_is_active((uv_handle_t *)timer) || uv_timer_get_due_in(timer) > TICK_MS)
        uv_timer_start(timer, on_tick, TICK_MS, 0);
}

static void on_socket(karst_request *request, int socket, const uint8_t *early, size_t early_size) {
    karst_sync_tick_soon(request->service);
    karst_session_open(request, socket, early, early_size);
}

static void open_sync(karst_request *request) {
    karst_reply_websocket(request, KARST_SYNC_SUBPROTOCOL, on_socket);
}

static const karst_route routes[] = {
    {"GET", KARST_WORLD_PATH "/sync", open_sync, "openSync", "Open a replica's WebSocket",
     "The messages are binary, and are specified in docs/reference/sync.md. Edits on the socket "
     "need the edit role.",
     KARST_ROLE_READ, KARST_WORLD_HEAD, .takes_ticket = true,
     .replies = {{101, .help = "The connection is now a WebSocket."}}},
    {0},
};

static bool start(karst_daemon *daemon, void *state, karst_error *err) {
    (void)err;
    karst_sync_state *service = state;
    const karst_http_limits *limits = karst_http_limits_of(daemon->http);
    service->daemon = daemon;
    TAILQ_INIT(&service->sessions);
    service->idle_ms = (uint64_t)(1000 * limits->idle_timeout);
    service->buffer_bytes = (size_t)limits->stream_buffer_bytes;
    service->dialect = karst_sync_dialect();
    service->snapshots = karst_load_cache_new(karst_worlds_budget(daemon->worlds));
    uv_timer_init(daemon->loop, &service->timer);
    service->timer.data = service;
    return true;
}

static void stop(karst_daemon *daemon, void *state) {
    (void)daemon;
    karst_sync_state *service = state;
    karst_cache_free(service->snapshots);
    uv_close((uv_handle_t *)&service->timer, NULL);
}

const karst_service karst_service_sync = {
    .name = "sync",
    .summary = "Replicas, which follow a world over a WebSocket.",
    .state_size = sizeof(karst_sync_state),
    .settings = settings,
    .metrics = metrics,
    .routes = {routes},
    .start = start,
    .stop = stop,
};
