/* The way of an append from its caller to the writer, and back.
 *
 * A world has an append queue for each sender: a client, as one author. In a queue, one task at a
 * time prepares all the appends that have gathered. That keeps their order and costs one wake-up
 * for many, while a slow one holds up no other sender. */
#include "server/world/log/append.h"

#include <stdlib.h>

enum {
    APPENDS_AT_ONCE = 256,
};

static karst_pending_append *first_of(const karst_write_list *list) {
    return (karst_pending_append *)TAILQ_FIRST(list);
}

/* Later appends may use the materials that one adds, and one with a plan may have to come back. */
static bool is_fence(const karst_pending_append *append) {
    return append->materials_after != append->materials_before || append->has_reverts;
}

static void run_turn(void *user, karst_engine *engine) {
    karst_append_queue *self = user;
    karst_worlds *worlds = self->world->owner;
    karst_write_list writes = TAILQ_HEAD_INITIALIZER(writes);
    karst_pending_append *append;
    for (bool leads = self->leads, is_fenced = false;
         !is_fenced && (append = first_of(&self->turn)); leads = false) {
        /* One that the writer sent back carries its error. It is read anew if its reading had
         * failed. */
        append->write.err.status = KARST_OK;
        if (!append->is_read)
            karst_append_read(append, engine);

        /* It may name, or undo, what is still on its way. */
        if (append->has_reverts && !leads)
            break;
        if (append->has_reverts)
            karst_append_plan(append, engine);
        TAILQ_REMOVE(&self->turn, &append->write, link);
        is_fenced = is_fence(append);
        self->is_fenced = is_fenced;
        append->write.size_bytes =
            KARST_MAX(append->size_bytes, append->drafts.count * sizeof(karst_entry));

        /* A retry may no longer be readable, as when it adds materials: its key decides. */
        if (append->write.err.status == KARST_OK || append->request.idempotency_key ||
            append->has_reverts)
            TAILQ_INSERT_TAIL(&writes, &append->write, link);
        else
            karst_write_refuse(worlds, &append->write);
    }
    if (!TAILQ_EMPTY(&writes))
        karst_writer_submit_all(worlds, &writes);
}

static void put_back(karst_append_queue *self, karst_write_list *appends) {
    TAILQ_CONCAT(appends, &self->waiting, link);
    TAILQ_CONCAT(&self->waiting, appends, link);
}

static void end_turn(void *user);

static void start_turn(karst_append_queue *self) {
    self->leads = self->count == self->waiting_count;
    if (!self->leads && (!TAILQ_EMPTY(&self->returned) || first_of(&self->waiting)->is_read))
        return;
    if (self->leads)
        self->is_turned_back = false;
    put_back(self, &self->returned);
    for (int count = 0; count < APPENDS_AT_ONCE && self->waiting_count > 0; count++) {
        karst_write *write = TAILQ_FIRST(&self->waiting);
        TAILQ_REMOVE(&self->waiting, write, link);
        TAILQ_INSERT_TAIL(&self->turn, write, link);
        self->waiting_count--;
    }
    self->is_running = true;
    self->task = (karst_task){run_turn, end_turn, self};
    karst_worlds_enter(self->world->owner);
    karst_world_submit(self->world, &self->task, self->client, KARST_PRIORITY_URGENT);
}

/* Starts the next turn if one is due, and frees a queue that is empty. */
static void advance(karst_append_queue *self) {
    if (self->is_running)
        return;
    if (self->count == 0) {
        karst_map_remove(&self->world->append_queues, &self->sender);
        karst_world_release(self->world);
        free(self);
    } else if (self->waiting_count > 0 && !self->is_fenced) {
        start_turn(self);
    }
}

static void end_turn(void *user) {
    karst_append_queue *self = user;
    karst_worlds *worlds = self->world->owner;
    const karst_write *left;
    TAILQ_FOREACH(left, &self->turn, link) {
        self->waiting_count++;
    }
    put_back(self, &self->turn);
    self->is_running = false;
    advance(self);
    karst_worlds_leave(worlds);
}

static void join_queue(karst_pending_append *append) {
    karst_world *world = append->write.world;
    const karst_append *request = &append->request;
    uint64_t sender =
        karst_mix(request->client, karst_checksum(request->author, strlen(request->author)));
    karst_append_queue *self = karst_map_get(&world->append_queues, &sender);
    if (!self) {
        self = karst_alloc(sizeof *self);
        *self = (karst_append_queue){karst_world_retain(world), sender, request->client};
        TAILQ_INIT(&self->waiting);
        TAILQ_INIT(&self->returned);
        TAILQ_INIT(&self->turn);
        karst_map_put(&world->append_queues, &sender, self);
    }
    append->queue = self;
    TAILQ_INSERT_TAIL(&self->waiting, &append->write, link);
    self->count++;
    self->waiting_count++;
    advance(self);
}

static void leave_queue(karst_pending_append *append) {
    karst_append_queue *self = append->queue;
    if (is_fence(append))
        self->is_fenced = false;
    self->count--;
    advance(self);
}

