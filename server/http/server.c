/* Drives libmicrohttpd from the libuv loop, from start to drain. */
#include "server/base/log.h"
#include "server/http/exchange.h"
#include "server/http/listener.h"

#include <sys/resource.h>
#include <unistd.h>

enum {
    QUIET_SWEEP_INTERVAL_MS = 1000, /* while only WebSockets are open, and nothing arrives */
    SWEEP_INTERVAL_MS = 100,        /* how long work may go on for a client that has gone */
    CONNECTION_BYTES = 16 << 10,    /* holds the headers, and is cleared after every request */
    SURPLUS_CONNECTIONS =
        64,            /* accepted past the limit, to make room or to say that there is none */
    SPARE_FILES = 256, /* for those, the store, the GPU and lingering sockets */
};

static void run_when_idle(uv_idle_t *again);

void karst_http_wake(karst_http *http) {
    http->wants_run = true;
    /* A timer of 0 ms that re-arms itself would starve all I/O; an idle handle does not. */
    if (http->library)
        uv_idle_start(&http->again, run_when_idle);
}

static void wake_on_time(uv_timer_t *timer) {
    karst_http_wake(timer->data);
}

/* libmicrohttpd always counts a held request as work to do, and would spin. So while there is one,
 * it runs only as long as something else moves, and again when the hold is over. */
static void plan_next_run(karst_http *http) {
    MHD_UNSIGNED_LONG_LONG timeout_ms;
    if (MHD_get_timeout(http->library, &timeout_ms) != MHD_YES || timeout_ms > 0)
        return;
    if (http->has_moved || !http->is_holding)
        karst_http_wake(http);
    else
        uv_timer_start(&http->hold_timer, wake_on_time, KARST_HOLD_MS, 0);
}

static void run(karst_http *http) {
    http->wants_run = http->is_holding = http->has_moved = false;
    MHD_run(http->library);
    karst_exchanges_deliver(http);
    plan_next_run(http);
    if (!http->wants_run)
        uv_idle_stop(&http->again);
    if (http->drained && TAILQ_EMPTY(&http->open)) {
        void (*drained)(karst_daemon *) = http->drained;
        http->drained = NULL;
        drained(http->daemon);
    }
}

static void run_when_idle(uv_idle_t *again) {
    run(again->data);
}

void karst_http_sweep(karst_http *http) {
    uint64_t now_ms = uv_now(http->daemon->loop);
    for (karst_exchange *each = TAILQ_FIRST(&http->open); each;
         each = TAILQ_NEXT(each, open_link)) {
        const karst_request *request = &each->request;
        const karst_error *ended = karst_principal_ending(request->principal);
        bool is_endless = request->route && request->route->takes_ticket;
        if (ended)
            karst_exchange_cancel(each, ended);
        if (http->drained && is_endless)
            karst_exchange_cancel(each, &karst_daemon_stopping);
    }
    karst_peers_check(http);
    karst_linger_expire(http, now_ms);
    karst_http_wake(http); /* which also lets libmicrohttpd close idle connections */
}

static bool is_quiet(const karst_http *http) {
    const karst_exchange *each;
    TAILQ_FOREACH(each, &http->open, open_link)
        if (each->stage != KARST_STAGE_SOCKET)
            return false;
    return http->lingering_count == 0;
}

/* Waking ten times a second would cost more than serving a player who walks. */
static void sweep_on_time(uv_timer_t *sweeper) {
    karst_http *http = sweeper->data;
    karst_http_sweep(http);
    if (is_quiet(http))
        uv_timer_start(sweeper, sweep_on_time, QUIET_SWEEP_INTERVAL_MS, SWEEP_INTERVAL_MS);
}

static void run_on_events(uv_poll_t *events, int status, int ready) {
    (void)status, (void)ready;
    karst_http *http = events->data;
    if (uv_timer_get_due_in(&http->sweeper) > SWEEP_INTERVAL_MS)
        uv_timer_start(&http->sweeper, sweep_on_time, SWEEP_INTERVAL_MS, SWEEP_INTERVAL_MS);
    run(http);
}

void karst_http_drain(karst_http *http, void (*done)(karst_daemon *daemon)) {
    MHD_socket listener = MHD_quiesce_daemon(http->library);
    if (listener != MHD_INVALID_SOCKET)
        close(listener);
    http->drained = done;
    karst_http_sweep(http);
}

void karst_http_give_up(karst_http *http) {
    KARST_LIST_EACH(karst_exchange, each, &http->open, open_link) {
        karst_exchange_cancel(each, &karst_daemon_stopping);
        karst_exchange_hang_up(each);
    }
    karst_http_wake(http);
}

