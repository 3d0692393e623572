/* What a worker does for an append: it reads and prepares the operations, and plans the reverts. */
#include "server/world/log/append.h"

#include "engine/ops/history/restore.h"
#include "engine/ops/history/revert.h"
#include "protocol/ops/binary.h"
#include "server/world/log/batch_time.h"

#include <stdlib.h>

enum {
    RESERVED_AT_ONCE = 1 << 16, /* a smaller batch counts as part of its request */
    CHECKS_PER_CLOCK_READ = 32,
};

/* An append that takes no longer is logged even if it is abandoned. */
#define BRIEF_NANOSECONDS 100e6

static karst_entry_kind kind_of(const karst_op *op) {
    if (karst_restore_of(op))
        return KARST_ENTRY_RESTORE;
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
        .bounds = kind == KARST_ENTRY_REVERT || kind == KARST_ENTRY_MATERIALS ? karst_box_none()
                                                                              : op->bounds,
        .reads = is_regional ? op->reads : karst_box_none(),
        .source = is_regional ? op->source : karst_box_none(),
        .cost = op->cost,
        .restored_rev = kind == KARST_ENTRY_RESTORE ? karst_restore_of(op)->at : 0,
        .op = scratch->bytes,
        .op_size = scratch->size});
}

/* A worker's time on one append. */
typedef struct turn {
    karst_pending_append *append;
    karst_world *world;
    karst_engine *engine;
    const karst_definition *definition; /* after the operations read so far */
    karst_buffer scratch;

    /* The engine's own hook, while may_go_on() stands in for it. */
    bool (*goes_on)(void *user);
    void *user;
    uint64_t checks;
    double began, limit; /* in nanoseconds of this thread's time */
    bool is_given_up, is_too_slow;
} turn;

static bool may_go_on(void *user) {
    turn *self = user;
    if (self->goes_on && !self->goes_on(self->user))
        return false;
    if (++self->checks % CHECKS_PER_CLOCK_READ == 0 || self->append->is_abandoned) {
        double now = karst_thread_nanoseconds();
        self->began = self->began > 0 ? self->began : now;
        self->is_too_slow = now - self->began > self->limit;
        self->is_given_up = self->append->is_abandoned && now - self->began > BRIEF_NANOSECONDS;
    }
    self->is_given_up |= self->is_too_slow || self->world->is_deleted;
    return !self->is_given_up;
}

static void begin_turn(turn *self, karst_pending_append *append, karst_engine *engine) {
    *self = (turn){append,
                   append->write.world,
                   engine,
                   .goes_on = engine->goes_on,
                   .user = engine->user,
                   .limit = INFINITY};
    engine->goes_on = may_go_on;
    engine->user = self;
}

/* What a stopped engine has made is unfinished, even if it was taken for good. */
static bool end_turn(turn *self, bool ok) {
    karst_error *err = &self->append->write.err;
    if (self->is_too_slow)
        ok = karst_fail_at(err, "",
                           "working out these reverts took more than max_batch_time, %g seconds; "
                           "split the batch, or name all the revisions in one revert",
                           self->limit / 1e9);
    else if (self->engine->is_stopped && self->world->is_deleted)
        ok = karst_world_fail_deleted(self->world, err);
    else if (self->engine->is_stopped)
        ok = karst_planning_goes_on(self->engine, err);
    else if (ok)
        err->status = KARST_OK;
    self->engine->goes_on = self->goes_on;
    self->engine->user = self->user;
    self->engine->is_stopped &= !self->is_given_up;
    karst_buffer_free(&self->scratch);
    return ok;
}

static bool authorize(const karst_append *request, const karst_entry *draft, karst_error *err) {
    karst_claim claim = {draft->kind, draft->bounds, draft->reads, draft->source, draft->cost};
    return !request->authorize || karst_is_authorized_last(draft->kind) ||
           request->authorize(request->user, &claim, err);
}

static karst_op *prepare_op(turn *self, karst_pending_append *append, size_t index,
                            karst_error *err) {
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
    if (op && karst_op_prepare(op, &context, self->engine, err) &&
        (!request->permit || karst_permit_check(request->permit, op, context.materials, err)))
        return op;
    karst_op_release(op);
    return NULL;
}

