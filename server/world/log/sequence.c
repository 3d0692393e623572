/* Giving an append its place in the log. This runs on the writer with the world's tip locked, so
 * whatever it checks still holds when the append is committed. It does no long work: what would
 * need that goes back to a worker. */
#include "engine/ops/history/restore.h"
#include "server/store/records.h"
#include "server/world/log/append.h"

#include <inttypes.h>
#include <time.h>

enum {
    MAX_RETURNS = 16,
    RETURNS_BEFORE_PLANNING_HERE = 2,
    PLANNING_NANOSECONDS = 5000000,
};

/* In comparisons of boxes: a few milliseconds. */
#define FOLLOWING_WORK 2e6

static int64_t now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Asks about the keys of this append and of those after it in one round trip. A key that comes
 * twice is new only the first time. */
static bool seek_keys(karst_pending_append *first, karst_commit *commit, karst_error *err) {
    karst_map keys = KARST_MAP_OF(karst_hash);
    for (karst_write *write = &first->write; write; write = TAILQ_NEXT(write, link)) {
        karst_pending_append *append = (karst_pending_append *)write;
        if (write->run != karst_append_sequence || !append->request.idempotency_key)
            continue;
        append->is_key_sought = true;
        if (!karst_map_get(&keys, &append->key))
            karst_map_put(&keys, &append->key, append);
    }
    bool ok = karst_receipts_exclude(commit->sql, commit->tip.world, &keys, err);
    size_t cursor = 0;
    for (karst_pending_append *append; (append = karst_map_next(&keys, &cursor, NULL));)
        append->is_key_new = ok;
    karst_map_free(&keys);
    return ok;
}

static bool find_answer(karst_pending_append *append, karst_commit *commit, karst_error *err) {
    if (commit->sql->driver->is_shared && !append->is_key_sought && !seek_keys(append, commit, err))
        return false;
    if (append->is_key_new)
        return true;
    karst_receipt receipt;
    if (!karst_receipt_get(commit->sql, commit->tip.world, append->key, &receipt, err))
        return false;
    if (receipt.rev == 0)
        return true;
    bool is_spent = receipt.first == 0;
    append->result = (karst_appended){receipt.first, is_spent ? 0 : receipt.rev, .repeated = true,
                                      .body_hash = receipt.body, .is_spent = is_spent};
    if (append->request.takes_any_body)
        return true;
    if (is_spent)
        return karst_fail(err, KARST_CONFLICT, "a relay refused the edit of this idempotency key");
    return karst_hash_equal(receipt.body, append->request.body_hash) ||
           karst_fail(err, KARST_INVALID,
                      "this idempotency key was used for another request, logged as revision "
                      "%" PRIu64 "; give each request a key of its own",
                      receipt.first);
}

/* The append that it follows is mostly the one just before it, which saves a question. */
static bool check_turn(const karst_pending_append *append, karst_commit *commit, karst_error *err) {
    if (!append->request.after_key || karst_hash_equal(append->after_key, commit->last_key))
        return true;
    karst_receipt receipt;
    return karst_receipt_get(commit->sql, commit->tip.world, append->after_key, &receipt, err) &&
           (receipt.first > 0 ||
            karst_fail(err, KARST_BUSY, "the edit that this must follow has not been logged"));
}

static bool check_conditions(const karst_pending_append *append, const karst_tip *tip,
                             karst_error *err) {
    const karst_append *request = &append->request;
    if (request->has_if_rev && request->if_rev != tip->rev)
        return karst_fail(err, KARST_STALE,
                          "the world is at revision %" PRIu64 ", not %" PRIu64
                          "; read what has changed, and try again",
                          tip->rev, request->if_rev);
    return tip->rev + append->drafts.count < KARST_MAX_REV ||
           karst_fail(err, KARST_INVALID, "the log is full at %" PRIu64 " revisions", tip->rev);
}

static bool send_back(karst_pending_append *append, karst_error *err) {
    append->must_return = ++append->returns <= MAX_RETURNS;
    if (append->must_return)
        append->queue->is_turned_back = true;
    return karst_fail(err, KARST_BUSY,
                      "other edits kept changing what this depends on, %d times over; try again",
                      MAX_RETURNS);
}

static bool has_time(void *deadline_ns) {
    return uv_hrtime() < *(const uint64_t *)deadline_ns;
}

/* An undo that races its own author's edits through another daemon could lose every time. So one
 * that has lost before is planned under the lock, if that takes only a moment. */
static bool plan_briefly(karst_pending_append *append, karst_reading *reading, uint64_t head) {
    uint64_t deadline_ns = uv_hrtime() + PLANNING_NANOSECONDS;
    karst_engine clock = {.goes_on = has_time, .user = &deadline_ns};
    karst_error ignored; /* the worker will meet it too */
    const karst_permit *permit = append->request.permit;
    bool needs_worker = permit && permit->materials;
    if (append->returns >= RETURNS_BEFORE_PLANNING_HERE && !needs_worker)
        append->plan = karst_plan_make(&append->request, &append->action, &append->drafts, reading,
                                       &clock, head, &ignored);
    return append->plan;
}

