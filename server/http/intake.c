/* Takes a request in: routes it, checks all that its headers allow, and collects its body.
 *
 * libmicrohttpd calls once with the headers, once for each piece of the body, and then with nothing
 * until it has a reply. It takes a reply in the first call, which closes the connection, or after
 * the body, but never in between. */
#include "server/http/exchange.h"

#include <stdlib.h>

enum {
    /* How much of a refused body is read so that the connection can be kept. */
    MAX_SKIPPED_BYTES = 64 << 10,

    /* The same for one of unknown length, which cannot be answered before its end. */
    MAX_SKIPPED_CHUNKED_BYTES = 256 << 20,
};

/* The headers that intake looks at, found in one pass. */
typedef struct request_head {
    karst_credentials credentials;
    const char *length, *encoding, *content_encoding, *expect;
    bool has_repeat;
} request_head;

static enum MHD_Result note_header(void *user, enum MHD_ValueKind kind, const char *name,
                                   size_t name_size, const char *value, size_t value_size) {
    (void)kind, (void)value_size;
#define HEADER(text, field) \
    { text, sizeof(text) - 1, offsetof(request_head, field) }
    static const struct {
        const char *name;
        size_t size, offset;
    } wanted[] = {
        HEADER("Host", credentials.host),
        HEADER("Origin", credentials.origin),
        HEADER("Sec-Fetch-Site", credentials.fetch_site),
        HEADER("Authorization", credentials.authorization),
        HEADER("Content-Length", length),
        HEADER("Transfer-Encoding", encoding),
        HEADER("Content-Encoding", content_encoding),
        HEADER("Expect", expect),
    };
#undef HEADER
    request_head *head = user;
    for (size_t i = 0; i < KARST_COUNT(wanted); i++) {
        if (wanted[i].size != name_size || strcasecmp(wanted[i].name, name) != 0)
            continue;
        const char **place = (const char **)((char *)head + wanted[i].offset);
        head->has_repeat |= *place && place != &head->expect;
        *place = value;
    }
    return MHD_YES;
}

static uint64_t declared_length(const request_head *head) {
    return head->length ? strtoull(head->length, NULL, 10) : 0;
}

/* A proxy in front might frame such a request differently, and so pass a second one inside it. */
static bool check_framing(karst_exchange *exchange, const request_head *head, karst_error *err) {
    bool is_chunked = head->encoding && strcasecmp(head->encoding, "chunked") == 0;
    if (!head->has_repeat && (!head->encoding || (is_chunked && !head->length)))
        return true;
    exchange->stage = KARST_STAGE_REFUSED;
    if (head->has_repeat)
        return karst_fail(err, KARST_UNREADABLE, "a header that may come once is repeated");
    return karst_fail(err, KARST_UNREADABLE,
                      "send either Content-Length or Transfer-Encoding: chunked");
}

/* A target may be a whole URL, whose host then takes the place of the Host header (RFC 9112). */
static bool read_target(karst_exchange *exchange, request_head *head, karst_path *path,
                        karst_error *err) {
    karst_arena *arena = &exchange->request.arena;
    const char *target = exchange->path;
    if (strncasecmp(target, "http://", 7) == 0 || strncasecmp(target, "https://", 8) == 0) {
        const char *host = strchr(target, '/') + 2;
        size_t size = strcspn(host, "/");
        if (size == 0 || memchr(host, '@', size))
            return karst_fail(err, KARST_UNREADABLE, "the target's URL needs a host, and no user");
        head->credentials.host = karst_arena_copy(arena, host, size);
        target = host[size] ? host + size : "/";
    }
    return karst_access_check_site(exchange->http->access, &head->credentials, err) &&
           karst_path_parse(target, arena, path, err);
}

static bool check_room(karst_exchange *exchange, karst_error *err) {
    karst_http *http = exchange->http;
    if (!http->daemon->is_stopping && !exchange->peer->is_surplus)
        return true;
    exchange->stage = KARST_STAGE_REFUSED;
    if (http->daemon->is_stopping)
        return karst_fail(err, KARST_BUSY, "%s", karst_daemon_stopping.detail);
    return karst_fail(err, KARST_BUSY, "every connection is in use; max_connections is %lld",
                      (long long)http->limits.max_connections);
}

static bool check_body_size(const karst_exchange *exchange, uint64_t size, karst_error *err) {
    const karst_route *route = exchange->request.route;
    karst_size_limit limit = exchange->endpoint->body_limit;
    if (!limit.setting)
        return size == 0 ||
               karst_fail(err, KARST_TOO_LARGE, "%s %s takes no body", route->method, route->path);
    return size <= (uint64_t)limit.bytes ||
           karst_fail(err, KARST_TOO_LARGE, "the body is too large: %s is %lld bytes",
                      limit.setting, (long long)limit.bytes);
}

typedef struct query_reader {
    karst_exchange *exchange;
    karst_error *err;
    bool failed;
} query_reader;

