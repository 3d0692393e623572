/* Grouping changed chunks into sketches, and seeing those through. */
#include "clients/c/replica/view/renewal.h"

#include <stdlib.h>

enum {
    SMALL_EDIT_CHUNKS = 8, /* all that a dig can touch */
};

void karst_renewals_free(karst_renewals *track) {
    for (size_t i = 0; i < track->count; i++)
        karst_sketch_free(&track->sketches[i]);
    free(track->changed.items);
}

static void mark_changed(karst_renewals *track, karst_view_node *node) {
    if (!node->is_changed)
        karst_keys_add(&track->changed, node->key);
    node->is_changed = true;
}

static void end_renewal(karst_renewals *track, karst_sketch *sketch, bool has_failed) {
    for (size_t i = 0; i < sketch->stock_count; i++) {
        karst_view_node *node = karst_tree_find(track->tree, sketch->stocks[i].key);
        node->is_renewing = false;
        if (has_failed)
            mark_changed(track, node);
    }
    track->is_blocked |= has_failed;
    karst_sketch_free(sketch);
    *sketch = track->sketches[--track->count];
}

/* True if the sketch is ready. One that is blocked is ended. */
static bool try_renewal(karst_renewals *track, karst_sketch *sketch) {
    karst_sketch_outcome outcome = karst_sketch_try(sketch, sketch->priority);
    if (outcome == KARST_SKETCH_BLOCKED)
        end_renewal(track, sketch, true);
    return outcome == KARST_SKETCH_READY;
}

/* A chunk that is not pinned is renewed too, so that it fits its neighbours when its turn comes. */
static void start_renewal(karst_renewals *track, const karst_keys *keys) {
    bool is_dig = keys->count <= SMALL_EDIT_CHUNKS && !track->is_unhurried;
    karst_job_priority priority = !track->is_fine ? KARST_JOB_NEAR
                                  : is_dig        ? KARST_JOB_URGENT
                                                  : KARST_JOB_EDIT;
    karst_sketch *sketch = &track->sketches[track->count++];
    *sketch = (karst_sketch){track->tree, track->supply, priority,
                             .stocks = karst_alloc_zeroed(keys->count, sizeof *sketch->stocks)};
    for (size_t i = 0; i < keys->count; i++) {
        karst_view_node *node = karst_tree_find(track->tree, keys->items[i]);
        karst_new_stock *renewed = &sketch->stocks[sketch->stock_count];
        renewed->key = node->key;
        node->is_changed = node->is_lost = false;
        node->is_renewing =
            karst_supply_fill(track->supply, node->key, priority, 0, &renewed->stock);
        if (!node->is_renewing)
            karst_tree_lose(track->tree, node);
        sketch->stock_count += node->is_renewing;
        if (node->stock.job || (!node->is_renewing && !node->shape->is_pinned))
            karst_tree_forget_chunk(track->tree, track->supply, node);
    }
    if (priority == KARST_JOB_URGENT)
        try_renewal(track, sketch);
}

void karst_renewals_take_change(karst_renewals *track, const karst_chunk_key *keys, size_t count) {
    karst_keys known = {0};
    bool must_wait = track->count == KARST_MAX_RENEWALS;
    for (size_t i = 0; i < count; i++) {
        karst_view_node *node = karst_tree_find(track->tree, keys[i]);
        if (!node || !(node->stock.chunk || node->stock.job || node->is_renewing))
            continue;
        if (node->shape->is_split && !node->is_asked && !node->is_renewing) {
            /* It was kept only in case of a merge. */
            karst_tree_forget_chunk(track->tree, track->supply, node);
            continue;
        }
        karst_keys_add(&known, keys[i]);
        must_wait |= node->is_changed || node->is_renewing;
    }
    track->is_blocked = false;
    if (known.count > 0 && !must_wait)
        start_renewal(track, &known);
    for (size_t i = 0; i < known.count && must_wait; i++)
        mark_changed(track, karst_tree_find(track->tree, known.items[i]));
    free(known.items);
}

static bool can_start_changed(const karst_renewals *track) {
    if (track->changed.count == 0 || track->is_blocked || track->count == KARST_MAX_RENEWALS)
        return false;
    for (size_t i = 0; i < track->changed.count; i++) {
        if (karst_tree_find(track->tree, track->changed.items[i])->is_renewing)
            return false;
    }
    return true;
}

bool karst_renewals_can_advance(const karst_renewals *track) {
    for (size_t i = 0; i < track->count; i++) {
        if (!karst_sketch_is_waiting(&track->sketches[i]))
            return true;
    }
    return can_start_changed(track);
}

bool karst_renewals_advance(karst_renewals *track, karst_job_priority last,
                            karst_taken_step **step) {
    if (can_start_changed(track)) {
        karst_keys changed = track->changed;
        track->changed = (karst_keys){0};
        start_renewal(track, &changed);
        free(changed.items);
    }
    for (size_t i = track->count; i > 0; i--) {
        karst_sketch *sketch = &track->sketches[i - 1];
        if (sketch->priority <= last && !karst_sketch_is_waiting(sketch) &&
            try_renewal(track, sketch)) {
            *step = karst_sketch_commit(sketch);
            end_renewal(track, sketch, false);
            return true;
        }
    }
    return false;
}

size_t karst_renewals_due(const karst_renewals *track) {
    size_t due = track->changed.count;
    for (size_t i = 0; i < track->count; i++)
        due += KARST_MAX(track->sketches[i].stock_count, 1);
    return due;
}
