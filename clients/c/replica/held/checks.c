/* Choosing the chunks to compare, asking for their checksums, and acting on the answers. */
#include "clients/c/replica/held/checks.h"

#include "protocol/sync/snapshot.h"

enum {
    DEFAULT_PER_HEARTBEAT = 2,
};

karst_checks karst_checks_make(karst_held *held, karst_event_list *events) {
    return (karst_checks){held, events, .per_heartbeat = DEFAULT_PER_HEARTBEAT};
}

void karst_checks_set_rate(karst_checks *checks, uint32_t chunks_per_heartbeat) {
    checks->per_heartbeat = KARST_MIN(chunks_per_heartbeat, KARST_SYNC_MAX_LISTED_CHUNKS);
}

void karst_checks_start_all(karst_checks *checks) {
    checks->wants_all = true;
    karst_checks_send(checks);
}

void karst_checks_reconnect(karst_checks *checks) {
    checks->awaits_checksums = false;
}

static bool can_check(const karst_held_slot *slot) {
    return slot->is_visible && !slot->is_awaited;
}

/* Up to half of a heartbeat's checks go to chunks that have changed, where a fault is likeliest.
 * The rest go round the box. */
void karst_checks_take_heartbeat(karst_checks *checks) {
    karst_area *area = &checks->held->area;
    uint32_t left = checks->per_heartbeat, kept_for_round = left - left / 2;
    for (size_t i = 1; i <= area->count && left > kept_for_round; i++) {
        karst_held_slot *slot = &area->slots[(checks->cursor + area->count - i) % area->count];
        if (slot->is_unchecked && can_check(slot)) {
            karst_area_set_check_due(area, slot, true);
            left--;
        }
    }
    for (; left && area->count; left--) {
        checks->cursor = (checks->cursor + 1) % area->count;
        karst_area_set_check_due(area, &area->slots[checks->cursor], true);
    }
}

/* One request is out at a time, and a check of every chunk waits for the box to stop moving. So its
 * answers are newer than the call that asked for it, and cover the box that the caller meant. */
void karst_checks_send(karst_checks *checks) {
    karst_held *held = checks->held;
    karst_area *area = &held->area;
    if (held->link->state != KARST_LINK_UP || checks->awaits_checksums)
        return;
    bool starts_all = checks->wants_all && !held->awaits_viewing;
    for (size_t i = 0; starts_all && i < area->count; i++)
        karst_area_set_check_due(area, &area->slots[i], true);
    checks->wants_all &= !starts_all;

    karst_sync_chunk chunks[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_sync_message message = {.type = KARST_SYNC_CHECK, .chunks = chunks};
    for (size_t i = 0; area->due_check_count && i < area->count; i++) {
        const karst_held_slot *slot = &area->slots[i];
        if (slot->check_is_due && can_check(slot) && message.chunk_count < KARST_COUNT(chunks))
            chunks[message.chunk_count++].index = karst_slot_index(slot);
    }
    checks->awaits_checksums = message.chunk_count || starts_all;
    if (checks->awaits_checksums)
        karst_link_send(held->link, &message);
}

/* The neighbours are checked too, since whatever spoiled this chunk has probably reached them. */
static void replace(karst_checks *checks, karst_ivec3 index) {
    karst_held *held = checks->held;
    karst_box itself = {index, index};
    checks->mismatch_count++;
    karst_event_list_add_chunk(checks->events, KARST_EVENT_MISMATCH, index, held->log->rev);
    karst_held_refetch(held, itself);
    KARST_EACH_SLOT(near, &held->area, karst_box_pad(itself, 1)) {
        if (!near->is_awaited)
            karst_area_set_check_due(&held->area, near, true);
    }
}

void karst_checks_take_checksums(karst_checks *checks, const karst_sync_message *message) {
    karst_area *area = &checks->held->area;
    checks->awaits_checksums = false;
    for (size_t i = 0; i < message->chunk_count; i++) {
        karst_held_slot *slot = karst_area_find(area, message->chunks[i].index);
        if (!slot)
            continue;
        karst_area_set_check_due(area, slot, false);
        if (slot->is_awaited)
            continue;
        const karst_chunk *chunk = karst_held_compute(checks->held, slot);
        karst_slot_set_checked(slot);
        checks->checked_count++;
        if (karst_sync_snapshot_checksum(chunk) != message->chunks[i].checksum)
            replace(checks, karst_slot_index(slot));
    }
}
