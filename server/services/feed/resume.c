/* Works out what is left of an event stream, before it is opened.
 *
 * An EventSource asks for the same URL again whenever a stream ends, with the id of its last event,
 * and stops only at a status such as 204. Nothing is remembered of it, since it may come back to
 * another daemon. What it has had is counted from the log instead. */
#include "server/services/feed/feed.h"

enum {
    COUNTED_ENTRIES = 1000, /* in one read of the log */
};

typedef struct resumption resumption;

struct resumption {
    karst_request *request;
    karst_log_query stream;
    uint64_t wait_ms;

    /* The count in progress, which stops at `enough`. */
    karst_log_query counting;
    size_t count, enough;
    void (*counted)(resumption *self);
};

static void count_on(resumption *self);

static void page_counted(void *user, const karst_log_page *page, const karst_error *err) {
    resumption *self = user;
    if (karst_request_is_cancelled(self->request)) {
        karst_request_end(self->request);
    } else if (err) {
        karst_reply_error(self->request, err);
    } else {
        self->count += page->count;
        self->counting.after = page->next;
        count_on(self);
    }
}

static void count_on(resumption *self) {
    karst_log_query *query = &self->counting;
    if (self->count >= self->enough || query->after >= query->through) {
        self->counted(self);
        return;
    }
    query->limit = KARST_MIN(self->enough - self->count, COUNTED_ENTRIES);
    karst_world_read_log(self->request->world, query, page_counted, self);
}

/* Counts the entries in (after, through] that pass the stream's filters. */
static void count_entries(resumption *self, uint64_t after, uint64_t through, size_t enough,
                          void (*counted)(resumption *self)) {
    bool is_filtered = self->stream.has_box || self->stream.author;
    self->counting = self->stream;
    self->counting.after = is_filtered ? after : through;
    self->counting.through = through;
    self->count = is_filtered || through < after ? 0 : (size_t)(through - after);
    self->enough = enough;
    self->counted = counted;
    count_on(self);
}

static void reply_finished(karst_request *request) {
    karst_reply_header(request, "Cache-Control", "no-store");
    karst_reply_empty(request, 204);
}

static void open_unless_empty(resumption *self) {
    if (self->count > 0)
        karst_feed_subscribe(self->request, self->stream, self->wait_ms);
    else if (karst_request_header(self->request, "Last-Event-ID"))
        reply_finished(self->request);
    else
        karst_feed_send_nothing(self->request);
}

/* An id past the limit cannot have come from this URL. It is a start of the client's own choosing,
 * and the limit counts from there. */
static void deduct_sent(resumption *self) {
    karst_log_query *stream = &self->stream;
    if (stream->limit && self->count == stream->limit) {
        reply_finished(self->request);
        return;
    }
    if (self->count < stream->limit)
        stream->limit -= self->count;
    if (karst_request_has(self->request, "at"))
        count_entries(self, stream->after, stream->through, 1, open_unless_empty);
    else
        karst_feed_subscribe(self->request, *stream, self->wait_ms);
}

void karst_feed_resume(karst_request *request, karst_log_query query, uint64_t first_after,
                       uint64_t wait_ms) {
    resumption *self = KARST_ARRAY(&request->arena, resumption, 1);
    *self = (resumption){request, query, wait_ms};
    count_entries(self, first_after, query.after, query.limit ? query.limit + 1 : 0, deduct_sent);
}
