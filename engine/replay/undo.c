/* The rules of undo and redo. */
#include "engine/replay/undo.h"

#include "engine/ops/history/revert.h"

static void choose(karst_undo_choice *choice, uint64_t rev) {
    choice->revs = karst_grow(choice->revs, &choice->capacity, choice->count + 1, sizeof rev);
    choice->revs[choice->count++] = rev;
}

void karst_undo_consider(karst_undo_choice *choice, const karst_undo_offer *offer) {
    bool is_undoable = !offer->adds_materials && (offer->purpose == KARST_PURPOSE_EDIT ||
                                                  offer->purpose == KARST_PURPOSE_ROLLBACK);
    if (choice->purpose == KARST_PURPOSE_REDO) {
        if (offer->purpose == KARST_PURPOSE_UNDO && !offer->is_undone)
            choose(choice, offer->rev);
        choice->is_finished = choice->count > 0 || is_undoable;
        return;
    }
    if (!choice->batch && is_undoable && !offer->is_undone)
        choice->batch = offer->batch;
    if (choice->batch && is_undoable)
        choose(choice, offer->rev);
    choice->is_finished = offer->rev == choice->batch;
}

karst_op *karst_undo_conclude(karst_undo_choice *choice, const char *author, karst_error *err) {
    for (size_t low = 0, high = choice->count; low + 1 < high; low++) {
        uint64_t rev = choice->revs[--high];
        choice->revs[high] = choice->revs[low];
        choice->revs[low] = rev;
    }
    if (choice->count > 0)
        return karst_revert_make(choice->revs, choice->count);
    karst_error_set(err, KARST_CONFLICT, "author \"%s\" %s", author,
                    choice->purpose == KARST_PURPOSE_UNDO
                        ? "has no request left to undo"
                        : "has no undo since their last edit to redo");
    return NULL;
}
