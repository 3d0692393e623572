/* Choosing the revisions of an undo, a redo or a rollback, from the log in the store. */
#include "engine/replay/undo.h"

#include "engine/ops/history/revert.h"
#include "server/world/log/revert.h"

#include <stdlib.h>

enum {
    FIRST_WINDOW_REVS = 256
};

_Static_assert((int)KARST_INTENT_UNDO == KARST_PURPOSE_UNDO &&
                   (int)KARST_INTENT_REDO == KARST_PURPOSE_REDO &&
                   (int)KARST_INTENT_ROLLBACK == KARST_PURPOSE_ROLLBACK,
               "an intent is a purpose");

typedef struct chooser {
    const karst_history_action *action;
    const char *author;
    karst_reverts reverts;
    karst_undo_choice choice;
} chooser;

static void choose(karst_undo_choice *choice, uint64_t rev) {
    choice->revs = karst_grow(choice->revs, &choice->capacity, choice->count + 1, sizeof rev);
    choice->revs[choice->count++] = rev;
}

static void offer(chooser *self, const karst_entry *entry) {
    karst_undo_consider(&self->choice,
                        &(karst_undo_offer){entry->rev, entry->batch, (karst_purpose)entry->intent,
                                            entry->kind == KARST_ENTRY_MATERIALS,
                                            karst_reverts_undo(&self->reverts, entry->rev)});
}

bool karst_history_concerns(const karst_history_action *action, const char *author,
                            const karst_entry *entry) {
    if (action->intent != KARST_INTENT_ROLLBACK)
        return action->intent != KARST_INTENT_EDIT && strcmp(entry->author, author) == 0;
    return action->spares_players ? strcmp(entry->author, action->author) == 0
                                  : karst_author_covers(action->author, entry->author);
}

bool karst_rollback_takes(const karst_history_action *action, const karst_entry *entry) {
    return action->intent == KARST_INTENT_ROLLBACK && karst_history_concerns(action, NULL, entry) &&
           entry->intent == KARST_INTENT_EDIT && entry->kind != KARST_ENTRY_MATERIALS &&
           entry->time_ms >= action->since_ms && entry->time_ms <= action->until_ms &&
           (!action->has_box || karst_entry_touches(entry, action->box));
}

/* An edit that its author has undone is named too, so that a redo cannot bring it back. The index
 * knows an author only by a hash, so a token's players are sought in the log itself. */
static bool choose_rollback(chooser *self, karst_error *err) {
    karst_reverts *reverts = &self->reverts;
    karst_reading *reading = reverts->reading;
    reading->cursor.reads_on = true;
    bool ok = true;
    for (uint64_t rev = 1; rev <= reverts->head && ok; rev++) {
        const karst_entry *entry = karst_reading_entry(reading, rev, err);
        ok = entry && karst_planning_goes_on(reverts->engine, err);
        if (ok && karst_rollback_takes(self->action, entry)) {
            ok = karst_reverts_cover(reverts, rev, err);
            if (ok && !karst_reverts_roll_back(reverts, rev))
                choose(&self->choice, rev);
        }
        karst_entry_release(entry);
        if (self->choice.count > KARST_MAX_REVERT_REVS)
            ok = karst_fail(err, KARST_INVALID,
                            "one rollback takes at most %d edits; do it in parts, with `since` "
                            "and `until` or `box`",
                            KARST_MAX_REVERT_REVS);
    }
    reading->cursor.reads_on = false;
    return ok;
}

/* Offers the author's entries in a range, newest first. */
static bool walk_back(chooser *self, uint64_t after, uint64_t through, karst_error *err) {
    karst_reverts *reverts = &self->reverts;
    karst_search search = {KARST_SEARCH_AUTHOR, after, through, .author = self->author};
    karst_index_hits hits = {0};
    bool ok = karst_reading_search(reverts->reading, &search, &hits, err);
    for (size_t i = hits.count; ok && !self->choice.is_finished && i-- > 0;) {
        const karst_entry *entry = karst_reading_entry(reverts->reading, hits.items[i].rev, err);
        ok = entry && karst_reverts_cover(reverts, entry->rev, err) &&
             karst_planning_goes_on(reverts->engine, err);
        if (ok && karst_history_concerns(self->action, self->author, entry))
            offer(self, entry);
        karst_entry_release(entry);
    }
    free(hits.items);
    return ok;
}

static bool choose_undo_or_redo(chooser *self, karst_error *err) {
    for (uint64_t through = self->reverts.head, window = FIRST_WINDOW_REVS;
         !self->choice.is_finished && through > 0; window *= 8) {
        uint64_t after = through - KARST_MIN(window, through);
        if (!walk_back(self, after, through, err))
            return false;
        through = after;
    }
    return true;
}

karst_op *karst_history_choose(karst_reading *reading, karst_engine *engine, uint64_t head,
                               const char *author, const karst_history_action *action,
                               karst_error *err) {
    bool is_rollback = action->intent == KARST_INTENT_ROLLBACK;
    chooser self = {action,
                    is_rollback ? action->author : author,
                    karst_reverts_make(reading, engine, head),
                    {(karst_purpose)action->intent}};
    karst_op *op = NULL;
    if (!is_rollback && choose_undo_or_redo(&self, err))
        op = karst_undo_conclude(&self.choice, author, err);
    if (is_rollback && choose_rollback(&self, err) &&
        (self.choice.count > 0 ||
         karst_fail(err, KARST_CONFLICT,
                    "author \"%s\" has no edit left to roll back there and then", self.author)))
        op = karst_revert_make(self.choice.revs, self.choice.count);
    karst_reverts_free(&self.reverts);
    free(self.choice.revs);
    return op;
}
