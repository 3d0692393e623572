/* The life of a request: who holds it, its cancellation, and its end. */
#include "server/http/exchange.h"

#include <assert.h>
#include <stdlib.h>

typedef struct karst_cleanup {
    void (*run)(void *thing);
    void *thing;
    TAILQ_ENTRY(karst_cleanup) link;
} karst_cleanup;

const karst_error karst_client_gone = {KARST_BUSY, "the connection was closed before the reply"};
const karst_error karst_daemon_stopping = {KARST_BUSY, "the daemon is stopping; try again"};

karst_exchange *karst_exchange_new(karst_http *http, struct MHD_Connection *connection) {
    karst_arena arena = {0};
    karst_exchange *exchange = KARST_ZEROED(&arena, karst_exchange, 1);
    exchange->request.arena = arena;
    exchange->request.daemon = http->daemon;
    exchange->http = http;
    exchange->connection = connection;
    exchange->peer =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    exchange->arrival_ns = uv_hrtime();
    TAILQ_INIT(&exchange->headers);
    TAILQ_INIT(&exchange->cleanups);
    TAILQ_INSERT_TAIL(&http->open, exchange, open_link);
    http->requests++;
    return exchange;
}

static void free_exchange(karst_exchange *exchange) {
    assert(!karst_exchange_is_owned(exchange) && !exchange->connection);
    karst_http *http = exchange->http;
    TAILQ_REMOVE(&http->open, exchange, open_link);
    http->requests--;
    http->streams -= exchange->stream.is_open + (exchange->stage >= KARST_STAGE_SOCKET);
    if (http->drained)
        karst_http_wake(http);
    if (exchange->response)
        MHD_destroy_response(exchange->response);
    karst_stream_discard(&exchange->stream);
    KARST_LIST_EACH(karst_cleanup, cleanup, &exchange->cleanups, link)
        cleanup->run(cleanup->thing);
    karst_client_leave(exchange);
    karst_principal_release(exchange->request.principal);
    karst_dispatch_release(exchange);
    karst_buffer_free(&exchange->body);
    karst_arena arena = exchange->request.arena; /* which holds the exchange itself */
    karst_arena_free(&arena);
}

void karst_exchange_completed(void *http, struct MHD_Connection *connection, void **context,
                              enum MHD_RequestTerminationCode code) {
    (void)connection;
    karst_exchange *exchange = *context;
    if (!exchange)
        return;
    *context = NULL;
    exchange->http->has_moved = true;
    if (exchange->stage == KARST_STAGE_REFUSED && code == MHD_REQUEST_TERMINATED_COMPLETED_OK)
        karst_linger_start(http, exchange->peer->socket);
    karst_peer_set_waiting(http, exchange->peer, true);
    exchange->connection = NULL;
    exchange->peer = NULL;
    if (karst_exchange_is_owned(exchange))
        karst_exchange_cancel(exchange, &karst_client_gone);
    else
        free_exchange(exchange);
}

static void clear_due(karst_exchange *exchange) {
    if (exchange->is_due)
        TAILQ_REMOVE(&exchange->http->due, exchange, due_link);
    exchange->is_due = false;
}

void karst_exchange_disown(karst_exchange *exchange) {
    karst_assert_on_loop();
    assert(!exchange->work);
    if (exchange->stage == KARST_STAGE_HANDLING)
        exchange->stage = KARST_STAGE_ANSWERED;
    if (exchange->stage == KARST_STAGE_SOCKET)
        exchange->stage = KARST_STAGE_SOCKET_CLOSED;
    exchange->on_cancel = NULL;
    clear_due(exchange);
    if (exchange->connection)
        karst_exchange_resume(exchange);
    else
        free_exchange(exchange);
}

void karst_request_expect_reply(karst_request *request) {
    karst_exchange_of(request)->hold_until_ms = uv_now(request->daemon->loop) + KARST_HOLD_MS;
}

void karst_exchange_wait(karst_exchange *exchange) {
    if (uv_now(exchange->http->daemon->loop) >= exchange->hold_until_ms) {
        karst_exchange_suspend(exchange);
        return;
    }
    exchange->flow = KARST_FLOW_HELD;
    exchange->http->is_holding = true;
}

void karst_exchange_suspend(karst_exchange *exchange) {
    assert(exchange->flow != KARST_FLOW_SUSPENDED);
    exchange->flow = KARST_FLOW_SUSPENDED;
    MHD_suspend_connection(exchange->connection);
}