const karst_http_limits *karst_http_limits_of(const karst_http *http) {
    return &http->limits;
}

karst_size_limit karst_json_body_limit(const karst_daemon *daemon, const void *service) {
    (void)service;
    return (karst_size_limit){"max_body_bytes", daemon->http->limits.max_body_bytes};
}

const char *karst_http_url(const karst_http *http) {
    return http->url;
}

static bool check_http(karst_daemon *daemon, void *state, karst_error *err) {
    karst_http *http = state;
    karst_address address;
    if (!karst_address_parse(http->listen, &address, err))
        return false;
    if (http->limits.max_client_bytes > http->limits.max_request_memory)
        return karst_fail(err, KARST_INVALID,
                          "max_client_bytes is above max_request_memory; raise that too");
    http->access = daemon->access;
    return karst_address_is_loopback(&address) ||
           karst_access_check_exposure(http->access, http->listen, err);
}

static void fit_file_limit(karst_http *http) {
    struct rlimit files;
    rlim_t wanted = (rlim_t)http->limits.max_connections + SPARE_FILES;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0 || files.rlim_cur >= wanted)
        return;
    files.rlim_cur = KARST_MIN(wanted, files.rlim_max);
    if (setrlimit(RLIMIT_NOFILE, &files) == 0 && files.rlim_cur == wanted)
        return;
    http->limits.max_connections = KARST_MAX((int64_t)files.rlim_cur - SPARE_FILES, 1);
    karst_log_message(
        KARST_LOG_WARNING, "few_files",
        "max_connections is lowered to %lld to fit the limit on open files; raise that with "
        "ulimit -n or LimitNOFILE",
        (long long)http->limits.max_connections);
}

/* The library's own decoding would turn %2F into a slash, and cut a path short at %00. */
static size_t keep_escapes(void *user, struct MHD_Connection *connection, char *text) {
    (void)user, (void)connection;
    return strlen(text);
}

static struct MHD_Daemon *start_library(karst_http *http, int listener) {
    /* clang-format off */
    return MHD_start_daemon(
        MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | MHD_ALLOW_UPGRADE, 0, NULL, NULL,
        karst_intake, http,
        MHD_OPTION_LISTEN_SOCKET, listener,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)http->limits.max_connections + SURPLUS_CONNECTIONS,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CONNECTION_BYTES,
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)ceil(http->limits.idle_timeout),
        MHD_OPTION_NOTIFY_CONNECTION, karst_peer_notify, http,
        MHD_OPTION_NOTIFY_COMPLETED, karst_exchange_completed, http,
        MHD_OPTION_UNESCAPE_CALLBACK, keep_escapes, NULL,
        MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1,
        MHD_OPTION_END);
    /* clang-format on */
}

