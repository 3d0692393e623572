/* The route that reads and follows a world's log. */
#include "server/http/service.h"
#include "server/http/event_stream.h"
#include "server/http/query.h"
#include "server/services/feed/feed.h"

enum {
    DEFAULT_PAGE_OPS = 1000,
};

typedef struct feed_query {
    int64_t after, limit;
    karst_box box;
    const char *author, *world_id;
    double wait;
    bool players;
} feed_query;

static const karst_parameter parameters[] = {
    {"after", KARST_PARAMETER_INTEGER, offsetof(feed_query, after),
     .help = "Start with the revision after this one."},
    {"limit", KARST_PARAMETER_INTEGER, offsetof(feed_query, limit), .min = 1, .max = 0x1p53,
     .help = "The most entries to give. A page has 1000 by default and never more than "
             "max_page_ops; a stream has no limit by default, and counts across reconnections."},
    {"box", KARST_PARAMETER_BOX, offsetof(feed_query, box),
     .help = "Only entries that can change something in this box."},
    {"author", KARST_PARAMETER_TEXT, offsetof(feed_query, author), .max = KARST_MAX_AUTHOR_BYTES,
     .help = "Only entries by this author, as the log spells it."},
    {"players", KARST_PARAMETER_BOOLEAN, offsetof(feed_query, players),
     .help = "With `author`, a token's name: also entries by its players, logged as "
             "`name/player`."},
    {"wait", KARST_PARAMETER_NUMBER, offsetof(feed_query, wait), .max = KARST_MAX_WAIT_SECONDS,
     .help = "Seconds to wait for a first entry; for a stream, seconds until it ends."},
    {"world_id", KARST_PARAMETER_TEXT, offsetof(feed_query, world_id),
     .help = "The same as the Karst-World header, which an EventSource cannot send."},
    {0},
};

static const karst_parameter headers[] = {
    {"Last-Event-ID", KARST_PARAMETER_INTEGER, .help = "Resumes a stream, in place of `after`."},
    {0},
};

static bool read_start(karst_request *request, bool is_stream, uint64_t *after, karst_error *err) {
    const char *resumed = is_stream ? karst_request_header(request, "Last-Event-ID") : NULL;
    int64_t rev = ((const feed_query *)request->query)->after;
    if (resumed && resumed[0] && (!karst_read_integer(resumed, &rev) || rev < 0))
        return karst_fail(err, KARST_UNREADABLE, "Last-Event-ID must be a revision, not \"%.40s\"",
                          resumed);
    *after = (uint64_t)rev;
    if (!karst_world_resolve_rev(request->world, after, err))
        return false;
    return *after <= request->rev ||
           karst_fail(err, KARST_INVALID, "the log is to start after a revision that is past at");
}

static void get_ops(karst_request *request) {
    const karst_feed *feed = request->service;
    const feed_query *given = request->query;
    bool is_stream = karst_request_wants_events(request);
    karst_log_query query = {.client = request->client,
                             .limit = (size_t)given->limit,
                             .has_box = !karst_box_is_empty(given->box),
                             .box = given->box,
                             .with_players = given->players && given->author,
                             .author = given->author};
    karst_error err;
    if (!karst_request_check_world_id(request, given->world_id, &err) ||
        !read_start(request, is_stream, &query.after, &err)) {
        karst_reply_error(request, &err);
        return;
    }
    uint64_t wait_ms = (uint64_t)ceil(given->wait * 1000);
    bool is_past = karst_request_has(request, "at");
    if (is_past) {
        query.through = request->rev;
        wait_ms = 0; /* nothing more can come */
    }
    if (is_stream) {
        karst_feed_resume(request, query, (uint64_t)given->after, wait_ms);
        return;
    }
    if (is_past && query.after == request->rev) {
        json_int_t rev = (json_int_t)request->rev;
        karst_reply_json(request, 200, json_pack("{sI sI s[]}", "rev", rev, "next", rev, "ops"));
        return;
    }
    query.limit =
        (size_t)KARST_MIN(given->limit ? given->limit : DEFAULT_PAGE_OPS, feed->max_page_ops);
    karst_feed_poll(request, query, wait_ms);
}

static const karst_route routes[] = {
    {"GET", KARST_WORLD_PATH "/ops", get_ops, "getOps", "Read or follow the log",
     "With `Accept: text/event-stream` the reply is an event for each entry, whose id is its "
     "revision and whose data is a LogEntry.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .takes_ticket = true,
     .parameters = parameters, .query_size = sizeof(feed_query), .headers = headers,
     .replies = {{200, .schema = "LogPage", .help = "Entries, in order of revision."},
                 {200, "text/event-stream"},
                 {204,
                  .help = "The stream has reached its `limit` or `at`, so an EventSource stops."}}},
    {0},
};

static bool start_feed(karst_daemon *daemon, void *state, karst_error *err) {
    (void)daemon, (void)err;
    ((karst_feed *)state)->channels = KARST_MAP_OF(karst_world *);
    return true;
}

/* No subscriber is left, though a channel may be waiting for a last page. It finds no entry. */
static void stop_feed(karst_daemon *daemon, void *state) {
    (void)daemon;
    karst_map_free(&((karst_feed *)state)->channels);
}

#define AT(field) offsetof(karst_feed, field)

static const karst_setting settings[] = {
    {"max_page_ops", KARST_SETTING_INTEGER, AT(max_page_ops), "10000", 1, 1000000, .is_limit = true,
     .help = "Entries in one page of the log."},
    {0},
};

static const karst_metric metrics[] = {
    {"karst_feed_subscribers", KARST_METRIC_GAUGE, AT(subscribers), "Open event streams."},
    {"karst_feed_long_polls", KARST_METRIC_GAUGE, AT(long_polls), "Requests waiting for an entry."},
    {"karst_feed_events_sent_total", KARST_METRIC_COUNTER, AT(events_sent),
     "Events handed to subscribers."},
    {"karst_feed_events_encoded_total", KARST_METRIC_COUNTER, AT(events_encoded),
     "Events written as text, for one subscriber or for all."},
    {"karst_feed_catch_ups_total", KARST_METRIC_COUNTER, AT(catch_ups),
     "Pages read from the log for one subscriber that was behind."},
    {0},
};

const karst_service karst_service_feed = {
    .name = "Feed",
    .summary = "The log of operations, as pages or as events.",
    .state_size = sizeof(karst_feed),
    .settings = settings,
    .metrics = metrics,
    .routes = {routes},
    .start = start_feed,
    .stop = stop_feed,
};
