/* The way to the writer. Each world has a append_queue, in which one task at a time reads and
 * prepares all the appends that have gathered. That keeps their order, and costs one wake-up for
 * many. */
#include "server/world/log/append.h"

#include "engine/ops/history/revert.h"
#include "protocol/ops/binary.h"

#include <stdlib.h>

enum {
    APPENDS_AT_ONCE = 256,
    RESERVED_AT_ONCE = 1 << 16, /* a smaller batch counts as part of its request */
};

static karst_entry_kind kind_of(const karst_op *op) {
    if (op->root->type->kind == KARST_NODE_HISTORY)
        return karst_revert_of(op) ? KARST_ENTRY_REVERT : KARST_ENTRY_MATERIALS;
    return op->kind == KARST_OP_REGIONAL ? KARST_ENTRY_REGIONAL : KARST_ENTRY_POINTWISE;
}

karst_entry *karst_entry_draft(const karst_op *op, const char *author, karst_buffer *scratch) {
    scratch->size = 0;
    karst_op_encode(op, scratch);
    karst_entry_kind kind = kind_of(op);
    bool is_regional = kind == KARST_ENTRY_REGIONAL;
    return karst_entry_copy(&(karst_entry){
        .kind = kind,
        .author = author,
        .bounds = is_regional || kind == KARST_ENTRY_POINTWISE ? op->bounds : karst_box_none(),
        .reads = is_regional ? op->reads : karst_box_none(),
        .source = is_regional ? op->source : karst_box_none(),
        .cost = op->cost,
        .op = scratch->bytes,
        .op_size = scratch->size});
}

/* One turn of a append_queue. */
typedef struct turn {
    karst_task task;
    karst_world *world;
    karst_write_list appends; /* those that have not gone to the writer */
    karst_engine *engine;
    const karst_definition *definition; /* after the operations read so far */
    karst_buffer scratch;
} turn;

static bool authorize(const karst_append *request, const karst_entry *draft, karst_error *err) {
    /* What a revert reaches is known only once it has its place in the log. */
    karst_claim claim = {draft->kind, draft->bounds, draft->reads, draft->source, draft->cost};
    return !request->authorize || draft->kind == KARST_ENTRY_REVERT ||
           request->authorize(request->user, &claim, err);
}

static bool read_op(turn *self, karst_pending_append *append, size_t index, karst_error *err) {
    const karst_append *request = &append->request;
    karst_asset_finder finder = {self->world->owner, .known = &append->assets};
    karst_op_context context = {self->definition->seed,
                                &self->definition->materials,
                                &finder.worlds->options.op_limits,
                                false,
                                karst_asset_find,
                                &finder};
    karst_op *op = request->read(request->user, index, context.materials, err);
    finder.op = op;
    const karst_definition *after = op && karst_op_prepare(op, &context, self->engine, err)
                                        ? karst_definition_after(self->definition, op, err)
                                        : NULL;
    if (after) {
        karst_entries_add(&append->drafts, karst_entry_draft(op, request->author, &self->scratch));
        karst_asset_uses_add(&append->assets, op, index);
        karst_definition_release(self->definition);
        self->definition = after;
    }
    karst_op_release(op);
    return after && authorize(request, append->drafts.items[index], err);
}

static bool check_count(const karst_worlds *worlds, size_t count, karst_error *err) {
    if (count == 0)
        return karst_fail(err, KARST_INVALID, "the batch is empty; send at least one operation");
    return count <= (size_t)worlds->options.max_batch_ops ||
           karst_fail(err, KARST_INVALID, "%zu operations; max_batch_ops is %d, so split the batch",
                      count, worlds->options.max_batch_ops);
}

static bool reserve(karst_pending_append *append, size_t bytes, karst_error *err) {
    karst_worlds *worlds = append->write.world->owner;
    if (bytes < append->size_bytes + RESERVED_AT_ONCE)
        return true;
    if (bytes > karst_budget_read(worlds->budget).reservable_bytes / 2)
        return karst_fail(err, KARST_TOO_LARGE,
                          "the batch would take too much of --memory; split it");
    if (!karst_worlds_reserve(worlds, bytes - append->size_bytes, err))
        return false;
    append->size_bytes = bytes;
    return true;
}

/* Later appends to the world wait for this one, and each operation is bounded only by itself. */
static bool check_time(const karst_worlds *worlds, double began, size_t index, karst_error *err) {
    return karst_thread_nanoseconds() - began <= worlds->options.max_batch_time * 1e9 ||
           karst_fail(err, KARST_INVALID,
                      "preparing the first %zu operations took more than max_batch_time, %g "
                      "seconds; split the batch",
                      index, worlds->options.max_batch_time);
}

static bool read_batch(turn *self, karst_pending_append *append, karst_error *err) {
    karst_append *request = &append->request;
    if ((request->open && !request->open(request->user, &request->count, &request->single, err)) ||
        !check_count(self->world->owner, request->count, err))
        return false;
    size_t bytes = 0;
    double began = request->count > 1 ? karst_thread_nanoseconds() : 0;
    for (size_t index = 0; index < request->count; index++) {
        if (index > 0 && !check_time(self->world->owner, began, index, err))
            return false;
        if (!read_op(self, append, index, err))
            return request->single ? false : karst_fail_within(err, "/%zu", index);
        bytes += karst_entry_size_bytes(append->drafts.items[index]);
        if (!reserve(append, bytes, err))
            return false;
    }
    return true;
}