void karst_exchange_resume(karst_exchange *exchange) {
    if (exchange->flow == KARST_FLOW_SUSPENDED)
        MHD_resume_connection(exchange->connection);
    if (exchange->flow != KARST_FLOW_RUNNING)
        karst_http_wake(exchange->http);
    exchange->flow = KARST_FLOW_RUNNING;
}

void karst_exchange_hang_up(karst_exchange *exchange) {
    if (exchange->peer)
        shutdown(exchange->peer->socket, SHUT_RDWR);
}

void karst_exchange_make_due(karst_exchange *exchange) {
    if (exchange->is_due || !karst_exchange_is_owned(exchange))
        return;
    exchange->is_due = true;
    TAILQ_INSERT_TAIL(&exchange->http->due, exchange, due_link);
    karst_http_wake(exchange->http);
}

void karst_exchange_cancel(karst_exchange *exchange, const karst_error *reason) {
    karst_assert_on_loop();
    if (exchange->cancellation)
        return;
    exchange->cancellation = reason;
    if (exchange->work)
        karst_pool_interrupt(karst_worlds_pool(exchange->request.daemon->worlds), &exchange->task);
    /* An endless stream with nothing waiting can end tidily. Any other must not look complete. */
    karst_stream *stream = &exchange->stream;
    if (stream->is_open && (stream->waiting_bytes || !exchange->request.route->takes_ticket)) {
        stream->is_aborted = true;
        karst_stream_discard(stream);
        karst_exchange_hang_up(exchange);
    }
    karst_exchange_make_due(exchange);
}

void karst_exchanges_deliver(karst_http *http) {
    karst_exchange *exchange;
    while ((exchange = TAILQ_FIRST(&http->due))) {
        clear_due(exchange);
        karst_handler *handler = exchange->stream.on_room;
        if (exchange->cancellation) {
            handler = exchange->on_cancel;
            exchange->on_cancel = NULL;
        } else if (exchange->on_turn) {
            handler = exchange->on_turn;
            exchange->on_turn = exchange->on_cancel = NULL;
        }
        if (handler)
            handler(&exchange->request);
    }
}

void karst_request_on_cancel(karst_request *request, karst_handler *handler) {
    karst_assert_on_loop();
    karst_exchange *exchange = karst_exchange_of(request);
    exchange->on_cancel = handler;
    if (exchange->cancellation)
        karst_exchange_make_due(exchange);
}

bool karst_request_is_cancelled(const karst_request *request) {
    return karst_exchange_of(request)->cancellation != NULL;
}

void karst_request_own(karst_request *request, void (*cleanup)(void *thing), void *thing) {
    karst_assert_on_loop();
    karst_exchange *exchange = karst_exchange_of(request);
    karst_cleanup *added = KARST_ARRAY(&request->arena, karst_cleanup, 1);
    *added = (karst_cleanup){cleanup, thing};
    TAILQ_INSERT_HEAD(&exchange->cleanups, added, link);
}

void karst_request_end(karst_request *request) {
    karst_exchange *exchange = karst_exchange_of(request);
    if (!exchange->status) {
        const karst_error *reason = exchange->cancellation;
        karst_reply_error(request, reason ? reason : &karst_client_gone);
        return;
    }
    if (exchange->upgrade) {
        MHD_upgrade_action(exchange->upgrade, MHD_UPGRADE_ACTION_CLOSE);
        exchange->upgrade = NULL;
        karst_http_wake(exchange->http);
    }
    karst_exchange_disown(exchange);
}

bool karst_request_has(const karst_request *request, const char *parameter) {
    return karst_url_query_has(&karst_exchange_of(request)->query, request->route, parameter);
}

bool karst_request_matches(karst_request *request, const char *etag) {
    /* The quotes delimit a tag, so a search also finds it in a list and behind W/. */
    const char *listed = karst_request_header(request, "If-None-Match");
    return listed && (strstr(listed, etag) || strcmp(listed, "*") == 0);
}

bool karst_request_check_box(const karst_request *request, karst_box box, karst_error *err) {
    int64_t limit = karst_exchange_of(request)->http->limits.max_query_samples;
    if (karst_box_volume(box) <= (double)limit)
        return true;
    return karst_fail(err, KARST_INVALID,
                      "the box holds %.0f samples, and max_query_samples is %lld; ask for it in "
                      "parts",
                      karst_box_volume(box), (long long)limit);
}
