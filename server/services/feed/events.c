/* The feed as server-sent events.
 *
 * Each world with subscribers has a channel, which encodes new entries once and keeps the latest
 * pages. A subscriber is only a cursor into the log. It is handed the channel's pages while it has
 * room for them; if they have moved on by the time it has room again, it reads pages of its own
 * until it has caught up. So a slow reader costs a bounded buffer, and delays nobody. */
#include "server/services/feed/feed.h"

#include "server/http/event_stream.h"

#include <stdlib.h>

enum {
    PAGE_ENTRIES = 256,
    MAX_KEPT_PAGES = 256,
    MAX_KEPT_BYTES = 4 << 20,
};

typedef struct channel channel;

typedef struct subscriber {
    karst_request *request;
    channel *channel;
    karst_log_query query; /* `after` is the cursor */
    size_t events_left;
    uv_timer_t *deadline;
    bool is_loading, must_end;
    TAILQ_ENTRY(subscriber) link;
} subscriber;

struct channel {
    karst_feed *feed;
    karst_world *world;
    karst_watch watch;
    TAILQ_HEAD(, subscriber) subscribers;
    size_t users; /* the subscribers, a load in progress, and any loop over the subscribers */

    /* A ring of consecutive pages that ends at revision `next`. */
    karst_page *pages[MAX_KEPT_PAGES];
    size_t first, count, kept_bytes;
    uint64_t next;
    bool is_loading;
};

static karst_page *kept_page(const channel *shared, size_t number) {
    return shared->pages[(shared->first + number) % MAX_KEPT_PAGES];
}

static void drop_oldest_page(channel *shared) {
    karst_page *page = kept_page(shared, 0);
    shared->kept_bytes -= page->text.size;
    shared->first = (shared->first + 1) % MAX_KEPT_PAGES;
    shared->count--;
    karst_page_release(page);
}

static void keep_page(channel *shared, karst_page *page) {
    while (shared->count == MAX_KEPT_PAGES ||
           (shared->count && shared->kept_bytes + page->text.size > MAX_KEPT_BYTES))
        drop_oldest_page(shared);
    shared->pages[(shared->first + shared->count++) % MAX_KEPT_PAGES] = karst_page_retain(page);
    shared->kept_bytes += page->text.size;
    shared->next = page->next;
}

/* The kept page that holds the revision after `cursor`, or NULL. Most want the newest. */
static karst_page *find_page(const channel *shared, uint64_t cursor) {
    for (size_t i = shared->count; i-- > 0;)
        if (kept_page(shared, i)->after <= cursor)
            return kept_page(shared, i);
    return NULL;
}

static void release_channel(channel *shared) {
    if (--shared->users)
        return;
    while (shared->count)
        drop_oldest_page(shared);
    karst_map_remove(&shared->feed->channels, &shared->world);
    karst_world_unwatch(shared->world, &shared->watch);
    karst_world_release(shared->world);
    free(shared);
}

static void end_subscriber(subscriber *self) {
    self->must_end = true;
    if (self->is_loading)
        return;
    TAILQ_REMOVE(&self->channel->subscribers, self, link);
    self->channel->feed->subscribers--;
    if (self->deadline)
        uv_timer_stop(self->deadline);
    release_channel(self->channel);
    karst_request_end(self->request);
}

static bool wants(const subscriber *self, const karst_entry *entry) {
    const karst_log_query *query = &self->query;
    return entry->rev > query->after && (!query->through || entry->rev <= query->through) &&
           karst_log_query_takes(query, entry);
}

/* A selection is copied, so that a few waiting bytes cannot pin many large pages. */
static void send_page(subscriber *self, karst_page *page) {
    bool is_selective = self->query.has_box || self->query.author;
    karst_buffer selection = {0};
    size_t start = 0, end = 0, sent = 0;
    for (size_t i = 0; i < page->count && sent < self->events_left; i++) {
        const karst_page_item *item = &page->items[i];
        if (!wants(self, item->entry))
            continue;
        start = sent++ ? start : item->start;
        end = item->end;
        if (is_selective)
            karst_write_bytes(&selection, page->text.bytes + item->start, item->end - item->start);
    }
    if (sent)
        karst_stream_write(self->request, is_selective ? karst_body_take(&selection)
                                                       : karst_page_body(page, start, end));
    self->query.after = page->next;
    self->events_left -= sent;
    self->must_end |=
        self->events_left == 0 || (self->query.through && page->next >= self->query.through);
    self->channel->feed->events_sent += sent;
}