static void read_append(turn *self, karst_pending_append *append) {
    self->definition = karst_definition_retain(karst_world_definition(self->world, KARST_HEAD));
    append->materials_before = append->materials_after = self->definition->materials.count;
    if (append->action.intent != KARST_INTENT_EDIT ||
        read_batch(self, append, &append->write.err)) {
        append->write.err.status = KARST_OK;
        append->materials_after = self->definition->materials.count;
    }
    karst_definition_release(self->definition);
}

static bool is_fence(const karst_pending_append *append) {
    return append->materials_after != append->materials_before;
}

static void read_appends(void *user, karst_engine *engine) {
    turn *self = user;
    karst_worlds *worlds = self->world->owner;
    self->engine = engine;
    karst_write_list writes = TAILQ_HEAD_INITIALIZER(writes);
    for (bool fenced = false; !TAILQ_EMPTY(&self->appends) && !fenced;) {
        karst_pending_append *append = (karst_pending_append *)TAILQ_FIRST(&self->appends);
        TAILQ_REMOVE(&self->appends, &append->write, link);
        read_append(self, append);
        fenced = is_fence(append);
        self->world->append_queue.fences += fenced;

        /* A retry may no longer be readable, as when it adds materials: its key decides. */
        if (append->write.err.status == KARST_OK || append->request.idempotency_key) {
            TAILQ_INSERT_TAIL(&writes, &append->write, link);
        } else {
            karst_write_refuse(worlds, &append->write);
        }
    }
    if (!TAILQ_EMPTY(&writes))
        karst_writer_submit_all(worlds, &writes);
    karst_buffer_free(&self->scratch);
}

static void start_turn(karst_world *world);

static void end_turn(void *user) {
    turn *self = user;
    karst_world *world = self->world;
    karst_worlds *worlds = world->owner;
    struct karst_append_queue *queue = &world->append_queue;
    TAILQ_CONCAT(&self->appends, &queue->waiting, link);
    TAILQ_CONCAT(&queue->waiting, &self->appends, link);
    queue->is_reading = false;
    start_turn(world);
    karst_world_release(world);
    free(self);
    karst_worlds_leave(worlds);
}

static void start_turn(karst_world *world) {
    struct karst_append_queue *queue = &world->append_queue;
    if (queue->is_reading || queue->fences > 0 || TAILQ_EMPTY(&queue->waiting))
        return;
    turn *self = karst_alloc(sizeof *self);
    *self = (turn){{read_appends, end_turn, self}, karst_world_retain(world)};
    TAILQ_INIT(&self->appends);
    uint64_t client = ((karst_pending_append *)TAILQ_FIRST(&queue->waiting))->request.client;
    for (int count = 0; count < APPENDS_AT_ONCE && !TAILQ_EMPTY(&queue->waiting); count++) {
        karst_write *write = TAILQ_FIRST(&queue->waiting);
        TAILQ_REMOVE(&queue->waiting, write, link);
        TAILQ_INSERT_TAIL(&self->appends, write, link);
    }
    queue->is_reading = true;
    karst_worlds_enter(world->owner);
    karst_world_submit(world, &self->task, client, KARST_PRIORITY_URGENT);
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

static void finish_append(karst_write *write) {
    karst_pending_append *append = (karst_pending_append *)write;
    karst_world *world = write->world;
    const karst_appended *result = &append->result;
    bool ok = write->err.status == KARST_OK;
    if (ok && !result->repeated)
        world->owner->counters.ops_logged += result->rev + 1 - result->first;
    karst_entries_free(&append->drafts);
    karst_asset_uses_free(&append->assets);
    if (append->size_bytes)
        karst_budget_release(world->owner->budget, append->size_bytes);
    if (is_fence(append)) {
        world->append_queue.fences--;
        start_turn(world);
    }
    if (ok && append->request.report)
        karst_report_start(world, append->request.client, result->first, result->rev, answer,
                           append);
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

static karst_pending_append *copy_request(const karst_append *request,
                                          const karst_history_action *action) {
    size_t key_size = text_size(request->author) + text_size(request->idempotency_key);
    karst_pending_append *append =
        karst_alloc(sizeof *append + key_size + text_size(action->author));
    *append = (karst_pending_append){.request = *request, .action = *action};
    char *next = append->texts;
    append->request.author = keep_text(&next, request->author);
    const char *key = keep_text(&next, request->idempotency_key);
    append->action.author = keep_text(&next, action->author);
    if (request->idempotency_key) {
        append->request.idempotency_key = key;
        append->key = karst_hash_bytes(append->texts, key_size);
    }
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

void karst_world_act(karst_world *world, const karst_append *request,
                     const karst_history_action *action) {
    karst_assert_on_loop();
    karst_pending_append *append = copy_request(request, action);
    append->write.world = karst_world_retain(world);
    append->write.run = karst_append_sequence;
    append->write.done = finish_append;
    bool admitted = admit(world, &append->write.err);
    world->owner->queued_appends++;
    karst_worlds_enter(world->owner);
    if (!admitted) {
        karst_write_refuse(world->owner, &append->write);
        return;
    }
    TAILQ_INSERT_TAIL(&world->append_queue.waiting, &append->write, link);
    start_turn(world);
}

void karst_world_append(karst_world *world, const karst_append *request) {
    karst_world_act(world, request, &(karst_history_action){KARST_INTENT_EDIT});
}
