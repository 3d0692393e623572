/* Giving an append its place in the log. This runs on the writer with the world's tip locked, so
 * whatever it decides from the log still holds when the append is committed. */
#include "server/store/records.h"
#include "server/world/log/append.h"
#include "server/world/log/revert.h"

#include <inttypes.h>
#include <time.h>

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
    append->result = (karst_appended){receipt.first, receipt.rev, .repeated = receipt.rev > 0};
    return receipt.rev == 0 || karst_hash_equal(receipt.body, append->request.body_hash) ||
           karst_fail(err, KARST_INVALID,
                      "this idempotency key was used for another request, logged as revision "
                      "%" PRIu64 "; give each request a key of its own",
                      receipt.first);
}

static bool check_conditions(const karst_pending_append *append, const karst_tip *tip,
                             karst_error *err) {
    const karst_append *request = &append->request;
    if (request->has_if_rev && request->if_rev != tip->rev)
        return karst_fail(err, KARST_STALE,
                          "the world is at revision %" PRIu64 ", not %" PRIu64
                          "; read what has changed, and try again",
                          tip->rev, request->if_rev);
    if (append->materials_before != tip->materials)
        return karst_fail(err, KARST_BUSY, "materials were added meanwhile; try again");
    return tip->rev + append->drafts.count < KARST_MAX_REV ||
           karst_fail(err, KARST_INVALID, "the log is full at %" PRIu64 " revisions", tip->rev);
}

static bool draft_action(karst_pending_append *append, karst_reading *reading, uint64_t head,
                         karst_error *err) {
    karst_op *op =
        karst_history_choose(reading, head, append->request.author, &append->action, err);
    if (!op)
        return false;
    karst_buffer scratch = {0};
    karst_entries_add(&append->drafts, karst_entry_draft(op, append->request.author, &scratch));
    karst_buffer_free(&scratch);
    karst_op_release(op);
    return true;
}

static karst_entry *plan_revert(const karst_append *request, karst_reading *reading,
                                const karst_entry *draft, karst_error *err) {
    const karst_worlds_options *options = &reading->world->owner->options;
    karst_revert_limits limits = {(size_t)options->max_revert_ops, options->max_revert_cost};
    karst_entries targets = {0};
    karst_entry *entry = karst_revert_plan(reading, draft, limits, &targets, err);
    if (entry && request->authorize) {
        karst_claim claim = {entry->kind, entry->bounds, entry->reads, entry->source,
                             entry->cost, targets.items, targets.count};
        if (!request->authorize(request->user, &claim, err)) {
            karst_entry_release(entry);
            entry = NULL;
        }
    }
    karst_entries_free(&targets);
    return entry;
}

/* Adds the entries to `logged`, where later reverts of the batch can see them. */
static bool number_entries(karst_pending_append *append, karst_commit *commit,
                           karst_reading *reading, karst_error *err) {
    int64_t time_ms = now_ms();
    for (size_t i = 0; i < append->drafts.count; i++) {
        karst_entry *draft = (karst_entry *)append->drafts.items[i];
        draft->batch = commit->tip.rev + 1;
        draft->rev = draft->batch + i;
        draft->time_ms = time_ms;
        draft->intent = append->action.intent;
        const karst_entry *entry = draft->kind == KARST_ENTRY_REVERT
                                       ? plan_revert(&append->request, reading, draft, err)
                                       : karst_entry_retain(draft);
        if (!entry) {
            if (append->action.intent != KARST_INTENT_EDIT)
                err->pointer[0] = 0;
            else if (!append->request.single)
                karst_error_prefix(err, "/%zu", i);
            return false;
        }
        karst_entries_add(&commit->logged, entry);
    }
    return true;
}

static bool place_entries(karst_pending_append *append, karst_commit *commit, karst_error *err) {
    karst_world *world = append->write.world;
    karst_entries *logged = &commit->logged;
    size_t start = logged->count;

    /* On the writer's own connection, a damaged page of the index would fail the transaction. */
    karst_reading reading = karst_reading_open(world, NULL);
    reading.uncommitted = logged;
    bool ok = (append->action.intent == KARST_INTENT_EDIT ||
               draft_action(append, &reading, commit->tip.rev, err)) &&
              number_entries(append, commit, &reading, err) &&
              (!append->request.report ||
               karst_report_check(world->owner, logged->items + start, logged->count - start, err));
    karst_reading_close(&reading);
    while (!ok && logged->count > start)
        karst_entry_release(logged->items[--logged->count]);
    return ok;
}

bool karst_append_sequence(karst_write *write, karst_commit *commit, karst_error *err) {
    karst_assert_on(KARST_THREAD_WRITER);
    karst_pending_append *append = (karst_pending_append *)write;
    bool has_key = append->request.idempotency_key;
    if (has_key && !find_answer(append, commit, err))
        return false;
    if (append->result.repeated)
        return true;
    if (write->err.status != KARST_OK) {
        *err = write->err;
        return false;
    }

    karst_tip *tip = &commit->tip;
    size_t next = commit->logged.count;
    if (!check_conditions(append, tip, err) ||
        !karst_asset_uses_lock(commit->sql, &append->assets, err) ||
        !place_entries(append, commit, err))
        return false;
    append->result.first = tip->rev + 1;
    for (; next < commit->logged.count; next++)
        if (!karst_tip_append(commit->sql, tip, commit->logged.items[next], err))
            return false;
    append->result.rev = tip->rev;
    tip->materials = append->materials_after;
    karst_receipt receipt = {append->request.body_hash, append->result.first, tip->rev};
    return karst_asset_uses_put(commit->sql, tip->world, &append->assets, receipt.first, err) &&
           (!has_key || karst_receipt_put(commit->sql, tip->world, append->key, &receipt, err));
}