static bool bring_plan_to_tip(karst_pending_append *append, karst_commit *commit) {
    /* On the writer's own connection, a damaged page of the index would fail the transaction. */
    karst_reading reading = karst_reading_open(append->write.world, NULL);
    reading.uncommitted = &commit->logged;
    karst_plan_state state =
        karst_plan_follow(append->plan, &reading, commit->engine, commit->tip.rev, FOLLOWING_WORK);
    if (state == KARST_PLAN_OUTDATED) {
        karst_plan_free(append->plan);
        append->plan = NULL;
        if (plan_briefly(append, &reading, commit->tip.rev))
            state = KARST_PLAN_CURRENT;
    }
    karst_reading_close(&reading);
    return state == KARST_PLAN_CURRENT;
}

/* The entry of a draft that has its revision, once it has passed the last checks. */
static const karst_entry *complete(karst_pending_append *append, size_t index, karst_error *err) {
    const karst_append *request = &append->request;
    const karst_entry *draft = append->drafts.items[index];
    if (!karst_is_authorized_last(draft->kind))
        return karst_entry_retain(draft);
    karst_claim claim = {draft->kind, draft->bounds, draft->reads, draft->source, draft->cost};
    const karst_entry *entry = draft->kind == KARST_ENTRY_REVERT
                                   ? karst_plan_next(append->plan, draft, &claim)
                                   : karst_entry_retain(draft);
    if (karst_restore_check(draft->restored_rev, draft->rev - 1, err) &&
        (!request->authorize || request->authorize(request->user, &claim, err)))
        return entry;
    karst_entry_release(entry);
    if (append->action.intent == KARST_INTENT_EDIT && !request->single)
        karst_error_prefix(err, "/%zu", index);
    return NULL;
}

static bool number_entries(karst_pending_append *append, karst_commit *commit, karst_error *err) {
    int64_t time_ms = now_ms();
    for (size_t i = 0; i < append->drafts.count; i++) {
        karst_entry *draft = (karst_entry *)append->drafts.items[i];
        draft->batch = commit->tip.rev + 1;
        draft->rev = draft->batch + i;
        draft->time_ms = time_ms;
        const karst_entry *entry = complete(append, i, err);
        if (!entry)
            return false;
        karst_entries_add(&commit->logged, entry);
    }
    return true;
}

static bool place_entries(karst_pending_append *append, karst_commit *commit, karst_error *err) {
    /* What an operation does may depend on the materials that the world has. */
    if (append->materials_before != commit->tip.materials) {
        append->is_read = false;
        return send_back(append, err);
    }
    if (append->has_reverts && !bring_plan_to_tip(append, commit))
        return send_back(append, err);
    karst_entries *logged = &commit->logged;
    size_t start = logged->count;
    bool ok = number_entries(append, commit, err) &&
              (!append->request.report || !append->has_reverts ||
               karst_report_check(append->write.world->owner, logged->items + start,
                                  logged->count - start, err));
    while (!ok && logged->count > start)
        karst_entry_release(logged->items[--logged->count]);
    return ok;
}

/* The receipt names the next revision, by which it will expire. */
static bool spend_key(karst_pending_append *append, karst_commit *commit, karst_error *err) {
    append->result.is_spent = true;
    return karst_receipt_put(commit->sql, commit->tip.world, append->key,
                             &(karst_receipt){.rev = commit->tip.rev + 1}, err);
}

bool karst_append_sequence(karst_write *write, karst_commit *commit, karst_error *err) {
    karst_assert_on(KARST_THREAD_WRITER);
    karst_pending_append *append = (karst_pending_append *)write;
    append->must_return = append->queue->is_turned_back;
    if (append->must_return)
        return karst_fail(err, KARST_BUSY, "an earlier append has to be worked out again");
    bool has_key = append->request.idempotency_key;
    if (has_key && !find_answer(append, commit, err))
        return false;
    if (append->result.repeated)
        return true;
    if (append->request.only_spends_key)
        return spend_key(append, commit, err);

    if (!check_turn(append, commit, err))
        return false;

    /* A plan may have failed only because the world is not where the sender thinks. */
    karst_tip *tip = &commit->tip;
    if (append->is_read && !check_conditions(append, tip, err))
        return false;
    if (write->err.status != KARST_OK) {
        *err = write->err;
        return false;
    }
    size_t next = commit->logged.count;
    if (!karst_asset_uses_lock(commit->sql, &append->assets, err) ||
        !place_entries(append, commit, err))
        return false;
    append->result.first = tip->rev + 1;
    append->result.body_hash = append->request.body_hash;
    for (; next < commit->logged.count; next++)
        if (!karst_tip_append(commit->sql, tip, commit->logged.items[next], err))
            return false;
    append->result.rev = tip->rev;
    tip->materials = append->materials_after;
    commit->last_key = append->key;
    karst_receipt receipt = {append->request.body_hash, append->result.first, tip->rev};
    return karst_asset_uses_put(commit->sql, tip->world, &append->assets, receipt.first, err) &&
           (!has_key || karst_receipt_put(commit->sql, tip->world, append->key, &receipt, err));
}
