/* A request's timers, and the headers and heartbeat of an event stream. */
#include "server/http/event_stream.h"

#include "server/http/exchange.h"

#include <stdlib.h>

bool karst_request_wants_events(karst_request *request) {
    const char *accepted = karst_request_header(request, "Accept");
    return accepted && strcasestr(accepted, "text/event-stream");
}

static void write_text(karst_request *request, const char *text) {
    karst_stream_write(request, (karst_body){text, strlen(text)});
}

/* A comment keeps proxies from closing a quiet stream, and finds readers that have gone. */
static void beat(uv_timer_t *timer) {
    karst_request *request = timer->data;
    if (karst_exchange_is_owned(karst_exchange_of(request)) && !karst_stream_is_full(request))
        write_text(request, ":\n\n");
}

static void free_handle(uv_handle_t *handle) {
    free(handle);
}

static void close_timer(void *timer) {
    uv_close(timer, free_handle);
}

uv_timer_t *karst_request_timer(karst_request *request) {
    uv_timer_t *timer = karst_alloc(sizeof *timer);
    uv_timer_init(request->daemon->loop, timer);
    timer->data = request;
    karst_request_own(request, close_timer, timer);
    return timer;
}

void karst_event_stream_open(karst_request *request, karst_handler *on_room) {
    uint64_t beat_ms = (uint64_t)(karst_exchange_of(request)->http->limits.feed_heartbeat * 1000);
    uv_timer_t *timer = karst_request_timer(request);
    karst_reply_header(request, "Cache-Control", "no-store");
    karst_stream_open(request, "text/event-stream", on_room);
    beat(timer); /* pushes the headers out */
    uv_timer_start(timer, beat, beat_ms, beat_ms);
}

void karst_event_stream_dismiss(karst_request *request) {
    write_text(request, "retry: 2147483647\n\n");
}