static bool start_http(karst_daemon *daemon, void *state, karst_error *err) {
    karst_http *http = state;
    karst_address address;
    if (!karst_address_parse(http->listen, &address, err))
        return false;
    int listener = karst_listen(&address, http->url, sizeof http->url, err);
    if (listener < 0)
        return false;
    fit_file_limit(http);
    http->library = start_library(http, listener);
    if (!http->library)
        return karst_fail(err, KARST_FAILED, "libmicrohttpd did not start; it needs epoll");

    http->daemon = daemon;
    http->clients = KARST_MAP_OF(struct karst_client_key);
    TAILQ_INIT(&http->waiting_peers);
    TAILQ_INIT(&http->open);
    TAILQ_INIT(&http->due);
    TAILQ_INIT(&http->lingering);
    karst_router_build(&http->router, daemon);

    int events = MHD_get_daemon_info(http->library, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
    uv_poll_init(daemon->loop, &http->events, events);
    uv_idle_init(daemon->loop, &http->again);
    uv_timer_init(daemon->loop, &http->sweeper);
    uv_timer_init(daemon->loop, &http->hold_timer);
    http->events.data = http->again.data = http->sweeper.data = http->hold_timer.data = http;
    uv_poll_start(&http->events, UV_READABLE, run_on_events);
    uv_timer_start(&http->sweeper, sweep_on_time, SWEEP_INTERVAL_MS, SWEEP_INTERVAL_MS);
    karst_http_wake(http);
    return true;
}

static void stop_http(karst_daemon *daemon, void *state) {
    (void)daemon;
    karst_http *http = state;
    struct MHD_Daemon *library = http->library;
    http->library = NULL;
    uv_close((uv_handle_t *)&http->events, NULL);
    uv_close((uv_handle_t *)&http->again, NULL);
    uv_close((uv_handle_t *)&http->sweeper, NULL);
    uv_close((uv_handle_t *)&http->hold_timer, NULL);
    MHD_stop_daemon(library); /* no request is open, so none is suspended */
    karst_linger_expire(http, UINT64_MAX);
    karst_map_free(&http->clients);
    karst_router_free(&http->router);
}

#define AT(field) offsetof(karst_http, field)

static const karst_setting settings[] = {
    {"listen", KARST_SETTING_TEXT, AT(listen), "127.0.0.1:7340",
     .help = "The IP address and port to serve. Port 0 takes a free one."},
    {"drain_timeout", KARST_SETTING_SECONDS, AT(limits.drain_timeout), "10s", 0, 3600,
     .help = "How long requests and background work may take to finish once the daemon is told to "
             "stop."},
    {"max_body_bytes", KARST_SETTING_BYTES, AT(limits.max_body_bytes), "16M", 1024, 1 << 30,
     .is_limit = true, .help = "The size of a request's body, assets aside."},
    {"max_json_values", KARST_SETTING_INTEGER, AT(limits.max_json_values), "1048576", 1 << 16,
     1 << 30, .is_limit = true,
     .help = "Values and keys in one operation of a batch, or in any other JSON body."},
    {"max_query_samples", KARST_SETTING_INTEGER, AT(limits.max_query_samples), "33554432", 1,
     1 << 30, .is_limit = true, .help = "The samples in the box of one query."},
    {"max_connections", KARST_SETTING_INTEGER, AT(limits.max_connections), "8192", 1, 1000000,
     .is_limit = true,
     .help = "Open connections, streams included. At the limit, the one that has been silent "
             "longest makes way for a new one."},
    {"idle_timeout", KARST_SETTING_SECONDS, AT(limits.idle_timeout), "60s", 1, 86400,
     .is_limit = true,
     .help = "How long a client may send nothing, or leave a reply unread, before it is dropped."},
    {"max_client_requests", KARST_SETTING_INTEGER, AT(limits.max_client_requests), "4096", 1,
     1000000, .is_limit = true,
     .help = "Requests and streams that one token, or one address without a token, has open."},
    {"max_client_reads", KARST_SETTING_INTEGER, AT(limits.max_client_reads), "32", 1, 1000000,
     .is_limit = true,
     .help = "Reads that are worked on at once for one client on one route. Its others wait, and "
             "other clients go ahead of them."},
    {"max_client_bytes", KARST_SETTING_BYTES, AT(limits.max_client_bytes), "512M", 1 << 20, 0x1p40,
     .is_limit = true,
     .help = "Memory for one client's open requests: bodies, parsed JSON and unread replies."},
    {"max_request_memory", KARST_SETTING_BYTES, AT(limits.max_request_memory), "1G", 1 << 20,
     0x1p40, .is_limit = true,
     .help = "Memory for the open requests of all clients together. It comes out of the setting "
             "memory, which bounds it too."},
    {"feed_heartbeat", KARST_SETTING_SECONDS, AT(limits.feed_heartbeat), "15s", 0.01, 3600,
     .help = "How often an event stream is sent a comment, so that proxies keep it open."},
    {"stream_buffer_bytes", KARST_SETTING_BYTES, AT(limits.stream_buffer_bytes), "256K", 1024,
     1 << 30, .is_limit = true,
     .help = "What may wait for one reader of a stream. A slower one catches up from the log."},
    {0},
};

static const karst_metric metrics[] = {
    {"karst_http_connections", KARST_METRIC_GAUGE, AT(connections), "Open connections."},
    {"karst_http_open_requests", KARST_METRIC_GAUGE, AT(requests),
     "Requests in progress, streams included."},
    {"karst_http_open_streams", KARST_METRIC_GAUGE, AT(streams),
     "Streamed replies and WebSockets in progress."},
    {"karst_http_held_bytes", KARST_METRIC_GAUGE, AT(held_bytes),
     "Memory counted against max_request_memory."},
    {"karst_http_waiting_jobs", KARST_METRIC_GAUGE, AT(waiting_jobs),
     "Requests that are being parsed or encoded, or wait for that."},
    {"karst_http_waiting_reads", KARST_METRIC_GAUGE, AT(waiting_reads),
     "Requests held back by max_client_reads."},
    {"karst_http_evictions_total", KARST_METRIC_COUNTER, AT(evictions),
     "Silent connections closed to make way for new ones."},
    {"karst_http_unrouted_total", KARST_METRIC_COUNTER, AT(unrouted),
     "Requests that were answered before they reached a route."},
    {0},
};

const karst_service karst_service_http = {
    .name = "HTTP",
    .summary = "The address, and what clients may hold.",
    .state_size = sizeof(karst_http),
    .settings = settings,
    .metrics = metrics,
    .check = check_http,
    .start = start_http,
    .stop = stop_http,
};
