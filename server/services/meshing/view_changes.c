/* GET W/view/changes: a subscription to a view's meshes, as one reply or as events.
 *
 * Nothing is remembered between requests. Each answer has a cursor that says what the client then
 * holds, so it may come back to another daemon, or with another eye. */
#include "engine/lod/coarse.h"
#include "server/access/access.h"
#include "server/http/event_stream.h"
#include "server/services/meshing/service.h"
#include "server/services/meshing/view_diff.h"

#include <inttypes.h>
#include <stdlib.h>

typedef struct changes_query {
    karst_view_query view;
    const char *after;
    double wait;
} changes_query;

static const karst_parameter parameters[] = {
    KARST_VIEW_PARAMETERS,
    {"after", KARST_PARAMETER_TEXT, offsetof(changes_query, after),
     .help = "The `cursor` of the last changes that were applied, for whatever view. Without one, "
             "the whole view is listed."},
    {"wait", KARST_PARAMETER_NUMBER, offsetof(changes_query, wait), .max = KARST_MAX_WAIT_SECONDS,
     .help = "Seconds to wait for a change; for a stream, seconds until it ends."},
    {0},
};

static const karst_parameter headers[] = {
    {"Last-Event-ID", KARST_PARAMETER_TEXT, .help = "Resumes a stream, in place of `after`."},
    {0},
};

/* A cursor is these numbers, joined by "_". */
enum {
    CURSOR_REV,
    CURSOR_EYE,
    CURSOR_RADIUS = CURSOR_EYE + 3,
    CURSOR_DETAIL,
    CURSOR_MAX_LOD,
    CURSOR_KIND,
    CURSOR_NUMBERS,
};

typedef struct subscription {
    karst_request *request;
    karst_view_diff *diff;
    karst_watch watch;
    uv_timer_t *deadline;
    uint64_t rev; /* of the last round */
    bool is_stream, is_open;
    bool is_reset; /* the next answer replaces all that the client holds */
    bool is_in_round, may_wait;
    karst_encoding encoding;
    karst_buffer text;
} subscription;

/* Stands for all that a mesh depends on, apart from its place and the revision. */
static uint32_t kind_of_meshes(const karst_request *request) {
    karst_hash tag =
        karst_tag_start(request->world, request->query, (karst_chunk_key){0}, KARST_COARSE_VERSION);
    return (uint32_t)karst_checksum(&tag, sizeof tag);
}

static void write_cursor(subscription *self) {
    karst_view_options view = karst_request_view_options(self->request);
    karst_write_format(&self->text, "%" PRIu64 "_%.17g_%.17g_%.17g_%.17g_%.17g_%d_%" PRIu32,
                       self->rev, view.eye.x, view.eye.y, view.eye.z, view.radius, view.detail,
                       view.max_lod, kind_of_meshes(self->request));
}

static bool read_numbers(const char *text, double numbers[CURSOR_NUMBERS]) {
    for (int i = 0; i < CURSOR_NUMBERS; i++) {
        char *end;
        numbers[i] = strtod(text, &end);
        if (end == text || !isfinite(numbers[i]) || *end != (i + 1 < CURSOR_NUMBERS ? '_' : '\0'))
            return false;
        text = end + 1;
    }
    return numbers[CURSOR_REV] >= 0 && numbers[CURSOR_MAX_LOD] >= 0 &&
           numbers[CURSOR_MAX_LOD] <= KARST_MAX_LOD;
}

/* Leaves the subscription reset if the cursor is of other meshes, or of a revision that the world
 * does not have. The view's own ranges are checked when it is selected. */
static bool read_cursor(subscription *self, const char *text, karst_view_state *held,
                        karst_error *err) {
    double numbers[CURSOR_NUMBERS];
    if (!read_numbers(text, numbers))
        return karst_fail(err, KARST_UNREADABLE,
                          "after must be the cursor of earlier changes, not \"%.40s\"", text);
    self->is_reset = numbers[CURSOR_KIND] != kind_of_meshes(self->request) ||
                     numbers[CURSOR_REV] > (double)karst_world_rev(self->request->world);
    if (self->is_reset)
        return true;
    *held = (karst_view_state){karst_request_view_options(self->request),
                               (uint64_t)numbers[CURSOR_REV]};
    memcpy(held->options.eye.v, &numbers[CURSOR_EYE], sizeof held->options.eye.v);
    held->options.radius = numbers[CURSOR_RADIUS];
    held->options.detail = numbers[CURSOR_DETAIL];
    held->options.max_lod = (int32_t)numbers[CURSOR_MAX_LOD];
    return true;
}

static void write_answer(subscription *self, const karst_view_changes *changes) {
    karst_buffer *text = &self->text;
    text->size = 0;
    if (self->is_stream) {
        karst_write_format(text, "id: ");
        write_cursor(self);
        karst_write_format(text, "\ndata: ");
    }
    karst_write_format(text, "{\"rev\":%" PRIu64 ",\"cursor\":\"", self->rev);
    write_cursor(self);
    karst_write_format(text, "\",\"reset\":%s,", self->is_reset ? "true" : "false");
    karst_write_bytes(text, changes->members.bytes, changes->members.size);
    karst_write_format(text, self->is_stream ? "}\n\n" : "}\n");
}

static void compress_answer(karst_request *request) {
    subscription *self = karst_view_diff_user(request);
    karst_compress(self->encoding, &self->text, request->engine);
}

