/* Choosing the revisions of an undo, a redo or a rollback. Nothing is stored for this but the log:
 * an author's undo stack is their requests that are in force, and their redo stack is their undos
 * that are in force and newer than their last edit. */
#include "engine/ops/history/revert.h"
#include "server/world/log/revert.h"

#include <stdlib.h>

enum {
    FIRST_WINDOW_REVS = 256
};

typedef struct chooser {
    karst_reading *reading;
    const karst_history_action *action;
    const char *author;
    karst_reverts reverts;
    uint64_t *revs; /* falling */
    size_t count, capacity;
    uint64_t batch; /* of the request being undone, once it is found */
    bool is_finished;
} chooser;

static void choose(chooser *self, uint64_t rev) {
    self->revs = karst_grow(self->revs, &self->capacity, self->count + 1, sizeof rev);
    self->revs[self->count++] = rev;
}

static void offer_to_undo(chooser *self, const karst_entry *entry) {
    bool is_undoable = entry->intent == KARST_INTENT_EDIT || entry->intent == KARST_INTENT_ROLLBACK;
    is_undoable &= entry->kind != KARST_ENTRY_MATERIALS;
    if (!self->batch && is_undoable && !karst_reverts_undoing(&self->reverts, entry->rev))
        self->batch = entry->batch;
    if (self->batch && is_undoable)
        choose(self, entry->rev);
    self->is_finished = entry->rev == self->batch;
}

static void offer_to_redo(chooser *self, const karst_entry *entry) {
    if (entry->intent == KARST_INTENT_UNDO && !karst_reverts_undoing(&self->reverts, entry->rev))
        choose(self, entry->rev);
    self->is_finished =
        self->count > 0 || entry->intent == KARST_INTENT_ROLLBACK ||
        (entry->intent == KARST_INTENT_EDIT && entry->kind != KARST_ENTRY_MATERIALS);
}

/* An edit that its author has undone is named too, so that a redo cannot bring it back. */
static void offer_to_rollback(chooser *self, const karst_entry *entry) {
    const karst_history_action *action = self->action;
    const struct karst_logged_revert *undoing = karst_reverts_undoing(&self->reverts, entry->rev);
    if (entry->intent == KARST_INTENT_EDIT && entry->kind != KARST_ENTRY_MATERIALS &&
        entry->time_ms >= action->since_ms && entry->time_ms <= action->until_ms &&
        (!action->has_box || karst_entry_touches(entry, action->box)) &&
        !(undoing && undoing->intent == KARST_INTENT_ROLLBACK))
        choose(self, entry->rev);
    self->is_finished = self->count > (size_t)self->reading->world->owner->options.max_revert_ops;
}

static const struct rule {
    void (*offer)(chooser *self, const karst_entry *entry);
    const char *nothing;
} rules[] = {
    [KARST_INTENT_UNDO] = {offer_to_undo, "has no request left to undo"},
    [KARST_INTENT_REDO] = {offer_to_redo, "has no undo since their last edit to redo"},
    [KARST_INTENT_ROLLBACK] = {offer_to_rollback, "has no edit left to roll back there and then"},
};

/* Offers the author's entries in a range, newest first. */
static bool walk_back(chooser *self, uint64_t after, uint64_t through, uint64_t head,
                      karst_error *err) {
    karst_search search = {KARST_SEARCH_AUTHOR, after, through, .author = self->author};
    karst_index_hits hits = {0};
    karst_reverts_free(&self->reverts);
    bool ok = karst_reading_search(self->reading, &search, &hits, err) &&
              (hits.count == 0 ||
               karst_reverts_load(self->reading, hits.items[0].rev, head, &self->reverts, err));
    for (size_t i = hits.count; ok && !self->is_finished && i-- > 0;) {
        const karst_entry *entry = karst_reading_entry(self->reading, hits.items[i].rev, err);
        ok = entry;
        if (ok && strcmp(entry->author, self->author) == 0)
            rules[self->action->intent].offer(self, entry);
        karst_entry_release(entry);
    }
    free(hits.items);
    return ok;
}

karst_op *karst_history_choose(karst_reading *reading, uint64_t head, const char *author,
                               const karst_history_action *action, karst_error *err) {
    chooser self = {reading, action,
                    action->intent == KARST_INTENT_ROLLBACK ? action->author : author};
    bool ok = true;
    for (uint64_t through = head, window = FIRST_WINDOW_REVS;
         ok && !self.is_finished && through > 0; window *= 8) {
        uint64_t after = through - KARST_MIN(window, through);
        ok = walk_back(&self, after, through, head, err);
        through = after;
    }
    if (ok && self.count == 0)
        ok = karst_fail(err, KARST_CONFLICT, "author \"%s\" %s", self.author,
                        rules[action->intent].nothing);
    for (size_t low = 0, high = self.count; low + 1 < high; low++) {
        uint64_t rev = self.revs[--high];
        self.revs[high] = self.revs[low];
        self.revs[low] = rev;
    }
    karst_op *op = ok ? karst_revert_make(self.revs, self.count) : NULL;
    karst_reverts_free(&self.reverts);
    free(self.revs);
    return op;
}
