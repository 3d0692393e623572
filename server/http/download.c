/* Making the next piece of a download whenever its stream has room. */
#include "server/http/download.h"

#include "server/base/log.h"
#include "server/http/route.h"

typedef struct download {
    const char *content_type;
    karst_piece_maker *make_piece;
    void *source;

    karst_buffer piece;
    bool ok, is_last, is_open, is_working;
    karst_error err;
} download;

static void free_download(void *thing) {
    karst_buffer_free(&((download *)thing)->piece);
}

static void work(karst_request *request) {
    download *self = request->user;
    self->ok = self->make_piece(request, self->source, &self->piece, &self->is_last, &self->err);
}

static void send_piece(karst_request *request);

static void go_on(karst_request *request) {
    download *self = request->user;
    if (self->is_working)
        return;
    if (karst_request_is_cancelled(request)) {
        (self->is_open ? karst_stream_abort : karst_request_end)(request);
    } else if (!self->is_open || !karst_stream_is_full(request)) {
        self->is_working = true;
        karst_request_offload(request, work, send_piece);
    }
}

static void send_piece(karst_request *request) {
    download *self = request->user;
    self->is_working = false;
    if (!self->ok && self->is_open) {
        karst_log_message(KARST_LOG_WARNING, "download_failed", "%s, for %s: %s",
                          request->route->path, request->name ? request->name : "the store",
                          self->err.detail);
        karst_stream_abort(request);
        return;
    }
    if (!self->ok) {
        karst_reply_error(request, &self->err);
        return;
    }
    if (self->is_last && !self->is_open) {
        karst_reply(request, 200, self->content_type, karst_body_take(&self->piece));
        return;
    }
    if (!self->is_open)
        karst_stream_open(request, self->content_type, go_on);
    self->is_open = true;
    if (self->piece.size > 0)
        karst_stream_write(request, karst_body_take(&self->piece));
    if (self->is_last)
        karst_request_end(request);
    else
        go_on(request);
}

void karst_download_start(karst_request *request, const char *content_type,
                          karst_piece_maker *make_piece, void *source) {
    download wanted = {content_type, make_piece, source};
    request->user = karst_arena_copy(&request->arena, &wanted, sizeof wanted);
    karst_request_own(request, free_download, request->user);
    karst_request_on_cancel(request, go_on);
    go_on(request);
}