static enum MHD_Result note_parameter(void *user, enum MHD_ValueKind kind, const char *name,
                                      const char *value) {
    (void)kind;
    query_reader *reader = user;
    karst_request *request = &reader->exchange->request;
    if (!name[0] && !value)
        return MHD_YES; /* a stray & */
    char *plain_name = karst_arena_copy(&request->arena, name, strlen(name));
    char *plain_value = karst_arena_copy(&request->arena, value, value ? strlen(value) : 0);
    if (karst_url_decode(plain_name) && karst_url_decode(plain_value)) {
        if (karst_url_query_add(&reader->exchange->query, request->route, plain_name, plain_value,
                                reader->err))
            return MHD_YES;
    } else {
        karst_error_set(reader->err, KARST_UNREADABLE,
                        "the query must be percent-encoded UTF-8 with no control characters");
    }
    reader->failed = true;
    return MHD_NO;
}

static bool read_query(karst_exchange *exchange, karst_error *err) {
    karst_request *request = &exchange->request;
    exchange->query = karst_url_query_start(request->route, &request->arena);
    request->query = exchange->query.values;
    /* Links to pages and probes of health pick up parameters that are not meant for the daemon. */
    if (request->route->role == KARST_ROLE_PUBLIC && !request->route->parameters)
        return true;
    query_reader reader = {exchange, err};
    MHD_get_connection_values(exchange->connection, MHD_GET_ARGUMENT_KIND, note_parameter, &reader);
    return !reader.failed && karst_url_query_finish(&exchange->query, request->route, err);
}

/* Who is asking comes first, so that a stranger learns nothing from the other checks. */
static bool admit(karst_exchange *exchange, const karst_path *path, request_head *head,
                  karst_error *err) {
    karst_request *request = &exchange->request;
    const karst_route *route = request->route;
    if (route->takes_ticket)
        head->credentials.ticket =
            MHD_lookup_connection_value(exchange->connection, MHD_GET_ARGUMENT_KIND, "ticket");
    request->principal =
        karst_access_identify(exchange->http->access, &head->credentials, route->role, err);
    if (!request->principal || !karst_principal_charge(request->principal, err) ||
        !karst_endpoint_bind(exchange->endpoint, path, request, err))
        return false;
    karst_access_request action = {.role = route->role, .world = request->name};
    if (!karst_guard(request->principal, &action, err) || !karst_client_admit(exchange, err))
        return false;
    if (head->content_encoding && strcasecmp(head->content_encoding, "identity") != 0)
        return karst_fail(err, KARST_UNREADABLE, "send the body without a Content-Encoding");
    return read_query(exchange, err) && check_body_size(exchange, declared_length(head), err);
}

static void answer_options(karst_exchange *exchange, const char *methods) {
    karst_request *request = &exchange->request;
    karst_reply_header(request, "Allow", methods);
    if (exchange->cors_origin) {
        karst_reply_header(request, "Access-Control-Allow-Methods", methods);
        karst_reply_header(request, "Access-Control-Max-Age", "7200");
        const char *wanted = karst_request_header(request, "Access-Control-Request-Headers");
        if (wanted)
            karst_reply_header(request, "Access-Control-Allow-Headers", wanted);
    }
    karst_reply_empty(request, MHD_HTTP_NO_CONTENT);
}

static void answer_unrouted(karst_exchange *exchange, const karst_path *path) {
    const karst_router *router = &exchange->http->router;
    karst_arena *arena = &exchange->request.arena;
    const char *methods = karst_router_methods(router, path, arena);
    karst_error err;
    if (!methods) {
        karst_router_explain(router, path, arena, &err);
        karst_reply_error(&exchange->request, &err);
    } else if (strcmp(exchange->method, "OPTIONS") == 0) {
        answer_options(exchange, methods);
    } else {
        karst_error_set(&err, KARST_INVALID, "this path does not take %.20s; it takes %s",
                        exchange->method, methods);
        karst_exchange_refuse(exchange, MHD_HTTP_METHOD_NOT_ALLOWED, &err, "Allow", methods);
    }
}

static void refreshed(void *user, const karst_error *err) {
    karst_exchange *exchange = user;
    if (err)
        exchange->failure = karst_arena_copy(&exchange->request.arena, err, sizeof *err);
    exchange->stage = KARST_STAGE_REFRESHED;
    karst_exchange_resume(exchange);
}

/* Another daemon may just have made the token, the world or the revision that this request needs.
 * True if it has to wait to learn of them, after which libmicrohttpd repeats its first call. */
