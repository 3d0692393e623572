/* Adding changes, and publishing those whose time has come. */
#include "clients/c/replica/base/agenda.h"

#include <stdlib.h>

static void free_if_unused(karst_track *track) {
    if (track->is_ended && track->published == track->added)
        free(track);
}

void karst_track_end(karst_track *track) {
    karst_future_replace(&track->latest, NULL);
    karst_future_replace(&track->current, NULL);
    track->is_ended = true;
    free_if_unused(track);
}

karst_change *karst_agenda_add(karst_agenda *agenda, karst_track *const *tracks, size_t count,
                               karst_job_priority priority) {
    karst_change *change = karst_alloc(sizeof *change + count * sizeof(karst_change_part));
    *change = (karst_change){.serial = ++agenda->last_serial, .priority = priority, .count = count};
    for (size_t i = 0; i < count; i++) {
        karst_track *track = tracks[i];
        change->parts[i] =
            (karst_change_part){track, karst_future_retain(track->latest), track->added++};
    }
    karst_chain_append(&agenda->pending, &change->node);
    return change;
}

static karst_change *first_of(const karst_agenda *agenda) {
    return KARST_ITEM(agenda->pending.first, karst_change, node);
}

static karst_change *next_of(const karst_change *change) {
    return KARST_ITEM(change->node.next, karst_change, node);
}

bool karst_agenda_is_pending(const karst_agenda *agenda, uint64_t serial) {
    const karst_change *change = first_of(agenda);
    while (change && change->serial < serial)
        change = next_of(change);
    return change && change->serial == serial;
}

static bool is_ready(karst_change *change) {
    while (change->ready_count < change->count &&
           karst_future_is_ready(change->parts[change->ready_count].future))
        change->ready_count++;
    for (size_t i = change->ready_count; i < change->count; i++) {
        const karst_change_part *part = &change->parts[i];
        if (!part->track->is_unseen && !part->track->is_ended &&
            !karst_future_is_ready(part->future))
            return false;
    }
    return true;
}

static bool is_in_turn(const karst_change *change) {
    for (size_t i = 0; i < change->count; i++) {
        const karst_change_part *part = &change->parts[i];
        if (!part->track->is_ended && part->turn != part->track->published)
            return false;
    }
    return true;
}

/* Moves the futures to their tracks, and leaves in the change only the tracks that have not ended.
 */
static void carry_out(karst_agenda *agenda, karst_change *change) {
    size_t kept = 0;
    for (size_t i = 0; i < change->count; i++) {
        karst_change_part part = change->parts[i];
        part.track->published++;
        if (part.track->is_ended) {
            karst_future_release(part.future);
            free_if_unused(part.track);
        } else {
            karst_future_replace(&part.track->current, part.future);
            change->parts[kept++] = part;
        }
    }
    change->count = kept;
    karst_chain_remove(&agenda->pending, &change->node);
}

/* The first change that a tie does not hold back. */
static karst_change *first_free(const karst_agenda *agenda) {
    bool are_ready = true;
    karst_change *change = first_of(agenda);
    for (; change && change->serial <= agenda->tied_serial; change = next_of(change))
        are_ready = are_ready && is_ready(change);
    return are_ready ? first_of(agenda) : change;
}

void karst_agenda_publish(karst_agenda *agenda, karst_change_listener *listener, void *user) {
    for (karst_change *change = first_free(agenda), *next; change; change = next) {
        next = next_of(change);
        if (!is_ready(change) || !is_in_turn(change))
            continue;
        carry_out(agenda, change);
        listener(user, change);
        free(change);
    }
}

void karst_agenda_free(karst_agenda *agenda) {
    for (karst_change *change = first_of(agenda), *next; change; change = next) {
        next = next_of(change);
        carry_out(agenda, change);
        free(change);
    }
}
