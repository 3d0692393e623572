/* The feed as pages of JSON, with or without a wait. */
#include "server/access/access.h"
#include "server/services/feed/feed.h"

#include <stdlib.h>

/* It outlives its request, until its timer has closed. */
typedef struct poller {
    karst_request *request;
    karst_log_query query;
    uv_timer_t timer;
    karst_watch watch;
    bool may_wait, is_waiting;
} poller;

static void free_poller(uv_handle_t *timer) {
    free(timer->data);
}

static void set_waiting(poller *self, bool is_waiting) {
    karst_request *request = self->request;
    karst_feed *feed = request->service;
    feed->long_polls += is_waiting ? 1 : -1;
    self->is_waiting = is_waiting;
    if (is_waiting)
        karst_world_watch(request->world, &self->watch);
    else
        karst_world_unwatch(request->world, &self->watch);
}

static void page_loaded(void *user, karst_page *page, const karst_error *err);

static void load_page(poller *self) {
    if (self->is_waiting)
        set_waiting(self, false);
    karst_page_load(self->request->world, &self->query, KARST_PAGE_JSON, page_loaded, self);
}

static void page_loaded(void *user, karst_page *page, const karst_error *err) {
    poller *self = user;
    karst_request *request = self->request;
    if (!err && !page->count && self->may_wait) {
        self->query.after = page->next;
        if (page->next < karst_world_rev(request->world) || karst_world_is_deleted(request->world))
            load_page(self);
        else
            set_waiting(self, true);
        return;
    }
    uv_close((uv_handle_t *)&self->timer, free_poller);
    const karst_error *ended = karst_principal_ending(request->principal);
    if (err || ended) {
        karst_reply_error(request, ended ? ended : err);
        return;
    }
    karst_reply_rev(request, page->rev);
    karst_reply(request, 200, "application/json", karst_page_body(page, 0, page->text.size));
}

static void stop_waiting(void *user) {
    poller *self = user;
    self->may_wait = false;
    if (self->is_waiting)
        load_page(self);
}

static void time_is_up(uv_timer_t *timer) {
    stop_waiting(timer->data);
}

/* A daemon that is stopping answers as if the time were up, so that the client simply asks again.
 */
static void cancelled(karst_request *request) {
    stop_waiting(request->user);
}

static void appended(void *user, const karst_entry *const *entries, size_t count) {
    (void)entries, (void)count;
    load_page(user);
}

void karst_feed_poll(karst_request *request, karst_log_query query, uint64_t wait_ms) {
    poller *self = request->user = karst_alloc(sizeof *self);
    *self =
        (poller){request, query, .watch = {appended, stop_waiting, self}, .may_wait = wait_ms > 0};
    uv_timer_init(request->daemon->loop, &self->timer);
    self->timer.data = self;
    if (wait_ms)
        uv_timer_start(&self->timer, time_is_up, wait_ms, 0);
    karst_request_on_cancel(request, cancelled);
    load_page(self);
}
