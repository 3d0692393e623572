/* Whole replies: their headers, their bodies, and the record that is kept of each. */
#include "protocol/json/json.h"
#include "server/base/log.h"
#include "server/http/exchange.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    NUMBER_TEXT_SIZE = 24
};

karst_body karst_body_take(karst_buffer *buffer) {
    karst_body body = {buffer->bytes, buffer->size, free, buffer->bytes};
    *buffer = (karst_buffer){0};
    return body;
}

void karst_reply_header(karst_request *request, const char *name, const char *value) {
    karst_assert_on_loop();
    karst_exchange *exchange = karst_exchange_of(request);
    karst_arena *arena = &request->arena;
    karst_header *header = KARST_ARRAY(arena, karst_header, 1);
    *header = (karst_header){karst_arena_copy(arena, name, strlen(name)),
                             karst_arena_copy(arena, value, strlen(value))};
    TAILQ_INSERT_HEAD(&exchange->headers, header, link);
}

void karst_reply_rev(karst_request *request, uint64_t rev) {
    karst_exchange_of(request)->reply_rev = rev;
}

/* Writes backward from the end of `text`. This is on every reply's path, and printf is slow. */
static const char *number_text(uint64_t number, char text[NUMBER_TEXT_SIZE]) {
    char *start = text + NUMBER_TEXT_SIZE - 1;
    *start = 0;
    do
        *--start = (char)('0' + number % 10);
    while (number /= 10);
    return start;
}

static void add_headers(const karst_exchange *exchange, const char *content_type,
                        struct MHD_Response *response) {
    if (content_type)
        MHD_add_response_header(response, "Content-Type", content_type);
    if (exchange->request.world) {
        char rev[NUMBER_TEXT_SIZE];
        MHD_add_response_header(response, "Karst-World", exchange->world_id);
        MHD_add_response_header(response, "Karst-Rev", number_text(exchange->reply_rev, rev));
    }
    const karst_header *header;
    TAILQ_FOREACH(header, &exchange->headers, link)
        MHD_add_response_header(response, header->name, header->value);
    if (karst_access_has_cors(exchange->http->access))
        MHD_add_response_header(response, "Vary", "Origin");
    if (exchange->cors_origin) {
        MHD_add_response_header(response, "Access-Control-Allow-Origin", exchange->cors_origin);
        MHD_add_response_header(response, "Access-Control-Expose-Headers", "*");
        MHD_add_response_header(response, "Timing-Allow-Origin", exchange->cors_origin);
    }
}

/* The query and the headers may hold secrets, so they are left out. */
static void log_reply(const karst_exchange *exchange, uint64_t duration_ns) {
    char status[NUMBER_TEXT_SIZE], duration[NUMBER_TEXT_SIZE];
    const karst_request *request = &exchange->request;
    karst_log_fields(KARST_LOG_DEBUG, "request",
                     (const char *[]){"route", request->route ? request->route->name : "none",
                                      "world", request->world ? request->name : "", "status",
                                      number_text((uint64_t)exchange->status, status),
                                      "duration_us", number_text(duration_ns / 1000, duration),
                                      "token_name",
                                      request->principal ? request->principal->name : "", NULL});
}

void karst_exchange_respond(karst_exchange *exchange, int status, const char *content_type,
                            struct MHD_Response *response) {
    karst_assert_on_loop();
    assert(!exchange->status); /* a request is answered once */
    if (!response)
        abort(); /* out of memory */
    add_headers(exchange, content_type, response);
    exchange->status = status;
    exchange->response = response;
    karst_exchange_resume(exchange);
    karst_client_end_turn(exchange);

    uint64_t duration_ns = uv_hrtime() - exchange->arrival_ns;
    if (exchange->endpoint) {
        exchange->endpoint->replies[status / 100 - 1]++;
        karst_histogram_observe(&exchange->endpoint->latency, duration_ns);
    } else {
        exchange->http->unrouted++;
    }
    if (karst_log_wants(KARST_LOG_DEBUG))
        log_reply(exchange, duration_ns);
}

void karst_reply(karst_request *request, int status, const char *content_type, karst_body body) {
    karst_exchange *exchange = karst_exchange_of(request);
    if (exchange->was_interrupted && status < MHD_HTTP_BAD_REQUEST) {
        if (body.release)
            body.release(body.owner);
        karst_reply_error(request, exchange->cancellation);
        return;
    }
    /* What was reserved to make the body is free by now, but a slow reader pins the body. */
    if (exchange->client && body.size > KARST_SMALL_BODY_BYTES)
        karst_client_hold(exchange,
                          (int64_t)(body.size + exchange->body.size) - exchange->held_bytes);
    karst_exchange_respond(exchange, status, content_type,
                           MHD_create_response_from_buffer_with_free_callback_cls(
                               body.size, (void *)body.bytes, body.release, body.owner));
    karst_exchange_disown(exchange);
}