static bool read_op(turn *self, karst_pending_append *append, size_t index, karst_error *err) {
    const karst_append *request = &append->request;
    karst_op *op = prepare_op(self, append, index, err);
    const karst_definition *after = op ? karst_definition_after(self->definition, op, err) : NULL;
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

bool karst_append_check_size(karst_worlds *worlds, size_t bytes, karst_error *err) {
    return bytes < RESERVED_AT_ONCE ||
           bytes <= karst_budget_read(worlds->budget).reservable_bytes / 2 ||
           karst_fail(err, KARST_TOO_LARGE, "the batch would take too much of --memory; split it");
}

static bool reserve(karst_pending_append *append, size_t bytes, karst_error *err) {
    karst_worlds *worlds = append->write.world->owner;
    if (bytes < append->size_bytes + RESERVED_AT_ONCE)
        return true;
    if (!karst_append_check_size(worlds, bytes, err))
        return false;
    if (!karst_worlds_reserve(worlds, bytes - append->size_bytes, err))
        return false;
    append->size_bytes = bytes;
    return true;
}

/* An operation to time, out of its turn. One that fails will do so again in its turn. */
static void try_op(void *user, size_t index) {
    turn *self = user;
    karst_error ignored;
    karst_op_release(prepare_op(self, self->append, index, &ignored));
}

static bool read_batch(turn *self, karst_pending_append *append, karst_error *err) {
    karst_append *request = &append->request;
    append->is_open = append->is_open || !request->open ||
                      request->open(request->user, &request->count, &request->single, err);
    if (!append->is_open || !check_count(self->world->owner, request->count, err))
        return false;
    size_t bytes = 0;
    karst_batch_timer timer = {request->count, self->world->owner->options.max_batch_time,
                               self->engine, try_op, self};
    for (size_t index = 0; index < request->count; index++) {
        if (!karst_batch_timer_check(&timer, index, err) ||
            (index > 0 && !karst_planning_goes_on(self->engine, err)))
            return false;
        if (!read_op(self, append, index, err))
            return request->single ? false : karst_fail_within(err, "/%zu", index);
        bytes += karst_entry_size_bytes(append->drafts.items[index]);
        if (!reserve(append, bytes, err))
            return false;
    }
    return true;
}

static bool has_reverts(const karst_pending_append *append) {
    for (size_t i = 0; i < append->drafts.count; i++)
        if (append->drafts.items[i]->kind == KARST_ENTRY_REVERT)
            return true;
    return append->action.intent != KARST_INTENT_EDIT;
}

void karst_append_read(karst_pending_append *append, karst_engine *engine) {
    karst_assert_on(KARST_THREAD_WORKER);
    karst_error *err = &append->write.err;
    const karst_entries *drafts = &append->drafts;
    karst_plan_free(append->plan);
    append->plan = NULL;
    karst_entries_free(&append->drafts);
    karst_asset_uses_free(&append->assets);

    turn self;
    begin_turn(&self, append, engine);
    self.definition = karst_definition_retain(karst_world_definition(self.world, KARST_HEAD));
    append->materials_before = self.definition->materials.count;
    bool ok = append->action.intent != KARST_INTENT_EDIT || append->request.only_spends_key ||
              read_batch(&self, append, err);

    /* Where reverts reach is checked once they are planned. */
    ok = ok && (!append->request.report ||
                karst_report_check(self.world->owner, drafts->items, drafts->count, err));
    append->is_read = end_turn(&self, ok);
    append->has_reverts = append->is_read && has_reverts(append);
    append->materials_after =
        append->is_read ? self.definition->materials.count : append->materials_before;
    karst_definition_release(self.definition);
}

/* Another daemon may have logged more than this one has heard of. */
static bool find_head(karst_reading *reading, uint64_t *head, karst_error *err) {
    karst_world *world = reading->world;
    karst_tip tip = {0};
    if (karst_worlds_is_shared(world->owner) &&
        !karst_tip_read(karst_reading_sql(reading), karst_lineage_world(&world->lineage), &tip,
                        err))
        return false;
    pthread_mutex_lock(&world->mutex);
    *head = KARST_MAX(world->rev, tip.rev);
    pthread_mutex_unlock(&world->mutex);
    return true;
}

static bool update_plan(karst_pending_append *append, karst_reading *reading, karst_engine *engine,
                        karst_error *err) {
    uint64_t head;
    if (!find_head(reading, &head, err))
        return false;
    if (append->plan &&
        karst_plan_follow(append->plan, reading, engine, head, INFINITY) != KARST_PLAN_OUTDATED)
        return true;
    karst_plan_free(append->plan);
    append->plan = karst_plan_make(&append->request, &append->action, &append->drafts, reading,
                                   engine, head, err);
    return append->plan;
}

void karst_append_plan(karst_pending_append *append, karst_engine *engine) {
    karst_assert_on(KARST_THREAD_WORKER);
    turn self;
    begin_turn(&self, append, engine);
    karst_worlds *worlds = self.world->owner;
    if (append->request.count > 1)
        self.limit = worlds->options.max_batch_time * 1e9;
    karst_reading reading = karst_reading_open(self.world, NULL);
    bool ok = update_plan(append, &reading, engine, &append->write.err);
    karst_reading_close(&reading);

    /* A rollback is not refused for want of memory, so this is charged and not reserved. */
    size_t bytes = ok ? karst_plan_size_bytes(append->plan) : 0;
    if (bytes >= RESERVED_AT_ONCE && append->returns == 0) {
        karst_budget_charge(worlds->budget, bytes);
        append->size_bytes += bytes;
    }
    end_turn(&self, ok);
}
