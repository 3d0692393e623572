/* Replies of unknown length, fed piece by piece with back-pressure. */
#include "server/http/exchange.h"

#include <stdlib.h>

static void release_body(const karst_body *body) {
    if (body->release)
        body->release(body->owner);
}

void karst_stream_discard(karst_stream *stream) {
    for (size_t i = stream->first; i < stream->count; i++)
        release_body(&stream->bodies[i]);
    free(stream->bodies);
    stream->bodies = NULL;
    stream->first = stream->count = stream->capacity = 0;
    stream->first_sent = stream->waiting_bytes = 0;
}

static size_t take_bytes(karst_stream *stream, char *out, size_t capacity) {
    size_t taken = 0;
    while (taken < capacity && stream->first < stream->count) {
        const karst_body *body = &stream->bodies[stream->first];
        size_t size = KARST_MIN(capacity - taken, body->size - stream->first_sent);
        memcpy(out + taken, (const char *)body->bytes + stream->first_sent, size);
        taken += size;
        stream->first_sent += size;
        if (stream->first_sent == body->size) {
            release_body(body);
            stream->first++;
            stream->first_sent = 0;
        }
    }
    stream->waiting_bytes -= taken;
    return taken;
}

static ssize_t read_stream(void *user, uint64_t position, char *out, size_t capacity) {
    (void)position;
    karst_exchange *exchange = user;
    karst_stream *stream = &exchange->stream;
    exchange->http->has_moved = true;
    if (stream->is_aborted)
        return MHD_CONTENT_READER_END_WITH_ERROR;
    size_t taken = take_bytes(stream, out, capacity);
    if (stream->wants_room &&
        stream->waiting_bytes <= (size_t)exchange->http->limits.stream_buffer_bytes / 2) {
        stream->wants_room = false;
        karst_exchange_make_due(exchange);
    }
    if (taken)
        return (ssize_t)taken;
    if (!karst_exchange_is_owned(exchange))
        return MHD_CONTENT_READER_END_OF_STREAM;
    karst_exchange_suspend(exchange); /* or libmicrohttpd asks again at once, for ever */
    return 0;
}

void karst_stream_open(karst_request *request, const char *content_type, karst_handler *on_room) {
    enum {
        UNCHUNKED_BLOCK_BYTES = 4096 /* used only for HTTP/1.0 */
    };
    karst_exchange *exchange = karst_exchange_of(request);
    exchange->stream.is_open = true;
    exchange->stream.is_aborted = exchange->cancellation != NULL;
    exchange->stream.on_room = on_room;
    exchange->http->streams++;
    karst_reply_header(request, "X-Accel-Buffering", "no"); /* or nginx holds pieces back */
    karst_exchange_respond(exchange, MHD_HTTP_OK, content_type,
                           MHD_create_response_from_callback(MHD_SIZE_UNKNOWN,
                                                             UNCHUNKED_BLOCK_BYTES, read_stream,
                                                             exchange, NULL));
}

void karst_stream_write(karst_request *request, karst_body body) {
    karst_assert_on_loop();
    karst_exchange *exchange = karst_exchange_of(request);
    karst_stream *stream = &exchange->stream;
    if (stream->is_aborted || !exchange->connection || !body.size) {
        release_body(&body);
        return;
    }
    if (stream->first && stream->first >= stream->count / 2) {
        stream->count -= stream->first;
        memmove(stream->bodies, stream->bodies + stream->first, stream->count * sizeof body);
        stream->first = 0;
    }
    stream->bodies = karst_grow(stream->bodies, &stream->capacity, stream->count + 1, sizeof body);
    stream->bodies[stream->count++] = body;
    stream->waiting_bytes += body.size;
    stream->wants_room |= karst_stream_is_full(request);
    karst_exchange_resume(exchange);
}

bool karst_stream_is_full(const karst_request *request) {
    const karst_exchange *exchange = karst_exchange_of(request);
    return exchange->cancellation ||
           exchange->stream.waiting_bytes >= (size_t)exchange->http->limits.stream_buffer_bytes;
}

void karst_stream_abort(karst_request *request) {
    karst_exchange *exchange = karst_exchange_of(request);
    exchange->stream.is_aborted = true;
    karst_stream_discard(&exchange->stream);
    karst_request_end(request);
}
