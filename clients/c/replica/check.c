/* Compares confirmed chunks with the daemon's, and replaces those that differ. */
#include "clients/c/replica/replica.h"

#include "protocol/sync/snapshot.h"

void karst_replica_set_checks(karst_replica *replica, uint32_t chunks_per_heartbeat) {
    replica->checks_per_heartbeat = KARST_MIN(chunks_per_heartbeat, KARST_SYNC_MAX_LISTED_CHUNKS);
}

void karst_replica_check(karst_replica *replica) {
    replica->checks_all = true;
    karst_check_continue(replica);
}

/* Half go to chunks that have changed, where a fault is likeliest; the rest go round the box. */
void karst_check_heartbeat(karst_replica *replica) {
    karst_area *area = &replica->area;
    uint32_t left = replica->checks_per_heartbeat, kept = left - left / 2;
    for (size_t i = 1; i <= area->count && left > kept; i++) {
        karst_slot *slot = &area->slots[(replica->check_cursor + area->count - i) % area->count];
        if (slot->is_unchecked && slot->shown && !slot->is_awaited) {
            karst_area_set_check(area, slot, true);
            left--;
        }
    }
    for (; left && area->count; left--) {
        replica->check_cursor = (replica->check_cursor + 1) % area->count;
        karst_area_set_check(area, &area->slots[replica->check_cursor], true);
    }
}

/* One request is out at a time, and a full check waits for the box to stop moving. So each answer
 * is newer than the call that asked for it, and covers the box that the caller meant. */
void karst_check_continue(karst_replica *replica) {
    karst_area *area = &replica->area;
    if (replica->progress.link != KARST_LINK_UP || replica->awaits_checksums)
        return;
    bool starts_all = replica->checks_all && !replica->awaits_viewing;
    for (size_t i = 0; starts_all && i < area->count; i++)
        karst_area_set_check(area, &area->slots[i], true);
    replica->checks_all &= !starts_all;

    karst_sync_chunk chunks[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_sync_message message = {.type = KARST_SYNC_CHECK, .chunks = chunks};
    for (size_t i = 0; area->due_checks && i < area->count; i++) {
        const karst_slot *slot = &area->slots[i];
        if (slot->check_is_due && slot->shown && !slot->is_awaited &&
            message.chunk_count < KARST_COUNT(chunks))
            chunks[message.chunk_count++].index = slot->index;
    }
    replica->awaits_checksums = message.chunk_count || starts_all;
    if (replica->awaits_checksums)
        karst_link_send(replica, &message);
}

/* Whatever spoiled a chunk has probably spoiled its neighbours. */
static void heal(karst_replica *replica, karst_slot *slot) {
    karst_box itself = {slot->index, slot->index};
    replica->progress.mismatches++;
    karst_replica_emit_chunk(replica, KARST_EVENT_MISMATCH, slot->index);
    karst_link_refetch(replica, itself, true);
    KARST_EACH_SLOT(near, &replica->area, karst_box_pad(itself, 1)) {
        if (!near->is_awaited)
            karst_area_set_check(&replica->area, near, true);
    }
}

void karst_check_compare(karst_replica *replica, const karst_sync_message *message) {
    karst_area *area = &replica->area;
    replica->awaits_checksums = false;
    for (size_t i = 0; i < message->chunk_count; i++) {
        karst_slot *slot = karst_area_find(area, message->chunks[i].index);
        if (!slot)
            continue;
        karst_area_set_check(area, slot, false);
        if (slot->is_awaited)
            continue;
        const karst_chunk *chunk =
            karst_area_settle(area, slot, replica->definition, &replica->engine);
        slot->is_unchecked = false;
        replica->progress.chunks_checked++;
        if (karst_sync_snapshot_checksum(chunk) != message->chunks[i].checksum)
            heal(replica, slot);
    }
}
