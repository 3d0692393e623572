/* What the routes that wait share: timers, and streams of server-sent events. The loop's thread. */
#pragma once

#include "server/http/service.h"

enum {
    KARST_MAX_WAIT_SECONDS = 3600, /* of a `wait` parameter */
};

/* A timer whose data is the request, and that is closed when the request is freed. That may be
 * well after the request has ended, so stop it then. */
uv_timer_t *karst_request_timer(karst_request *request);

bool karst_request_wants_events(karst_request *request);

/* karst_stream_open() for events. The reader is sent a comment at once, and then every
 * feed_heartbeat until the request ends. So each write must hold whole events. */
void karst_event_stream_open(karst_request *request, karst_handler *on_room);

/* For a stream that is over for good. When a client reconnects, nothing in its request need show
 * that, so it cannot be stopped with 204. An EventSource is told instead to pause for as long as
 * its timer can: 24 days. */
void karst_event_stream_dismiss(karst_request *request);
