/* The HTTP server as the rest of the daemon sees it. The loop's thread. */
#pragma once

#include "server/http/service.h"

/* Each is the setting of the same name. */
typedef struct karst_http_limits {
    int64_t max_connections, max_client_requests, max_client_reads;
    int64_t max_body_bytes, max_client_bytes, max_request_memory, max_json_values;
    int64_t max_query_samples, stream_buffer_bytes;
    double idle_timeout, drain_timeout, feed_heartbeat; /* seconds */
} karst_http_limits;

const karst_http_limits *karst_http_limits_of(const karst_http *http);

/* Its state is a karst_http. It starts last, since it serves every other service's routes. */
extern const karst_service karst_service_http;

/* Such as "http://127.0.0.1:7340", with the port that was really bound. */
const char *karst_http_url(const karst_http *http);

/* Stops accepting and ends open streams. Calls `done` when no request is left. */
void karst_http_drain(karst_http *http, void (*done)(karst_daemon *daemon));

/* Cancels the requests that a drain is still waiting for, and hangs up on them. */
void karst_http_give_up(karst_http *http);

/* Cancels the requests whose client has gone or whose token has ended. It also runs by itself,
 * several times a second. */
void karst_http_sweep(karst_http *http);

/* Appends the metrics of each route. */
void karst_http_write_metrics(const karst_http *http, karst_buffer *out);