static void return_to_queue(karst_pending_append *append) {
    karst_append_queue *self = append->queue;
    if (is_fence(append))
        self->is_fenced = false;
    append->must_return = append->is_key_sought = append->is_key_new = false;
    TAILQ_INSERT_TAIL(&self->returned, &append->write, link);
    self->waiting_count++;
    advance(self);
}

static void answer(void *user, const karst_tally *tally) {
    karst_pending_append *append = user;
    karst_world *world = append->write.world;
    karst_worlds *worlds = world->owner;
    const karst_error *err = karst_error_or_null(&append->write.err);
    append->result.tally = tally;
    worlds->queued_appends--;
    append->request.done(append->request.user, err ? NULL : &append->result, err);
    free(append);
    karst_world_release(world);
    karst_worlds_leave(worlds);
}

/* The index is written a slice at a time, between other writes. The answer to a large batch waits
 * for that, so that its sender can neither outrun the index nor meet slow reads. */
static void index_then_answer(karst_write *write) {
    karst_pending_append *append = (karst_pending_append *)write;
    karst_world *world = write->world;
    const karst_appended *result = &append->result;
    bool has_progressed = write->err.status == KARST_OK && world->indexed_rev > append->indexed_rev;
    append->indexed_rev = world->indexed_rev;
    write->err.status = KARST_OK;
    if (has_progressed && result->rev - result->first >= KARST_MAX_UNINDEXED_ENTRIES &&
        result->rev >= world->indexed_rev + KARST_MAX_UNINDEXED_ENTRIES) {
        *write = karst_index_slice_write(world, index_then_answer);
        karst_writer_submit(world->owner, write);
    } else if (append->request.report && !append->is_abandoned) {
        append->report = karst_report_start(world, append->request.client, result->first,
                                            result->rev, answer, append);
    } else {
        answer(append, NULL);
    }
}

static void finish_append(karst_write *write) {
    karst_pending_append *append = (karst_pending_append *)write;
    karst_world *world = write->world;
    const karst_appended *result = &append->result;
    if (append->must_return) {
        return_to_queue(append);
        return;
    }
    bool is_logged = write->err.status == KARST_OK && !result->is_spent;
    if (is_logged && !result->repeated)
        world->owner->counters.ops_logged += result->rev + 1 - result->first;
    karst_plan_free(append->plan);
    karst_worlds_discard(world->owner, &append->drafts);
    karst_asset_uses_free(&append->assets);
    if (append->size_bytes)
        karst_budget_release(world->owner->budget, append->size_bytes);
    if (append->queue)
        leave_queue(append);
    if (is_logged)
        index_then_answer(write);
    else
        answer(append, NULL);
}

static char *keep_text(char **next, const char *text) {
    char *kept = *next;
    *next = stpcpy(kept, text ? text : "") + 1;
    return kept;
}

static size_t text_size(const char *text) {
    return (text ? strlen(text) : 0) + 1;
}

/* Keeps the author and a key together, and gives the key. Their hash is how the store knows it. */
static const char *keep_key(char **next, const char *author, const char *key, karst_hash *hash) {
    const char *start = keep_text(next, author), *kept = keep_text(next, key);
    *hash = karst_hash_bytes(start, (size_t)(*next - start));
    return key ? kept : NULL;
}

static karst_pending_append *copy_request(const karst_append *request,
                                          const karst_history_action *action) {
    karst_pending_append *append = karst_alloc(
        sizeof *append + 2 * text_size(request->author) + text_size(request->idempotency_key) +
        text_size(request->after_key) + text_size(action->author));
    *append = (karst_pending_append){.request = *request, .action = *action};
    char *next = append->texts;
    append->request.author = next;
    append->request.idempotency_key =
        keep_key(&next, request->author, request->idempotency_key, &append->key);
    append->request.after_key =
        keep_key(&next, request->author, request->after_key, &append->after_key);
    append->action.author = keep_text(&next, action->author);
    return append;
}

static bool admit(karst_world *world, karst_error *err) {
    karst_worlds *worlds = world->owner;
    if (worlds->queued_appends < (size_t)worlds->options.max_queued_appends)
        return karst_worlds_admit(worlds, world, err);
    worlds->counters.work_refused++;
    return karst_fail(err, KARST_BUSY,
                      "%d appends are waiting, which is max_queued_appends; try again",
                      worlds->options.max_queued_appends);
}

karst_pending_append *karst_world_act(karst_world *world, const karst_append *request,
                                      const karst_history_action *action) {
    karst_assert_on_loop();
    karst_pending_append *append = copy_request(request, action);
    append->write.world = karst_world_retain(world);
    append->write.run = karst_append_sequence;
    append->write.done = finish_append;
    bool admitted = admit(world, &append->write.err);
    world->owner->queued_appends++;
    karst_worlds_enter(world->owner);
    if (admitted)
        join_queue(append);
    else
        karst_write_refuse(world->owner, &append->write);
    return append;
}

karst_pending_append *karst_world_append(karst_world *world, const karst_append *request) {
    return karst_world_act(world, request, &(karst_history_action){KARST_INTENT_EDIT});
}

void karst_append_abandon(karst_pending_append *append) {
    karst_assert_on_loop();
    append->is_abandoned = true;
    if (append->report)
        karst_report_cancel(append->report);
}