static void send_answer(karst_request *request) {
    subscription *self = karst_view_diff_user(request);
    karst_reply_rev(request, self->rev);
    karst_reply_header(request, "Cache-Control", "no-store");
    karst_reply_encoding(request, self->encoding);
    karst_reply(request, 200, "application/json", karst_body_take(&self->text));
}

static void stop_listening(subscription *self) {
    karst_meshing *meshing = self->request->service;
    meshing->view_subscribers--;
    karst_world_unwatch(self->request->world, &self->watch);
    uv_timer_stop(self->deadline);
    karst_request_on_cancel(self->request, NULL);
}

/* A stream that ends this way is asked for again, with its last event's id. */
static void break_off(subscription *self, const karst_error *err) {
    stop_listening(self);
    if (err && !self->is_open)
        karst_reply_error(self->request, err);
    else
        karst_request_end(self->request);
}

static void finish(subscription *self) {
    stop_listening(self);
    if (self->is_stream) {
        karst_event_stream_dismiss(self->request);
        karst_request_end(self->request);
    } else {
        karst_request_offload(self->request, compress_answer, send_answer);
    }
}

/* Edits that come during a round, or while the reader has no room, all go into the next round. */
static void proceed(subscription *self) {
    karst_request *request = self->request;
    uint64_t rev = KARST_HEAD;
    karst_error err;
    if (self->is_in_round)
        return;
    if (karst_request_is_cancelled(request)) {
        break_off(self, NULL);
    } else if (!karst_world_resolve_rev(request->world, &rev, &err)) {
        break_off(self, &err);
    } else if (!self->may_wait) {
        finish(self);
    } else if (rev > self->rev && !(self->is_open && karst_stream_is_full(request))) {
        self->is_in_round = true;
        karst_view_diff_run(self->diff, rev);
    }
}

static void has_room(karst_request *request) {
    proceed(karst_view_diff_user(request));
}

/* A stream opens with its first event, so that an error before then gets its own status. */
static void take_changes(void *user, const karst_view_changes *changes, const karst_error *err) {
    subscription *self = user;
    const karst_error *ended = karst_principal_ending(self->request->principal);
    self->is_in_round = false;
    if (!changes || ended) {
        break_off(self, ended ? ended : err);
        return;
    }
    self->rev = changes->rev;
    if (!self->is_stream) {
        write_answer(self, changes);
        self->may_wait &= changes->count == 0 && !self->is_reset;
    } else if (changes->count > 0 || !self->is_open) {
        write_answer(self, changes);
        if (!self->is_open)
            karst_event_stream_open(self->request, has_room);
        self->is_open = true;
        karst_stream_write(self->request, karst_body_take(&self->text));
    }
    self->is_reset = false;
    proceed(self);
}

static void appended(void *user, const karst_entry *const *entries, size_t count) {
    (void)entries, (void)count;
    proceed(user);
}

static void deleted(void *user) {
    proceed(user);
}

static void time_is_up(uv_timer_t *deadline) {
    subscription *self = karst_view_diff_user(deadline->data);
    self->may_wait = false;
    proceed(self);
}

static void cancelled(karst_request *request) {
    subscription *self = karst_view_diff_user(request);
    if (self->is_in_round)
        karst_view_diff_give_up(self->diff);
    else
        proceed(self);
}

static void free_subscription(void *thing) {
    karst_buffer_free(&((subscription *)thing)->text);
}

static void subscribe(karst_request *request) {
    karst_meshing *meshing = request->service;
    const changes_query *query = request->query;
    subscription *self = KARST_ARRAY(&request->arena, subscription, 1);
    *self = (subscription){.request = request,
                           .watch = {appended, deleted, self},
                           .is_stream = karst_request_wants_events(request),
                           .is_reset = true,
                           .is_in_round = true,
                           .encoding = karst_encoding_choose(request)};
    const char *resumed = self->is_stream ? karst_request_header(request, "Last-Event-ID") : NULL;
    const char *cursor = resumed && resumed[0] ? resumed : query->after;
    karst_view_state held;
    karst_error err;
    if (cursor && !read_cursor(self, cursor, &held, &err)) {
        karst_reply_error(request, &err);
        return;
    }
    self->may_wait = !karst_request_has(request, "at") && (self->is_stream || query->wait > 0);
    self->diff = karst_view_diff_new(request, self->is_reset ? NULL : &held, take_changes, self);
    self->deadline = karst_request_timer(request);
    if (query->wait > 0)
        uv_timer_start(self->deadline, time_is_up, (uint64_t)ceil(query->wait * 1000), 0);
    meshing->view_subscribers++;
    karst_world_watch(request->world, &self->watch);
    karst_request_own(request, free_subscription, self);
    karst_request_on_cancel(request, cancelled);
    karst_view_diff_run(self->diff, request->rev);
}

static void get_changes(karst_request *request) {
    karst_recipe_prepare(request, 1, subscribe);
}

const karst_route karst_view_changes_routes[] = {
    {"GET", KARST_WORLD_PATH "/view/changes", get_changes, "getViewChanges",
     "Be told which meshes of a view have changed",
     "Lists the meshes to fetch and to drop, to get from what the cursor `after` stands for to "
     "this view. With `Accept: text/event-stream` the reply is an event at once, and another "
     "whenever edits have changed a mesh. An event's id is its cursor, and its data is a "
     "ViewChanges.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .takes_ticket = true,
     .parameters = parameters, .query_size = sizeof(changes_query), .headers = headers,
     .replies = {{200, .schema = "ViewChanges", .help = "The changes, which belong in one frame."},
                 {200, "text/event-stream"}}},
    {0},
};
