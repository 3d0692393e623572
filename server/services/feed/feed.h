/* The two ways to wait on a world's log over HTTP. Each takes over a request with a world. */
#pragma once

#include "engine/base/map.h"
#include "server/http/service.h"
#include "server/services/feed/page.h"

/* The state of the feed service. */
typedef struct karst_feed {
    int64_t max_page_ops;

    karst_map channels; /* by world */

    karst_gauge subscribers, long_polls;
    karst_counter events_sent, events_encoded, catch_ups;
} karst_feed;

/* Replies with one page of JSON, waiting up to `wait_ms` for it to have something in it. */
void karst_feed_poll(karst_request *request, karst_log_query query, uint64_t wait_ms);

/* Streams events until query.limit have gone, query.through is reached or `wait_ms` has passed,
 * where each is not 0. */
void karst_feed_subscribe(karst_request *request, karst_log_query query, uint64_t wait_ms);

/* The same for a client that may have had part of the stream already: the part after `first_after`,
 * where its URL starts, through query.after. Replies 204 to a client that has had them all. */
void karst_feed_resume(karst_request *request, karst_log_query query, uint64_t first_after,
                       uint64_t wait_ms);

/* Replies with a stream of no events, to which an EventSource does not come back. */
void karst_feed_send_nothing(karst_request *request);
