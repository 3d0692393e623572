/* The rules of undo and redo. */
#include "engine/replay/undo.h"

#include "engine/ops/history/revert.h"

static void choose(karst_undo_choice *self, uint64_t rev) {
    self->revs = karst_grow(self->revs, &self->capacity, self->count + 1, sizeof rev);
    self->revs[self->count++] = rev;
}

void karst_undo_consider(karst_undo_choice *self, const karst_undo_offer *offer) {
    bool is_undoable = !offer->adds_materials && (offer->purpose == KARST_PURPOSE_EDIT ||
                                                  offer->purpose == KARST_PURPOSE_ROLLBACK);
    if (self->purpose == KARST_PURPOSE_REDO) {
        if (offer->purpose == KARST_PURPOSE_UNDO && !offer->is_undone)
            choose(self, offer->rev);
        self->is_finished = self->count > 0 || is_undoable;
        return;
    }
    if (!self->batch && is_undoable && !offer->is_undone)
        self->batch = offer->batch;
    if (self->batch && is_undoable)
        choose(self, offer->rev);
    self->is_finished = offer->rev == self->batch;
}

karst_op *karst_undo_conclude(karst_undo_choice *self, const char *author, karst_error *err) {
    for (size_t low = 0, high = self->count; low + 1 < high; low++) {
        uint64_t rev = self->revs[--high];
        self->revs[high] = self->revs[low];
        self->revs[low] = rev;
    }
    if (self->count > 0)
        return karst_revert_make(self->revs, self->count);
    karst_error_set(err, KARST_CONFLICT, "author \"%s\" %s", author,
                    self->purpose == KARST_PURPOSE_UNDO
                        ? "has no request left to undo"
                        : "has no undo since their last edit to redo");
    return NULL;
}