void karst_reply_empty(karst_request *request, int status) {
    karst_reply(request, status, NULL, (karst_body){0});
}

static void reply_document(karst_request *request, int status, const char *content_type,
                           json_t *json) {
    karst_buffer text = {0};
    karst_json_write(json, &text);
    karst_write_u8(&text, '\n');
    json_decref(json);
    karst_reply(request, status, content_type, karst_body_take(&text));
}

void karst_reply_json(karst_request *request, int status, json_t *json) {
    reply_document(request, status, "application/json", json);
}

void karst_exchange_refuse(karst_exchange *exchange, int status, const karst_error *err,
                           const char *header, const char *value) {
    karst_request *request = &exchange->request;
    TAILQ_INIT(&exchange->headers);
    if (header)
        karst_reply_header(request, header, value);
    karst_reply_header(request, "X-Content-Type-Options", "nosniff");
    json_t *problem = karst_problem_json(err);
    json_object_set_new(problem, "status", json_integer(status));
    json_object_set_new(problem, "title", json_string(MHD_get_reason_phrase_for((unsigned)status)));
    reply_document(request, status, "application/problem+json", problem);
}

enum {
    SECONDS_TEXT_SIZE = 24
};

/* Only a token's rate can say how long it needs. */
static const char *retry_after(const karst_request *request, const karst_error *err,
                               char text[SECONDS_TEXT_SIZE]) {
    double seconds = 0;
    if (err->status == KARST_RATE_LIMITED && request->principal && request->route)
        seconds = karst_principal_wait_seconds(
            request->principal, request->route->world && request->route->role >= KARST_ROLE_EDIT);
    snprintf(text, SECONDS_TEXT_SIZE, "%.0f", KARST_CLAMP(ceil(seconds), 1, INT32_MAX));
    return text;
}

void karst_reply_error(karst_request *request, const karst_error *err) {
    char seconds[SECONDS_TEXT_SIZE];
    karst_exchange *exchange = karst_exchange_of(request);
    err = exchange->was_interrupted ? exchange->cancellation : err;
    int status = karst_status_to_http(err->status);
    bool is_passing = err->status == KARST_RATE_LIMITED || err->status == KARST_BUSY;
    if (status >= MHD_HTTP_INTERNAL_SERVER_ERROR && !is_passing)
        karst_log_message(KARST_LOG_ERROR, "request_failed", "%s: %s",
                          request->route ? request->route->name : "none", err->detail);
    if (err->status == KARST_UNAUTHENTICATED)
        karst_exchange_refuse(exchange, status, err, "WWW-Authenticate", "Bearer");
    else
        karst_exchange_refuse(exchange, status, err, is_passing ? "Retry-After" : NULL,
                              retry_after(request, err, seconds));
}

void karst_reply_fail(karst_request *request, karst_status status, const char *format, ...) {
    karst_error err = {.status = status};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(err.detail, sizeof err.detail, format, arguments);
    va_end(arguments);
    karst_reply_error(request, &err);
}

static void write_route_counts(const karst_endpoint *endpoint, karst_buffer *out) {
    for (int i = 0; i < KARST_STATUS_CLASSES; i++)
        if (endpoint->replies[i])
            karst_write_format(
                out, "karst_http_requests_total{route=\"%s\",status=\"%dxx\"} %llu\n",
                endpoint->route->name, i + 1, (unsigned long long)endpoint->replies[i]);
}

void karst_http_write_metrics(const karst_http *http, karst_buffer *out) {
    static const karst_metric counts = {"karst_http_requests_total", KARST_METRIC_COUNTER,
                                        .help = "Replies, by route and class of status."};
    static const karst_metric latency = {
        "karst_http_request_duration_seconds", KARST_METRIC_HISTOGRAM,
        .help = "From a request's headers to the start of its reply, by route."};
    const karst_router *router = &http->router;
    karst_metric_write_head(&counts, out);
    for (size_t i = 0; i < router->count; i++)
        write_route_counts(&router->endpoints[i], out);
    karst_metric_write_head(&latency, out);
    for (size_t i = 0; i < router->count; i++) {
        char labels[96];
        snprintf(labels, sizeof labels, "route=\"%s\"", router->endpoints[i].route->name);
        karst_metric row = latency;
        row.labels = labels;
        if (router->endpoints[i].latency.sum_ns)
            karst_metric_write_value(&row, &router->endpoints[i].latency, out);
    }
}
