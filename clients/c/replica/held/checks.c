/* Choosing the chunks to compare, asking for their checksums, and acting on the answers. */
#include "clients/c/replica/held/checks.h"

#include "protocol/sync/snapshot.h"

#include <stdlib.h>

enum {
    DEFAULT_PER_HEARTBEAT = 2,
    CHECKSUM_US = 25,
};

karst_checks karst_checks_make(karst_held *held, karst_event_list *events) {
    return (karst_checks){held, events, .per_heartbeat = DEFAULT_PER_HEARTBEAT};
}

void karst_checks_set_rate(karst_checks *checks, uint32_t chunks_per_heartbeat) {
    checks->per_heartbeat = KARST_MIN(chunks_per_heartbeat, KARST_SYNC_MAX_LISTED_CHUNKS);
}

void karst_checks_start_all(karst_checks *checks) {
    checks->wants_all = true;
    checks->area_changes = checks->held->boxes.changes;
    karst_checks_send(checks);
}

void karst_checks_reconnect(karst_checks *checks) {
    checks->awaits_checksums = false;
}

/* Up to half of a heartbeat's checks go to chunks that have changed, where a fault is likeliest.
 * The rest go round the box. */
void karst_checks_take_heartbeat(karst_checks *checks) {
    karst_area *area = &checks->held->area;
    uint32_t left = checks->per_heartbeat, kept_for_round = left - left / 2;
    karst_chain_node *node = area->unchecked.first;
    for (; node && left > kept_for_round; node = node->next, left--)
        karst_area_set_check_due(area, KARST_ITEM(node, karst_held_slot, of_unchecked), true);
    for (; left && area->all.count; left--)
        karst_area_set_check_due(area, karst_area_next_in_round(area), true);
}

/* One request is out at a time, and a check of every chunk waits for the box to stop moving, and
 * for the areas as they were asked for. So its answers are newer than the call that asked for it,
 * and cover the chunks that the caller meant. */
void karst_checks_send(karst_checks *checks) {
    karst_held *held = checks->held;
    karst_area *area = &held->area;
    if (held->link->state != KARST_LINK_UP || checks->awaits_checksums || checks->comparing_count)
        return;
    bool starts_all = checks->wants_all && !held->boxes.awaits_viewing &&
                      held->boxes.agreed_changes >= checks->area_changes;
    for (size_t i = 0; starts_all && i < area->all.count; i++)
        karst_area_set_check_due(area, karst_area_next_in_round(area), true);
    checks->wants_all &= !starts_all;

    karst_sync_chunk chunks[KARST_SYNC_MAX_LISTED_CHUNKS];
    karst_sync_message message = {.type = KARST_SYNC_CHECK, .chunks = chunks};
    karst_chain_node *node = area->checkable.first;
    for (; node && message.chunk_count < KARST_COUNT(chunks); node = node->next) {
        const karst_held_slot *slot = KARST_ITEM(node, karst_held_slot, of_checkable);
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
    karst_event_list_add_chunk(checks->events, KARST_EVENT_MISMATCH, index, karst_held_rev(held));
    karst_held_refetch(held, itself);
    KARST_EACH_SLOT(near, &held->area, karst_box_pad(itself, 1)) {
        if (!near->is_awaited)
            karst_area_set_check_due(&held->area, near, true);
    }
}

typedef struct comparison_job {
    karst_job job;
    karst_checks *checks;
    uint32_t count;
    struct {
        karst_future *future; /* as the chunk stood when its checksum came */
        uint64_t checksum;
        bool differs;
    } chunks[KARST_SYNC_MAX_LISTED_CHUNKS];
} comparison_job;

/* A spoiled chunk is being replaced already. */
static void run_comparison(karst_job *job, karst_engine *engine) {
    (void)engine;
    comparison_job *own = (comparison_job *)job;
    for (size_t i = 0; i < own->count; i++) {
        const karst_future *future = own->chunks[i].future;
        own->chunks[i].differs =
            !future->is_spoiled &&
            karst_sync_snapshot_checksum(future->chunk) != own->chunks[i].checksum;
    }
}

static void finish_comparison(karst_job *job) {
    const comparison_job *own = (comparison_job *)job;
    own->checks->comparing_count -= own->count;
    own->checks->checked_count += own->count;
    for (size_t i = 0; i < own->count; i++) {
        if (own->chunks[i].differs)
            replace(own->checks, own->chunks[i].future->index);
    }
}

static void free_comparison(karst_job *job) {
    comparison_job *own = (comparison_job *)job;
    for (size_t i = 0; i < own->count; i++)
        karst_future_release(own->chunks[i].future);
    free(own);
}

void karst_checks_take_checksums(karst_checks *checks, const karst_sync_message *message) {
    static const karst_job_type type = {run_comparison, finish_comparison, free_comparison};
    karst_area *area = &checks->held->area;
    karst_job *earlier[KARST_SYNC_MAX_LISTED_CHUNKS];
    comparison_job *own = karst_alloc(sizeof *own);
    *own = (comparison_job){{&type, KARST_JOB_EDIT}, checks};
    for (size_t i = 0; i < message->chunk_count; i++) {
        karst_held_slot *slot = karst_area_find(area, message->chunks[i].index);
        if (!slot)
            continue;
        karst_area_set_check_due(area, slot, false);
        if (slot->is_awaited)
            continue;
        karst_area_set_unchecked(area, slot, false);
        earlier[own->count] = slot->track.latest->job;
        own->chunks[own->count].future = karst_future_retain(slot->track.latest);
        own->chunks[own->count++].checksum = message->chunks[i].checksum;
    }
    checks->awaits_checksums = false;
    checks->comparing_count += own->count;
    own->job.cost_us = own->count * CHECKSUM_US;
    karst_jobs_start_after(checks->held->log->jobs, &own->job, earlier, own->count);
}