static void serve(subscriber *self);

static void own_page_loaded(void *user, karst_page *page, const karst_error *err) {
    subscriber *self = user;
    self->is_loading = false;
    if (err) {
        self->must_end = true; /* the client comes back with Last-Event-ID */
    } else if (!karst_request_is_cancelled(self->request)) {
        self->channel->feed->events_encoded += page->count;
        send_page(self, page);
    }
    serve(self);
}

static void serve(subscriber *self) {
    channel *shared = self->channel;
    while (!self->must_end && !self->is_loading && self->query.after < shared->next &&
           !karst_stream_is_full(self->request)) {
        karst_page *page = find_page(shared, self->query.after);
        if (page) {
            send_page(self, page);
        } else {
            self->is_loading = true;
            shared->feed->catch_ups++;
            karst_page_load(shared->world, &self->query, KARST_PAGE_EVENTS, own_page_loaded, self);
        }
    }
    if (self->must_end)
        end_subscriber(self);
}

/* `visit` may end the subscriber that it is given. */
static void visit_subscribers(channel *shared, void (*visit)(subscriber *self)) {
    shared->users++;
    KARST_LIST_EACH(subscriber, each, &shared->subscribers, link) {
        visit(each);
    }
    release_channel(shared);
}

static void follow_log(channel *shared);

static void shared_page_loaded(void *user, karst_page *page, const karst_error *err) {
    channel *shared = user;
    shared->is_loading = false;
    if (!err) {
        shared->feed->events_encoded += page->count;
        keep_page(shared, page);
    }
    visit_subscribers(shared, err ? end_subscriber : serve);
    if (!err)
        follow_log(shared);
    release_channel(shared);
}

static void follow_log(channel *shared) {
    if (shared->is_loading || TAILQ_EMPTY(&shared->subscribers) ||
        shared->next >= karst_world_rev(shared->world))
        return;
    shared->is_loading = true;
    shared->users++;
    karst_log_query query = {.after = shared->next, .limit = PAGE_ENTRIES};
    karst_page_load(shared->world, &query, KARST_PAGE_EVENTS, shared_page_loaded, shared);
}

static void appended(void *user, const karst_entry *const *entries, size_t count) {
    (void)entries, (void)count;
    follow_log(user);
}

static void deleted(void *user) {
    visit_subscribers(user, end_subscriber);
}

static channel *use_channel(const karst_request *request) {
    karst_feed *feed = request->service;
    channel *shared = karst_map_get(&feed->channels, &request->world);
    if (!shared) {
        shared = karst_alloc_zeroed(1, sizeof *shared);
        shared->feed = feed;
        shared->world = karst_world_retain(request->world);
        shared->next = karst_world_rev(request->world);
        TAILQ_INIT(&shared->subscribers);
        shared->watch = (karst_watch){appended, deleted, shared};
        karst_world_watch(shared->world, &shared->watch);
        karst_map_put(&feed->channels, &shared->world, shared);
    }
    shared->users++;
    return shared;
}

static void has_room(karst_request *request) {
    serve(request->user);
}

static void cancelled(karst_request *request) {
    end_subscriber(request->user);
}

static void time_is_up(uv_timer_t *deadline) {
    karst_request *request = deadline->data;
    karst_event_stream_dismiss(request);
    end_subscriber(request->user);
}

void karst_feed_send_nothing(karst_request *request) {
    karst_event_stream_open(request, has_room);
    karst_event_stream_dismiss(request);
    karst_request_end(request);
}

void karst_feed_subscribe(karst_request *request, karst_log_query query, uint64_t wait_ms) {
    subscriber *self = request->user = KARST_ARRAY(&request->arena, subscriber, 1);
    *self = (subscriber){request, use_channel(request), query,
                         .events_left = query.limit ? query.limit : SIZE_MAX};
    self->query.limit = PAGE_ENTRIES;
    TAILQ_INSERT_HEAD(&self->channel->subscribers, self, link);
    self->channel->feed->subscribers++;
    if (wait_ms) {
        self->deadline = karst_request_timer(request);
        uv_timer_start(self->deadline, time_is_up, wait_ms, 0);
    }
    karst_event_stream_open(request, has_room);
    karst_request_on_cancel(request, cancelled);
    follow_log(self->channel);
    serve(self);
}
