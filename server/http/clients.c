/* Fairness between clients: each has a share of the requests, and of the memory that they hold. */
#include "server/http/exchange.h"

#include <stdlib.h>

enum {
    SPARED_BUDGET_SHARE = 8, /* one part in this many */
};

static karst_client *find_client(karst_exchange *exchange) {
    karst_map *clients = &exchange->http->clients;
    const karst_principal *principal = exchange->request.principal;
    struct karst_client_key key = {0};
    if (principal->name[0])
        key.principal = principal;
    else
        key.address = exchange->peer->address;
    karst_client *client = karst_map_get(clients, &key);
    if (!client) {
        size_t reads = exchange->http->router.count;
        client = karst_alloc_zeroed(1, sizeof *client + reads * sizeof *client->reads);
        client->key = key;
        karst_map_put(clients, &key, client);
    }
    return client;
}

static bool check_client_room(const karst_exchange *exchange, int64_t bytes, karst_error *err) {
    int64_t limit = exchange->http->limits.max_client_bytes;
    if (exchange->client->held_bytes + bytes <= limit)
        return true;
    return karst_fail(err, KARST_RATE_LIMITED,
                      "this client's open requests hold too much memory; max_client_bytes is %lld. "
                      "Let some finish first",
                      (long long)limit);
}

bool karst_client_admit(karst_exchange *exchange, karst_error *err) {
    karst_http *http = exchange->http;
    exchange->client = find_client(exchange);
    exchange->client->requests++;
    exchange->request.client = karst_checksum(&exchange->client->key, sizeof exchange->client->key);
    if (exchange->request.route->role == KARST_ROLE_PUBLIC)
        return true;
    if (exchange->client->requests > http->limits.max_client_requests)
        return karst_fail(err, KARST_RATE_LIMITED,
                          "this client has too many requests open; max_client_requests is %lld",
                          (long long)http->limits.max_client_requests);
    return check_client_room(exchange, 0, err);
}

void karst_client_leave(karst_exchange *exchange) {
    karst_client *client = exchange->client;
    if (!client)
        return;
    karst_client_hold(exchange, -exchange->held_bytes);
    if (--client->requests == 0)
        free(karst_map_remove(&exchange->http->clients, &client->key));
}

void karst_client_hold(karst_exchange *exchange, int64_t bytes) {
    karst_assert_on_loop();
    if (!bytes)
        return;
    exchange->held_bytes += bytes;
    exchange->client->held_bytes += bytes;
    exchange->http->held_bytes += bytes;
    if (exchange->budget_bytes > exchange->held_bytes) {
        karst_budget_release(karst_worlds_budget(exchange->request.daemon->worlds),
                             (size_t)(exchange->budget_bytes - exchange->held_bytes));
        exchange->budget_bytes = exchange->held_bytes;
    }
}

/* Requests together get only a part of the memory that the budget allows for buffers, so that small
 * edits and reads can always run. */
static bool take_from_budget(karst_exchange *exchange, size_t bytes, karst_error *err) {
    karst_budget *budget = karst_worlds_budget(exchange->request.daemon->worlds);
    karst_budget_usage usage = karst_budget_read(budget);
    size_t room = usage.reservable_bytes - usage.reservable_bytes / SPARED_BUDGET_SHARE;
    if ((size_t)exchange->held_bytes + bytes > room)
        return karst_fail(
            err, KARST_TOO_LARGE,
            "this request needs over %zu MiB, more than the setting memory leaves for "
            "it; split it, or raise that",
            room >> 20);
    if ((size_t)exchange->http->held_bytes + bytes > room || !karst_budget_reserve(budget, bytes))
        return karst_fail(err, KARST_BUSY,
                          "other work holds the memory that this request needs; try again");
    exchange->budget_bytes += (int64_t)bytes;
    return true;
}

bool karst_request_reserve(karst_request *request, size_t bytes, karst_error *err) {
    karst_assert_on_loop();
    karst_exchange *exchange = karst_exchange_of(request);
    karst_http *http = exchange->http;
    if (bytes > (uint64_t)http->limits.max_client_bytes ||
        exchange->held_bytes + (int64_t)bytes > http->limits.max_client_bytes)
        return karst_fail(err, KARST_TOO_LARGE,
                          "this request needs more memory than max_client_bytes, which is %lld; "
                          "split it",
                          (long long)http->limits.max_client_bytes);
    if (!check_client_room(exchange, (int64_t)bytes, err))
        return false;
    if (http->held_bytes + (int64_t)bytes > http->limits.max_request_memory)
        return karst_fail(err, KARST_BUSY,
                          "open requests hold all of max_request_memory, which is %lld; try again",
                          (long long)http->limits.max_request_memory);
    if (!take_from_budget(exchange, bytes, err))
        return false;
    karst_client_hold(exchange, (int64_t)bytes);
    return true;
}

void karst_request_unreserve(karst_request *request, size_t bytes) {
    karst_client_hold(karst_exchange_of(request), -(int64_t)bytes);
}

void karst_request_drop_body(karst_request *request) {
    karst_exchange *exchange = karst_exchange_of(request);
    karst_client_hold(exchange, -KARST_MIN(exchange->held_bytes, (int64_t)exchange->body.size));
    karst_buffer_free(&exchange->body);
    request->body = (const uint8_t *)"";
    request->body_size = 0;
}

void karst_client_take_turn(karst_exchange *exchange, karst_handler *start) {
    karst_http *http = exchange->http;
    karst_route_reads *reads =
        &exchange->client->reads[exchange->endpoint - http->router.endpoints];
    exchange->reads = reads;
    if (reads->running == 0)
        TAILQ_INIT(&reads->waiting);
    if (reads->running < http->limits.max_client_reads) {
        reads->running++;
        exchange->has_turn = true;
        start(&exchange->request);
        return;
    }
    exchange->on_turn = start;
    TAILQ_INSERT_TAIL(&reads->waiting, exchange, reads_link);
    http->waiting_reads++;
    karst_request_on_cancel(&exchange->request, karst_request_end);
}

void karst_client_end_turn(karst_exchange *exchange) {
    karst_route_reads *reads = exchange->reads;
    if (!reads)
        return;
    exchange->reads = NULL;
    karst_exchange *leaving = exchange->has_turn ? TAILQ_FIRST(&reads->waiting) : exchange;
    if (!leaving) {
        reads->running--;
        return;
    }
    TAILQ_REMOVE(&reads->waiting, leaving, reads_link);
    exchange->http->waiting_reads--;
    if (leaving != exchange) {
        leaving->has_turn = true;
        karst_exchange_make_due(leaving);
    }
}