static bool await_refresh(karst_exchange *exchange, const karst_path *path) {
    karst_request *request = &exchange->request;
    const karst_route *route = request->route;
    karst_worlds *worlds = request->daemon->worlds;
    if (exchange->stage == KARST_STAGE_REFRESHED || !karst_worlds_is_shared(worlds) ||
        route->role == KARST_ROLE_PUBLIC || route->refresh == KARST_REFRESH_NONE)
        return false;
    karst_error ignored; /* admit() finds it again */
    karst_endpoint_bind(exchange->endpoint, path, request, &ignored);
    karst_worlds_refresh(worlds, route->refresh == KARST_REFRESH_ALL ? "" : request->name,
                         refreshed, exchange);
    karst_exchange_suspend(exchange);
    return true;
}

/* Leaves the exchange ready for its body, or with a reply, or suspended. */
static void examine(karst_exchange *exchange, request_head *head) {
    karst_http *http = exchange->http;
    karst_request *request = &exchange->request;
    karst_error err;
    karst_path path;
    const char *origin = karst_access_cors_origin(http->access, head->credentials.origin);
    if (origin) /* copied, because the reply can outlast the connection */
        exchange->cors_origin = karst_arena_copy(&request->arena, origin, strlen(origin));
    if (!check_framing(exchange, head, &err) || !check_room(exchange, &err) ||
        !read_target(exchange, head, &path, &err)) {
        karst_reply_error(request, &err);
        return;
    }
    exchange->endpoint = karst_router_find(&http->router, exchange->method, &path);
    if (!exchange->endpoint) {
        answer_unrouted(exchange, &path);
        return;
    }
    request->route = exchange->endpoint->route;
    request->service = exchange->endpoint->state;
    if (exchange->failure)
        karst_reply_error(request, exchange->failure);
    else if (!await_refresh(exchange, &path) && !admit(exchange, &path, head, &err))
        karst_reply_error(request, &err);
}

static enum MHD_Result queue_reply(karst_exchange *exchange) {
    struct MHD_Response *response = exchange->response;
    exchange->response = NULL;
    if (exchange->stage == KARST_STAGE_REFUSED)
        MHD_add_response_header(response, "Connection", "close");
    enum MHD_Result result =
        MHD_queue_response(exchange->connection, (unsigned)exchange->status, response);
    MHD_destroy_response(response);
    return result;
}

static enum MHD_Result take_headers(karst_exchange *exchange) {
    request_head head = {0};
    MHD_get_connection_values_n(exchange->connection, MHD_HEADER_KIND, note_header, &head);
    examine(exchange, &head);
    if (exchange->flow == KARST_FLOW_SUSPENDED)
        return MHD_YES;
    if (exchange->response &&
        (head.expect || head.encoding || declared_length(&head) > MAX_SKIPPED_BYTES))
        exchange->stage = KARST_STAGE_REFUSED;
    if (exchange->stage == KARST_STAGE_REFUSED)
        return queue_reply(exchange);
    exchange->stage = KARST_STAGE_BODY;
    return MHD_YES;
}

static enum MHD_Result take_piece(karst_exchange *exchange, const char *bytes, size_t size) {
    karst_peer_set_waiting(exchange->http, exchange->peer, true);
    exchange->received_bytes += size;
    if (exchange->response)
        return exchange->received_bytes <= MAX_SKIPPED_CHUNKED_BYTES ? MHD_YES : MHD_NO;
    karst_error err;
    bool is_small = exchange->received_bytes <= KARST_SMALL_BODY_BYTES;
    if (check_body_size(exchange, exchange->received_bytes, &err) &&
        (is_small || karst_request_reserve(&exchange->request, size, &err))) {
        karst_write_bytes(&exchange->body, bytes, size);
        return MHD_YES;
    }
    karst_request_drop_body(&exchange->request);
    karst_reply_error(&exchange->request, &err);
    return MHD_YES;
}

static enum MHD_Result take_end(karst_exchange *exchange) {
    if (exchange->stage == KARST_STAGE_BODY) {
        exchange->stage = exchange->response ? KARST_STAGE_ANSWERED : KARST_STAGE_HANDLING;
        karst_peer_set_waiting(exchange->http, exchange->peer, false);
        if (exchange->stage == KARST_STAGE_HANDLING)
            karst_dispatch(exchange);
    }
    if (exchange->response)
        return queue_reply(exchange);
    if (exchange->status)
        return MHD_NO;
    karst_exchange_wait(exchange);
    return MHD_YES;
}

enum MHD_Result karst_intake(void *http, struct MHD_Connection *connection, const char *url,
                             const char *method, const char *version, const char *upload,
                             size_t *upload_size, void **context) {
    (void)version;
    karst_exchange *exchange = *context;
    if (!exchange) {
        *context = exchange = karst_exchange_new(http, connection);
        exchange->method = method;
        exchange->path = url;
    }
    exchange->http->has_moved |= exchange->stage <= KARST_STAGE_BODY || exchange->response;
    if (exchange->stage <= KARST_STAGE_REFRESHED)
        return take_headers(exchange);
    size_t size = *upload_size;
    *upload_size = 0;
    return size ? take_piece(exchange, upload, size) : take_end(exchange);
}
