/* Putting the layers together, and the game's calls that steer them or ask how they stand. */
#include "clients/c/replica/api/replica.h"

#include <stdlib.h>

karst_replica *karst_replica_make(const char *author, karst_hash id) {
    karst_replica *replica = karst_alloc(sizeof *replica);
    *replica = (karst_replica){.id = id, .engine = karst_engine_make()};
    karst_copy_text(replica->author, sizeof replica->author, author);
    replica->jobs = karst_jobs_make(&replica->engine);
    replica->log = karst_replica_log_make(&replica->link, &replica->events, &replica->jobs);
    replica->held = karst_held_make(&replica->link, &replica->log, &replica->engine);
    replica->checks = karst_checks_make(&replica->held, &replica->events);
    replica->far = karst_far_make(&replica->link, &replica->log);
    replica->prediction = karst_prediction_make(&replica->held, &replica->events);
    replica->reads = karst_reads_make(&replica->log, &replica->prediction.shown, &replica->engine);
    replica->meshing.shown = &replica->prediction.shown;
    karst_view_init(&replica->view, &replica->prediction, &replica->far);
    return replica;
}

void karst_replica_free(karst_replica *replica) {
    if (!replica)
        return;
    karst_view_free(&replica->view);
    karst_meshing_free(&replica->meshing);
    karst_reads_free(&replica->reads);
    karst_prediction_free(&replica->prediction);
    karst_far_free(&replica->far);
    karst_held_free(&replica->held);
    karst_replica_log_free(&replica->log);
    karst_link_free(&replica->link);
    karst_event_list_free(&replica->events);
    karst_jobs_free(&replica->jobs);
    karst_engine_free(&replica->engine);
    free(replica);
}

uint64_t karst_replica_submit(karst_replica *replica, const karst_value *value,
                              karst_preset_source presets, karst_error *err) {
    return karst_replica_submit_as(replica, value, presets, (karst_edit_manner){0}, err);
}

uint64_t karst_replica_submit_as(karst_replica *replica, const karst_value *value,
                                 karst_preset_source presets, karst_edit_manner manner,
                                 karst_error *err) {
    karst_prediction *prediction = &replica->prediction;
    return manner.is_unsent
               ? karst_guesses_add(&prediction->guesses, &prediction->shown, value, presets,
                                   manner.lifetime_ms, err)
               : karst_prediction_submit(prediction, value, presets, manner.wants_report, err);
}

bool karst_replica_end_prediction(karst_replica *replica, uint64_t prediction, uint64_t rev) {
    return karst_guesses_end(&replica->prediction.guesses, prediction, rev);
}

void karst_replica_set_checks(karst_replica *replica, uint32_t chunks_per_heartbeat) {
    karst_checks_set_rate(&replica->checks, chunks_per_heartbeat);
}

void karst_replica_check(karst_replica *replica) {
    karst_checks_start_all(&replica->checks);
    karst_far_catch_up(&replica->far);
}

const karst_event *karst_replica_event(const karst_replica *replica, size_t index) {
    return index < replica->events.count ? &replica->events.items[index] : NULL;
}

bool karst_replica_is_linked(const karst_replica *replica) {
    return karst_link_is_open(&replica->link);
}

size_t karst_replica_backlog_bytes(const karst_replica *replica) {
    return replica->log.is_waiting ? 0 : karst_sync_queue_size_bytes(&replica->link.inbox);
}

bool karst_replica_can_take_message(const karst_replica *replica) {
    return karst_replica_backlog_bytes(replica) && !karst_area_is_busy(&replica->held.area);
}

static bool awaits_daemon(const karst_replica *replica) {
    return !karst_held_boxes_are_agreed(&replica->held.boxes) || replica->checks.awaits_checksums ||
           replica->checks.wants_all || !karst_far_is_settled(&replica->far) ||
           replica->log.is_waiting;
}

const karst_progress *karst_replica_progress(karst_replica *replica) {
    const karst_link *link = &replica->link;
    const karst_area *area = &replica->held.area;
    const karst_checks *checks = &replica->checks;
    const karst_shown *shown = &replica->prediction.shown;
    bool is_up = link->state == KARST_LINK_UP;
    karst_progress *progress = &replica->progress;
    *progress = (karst_progress){
        .rev = karst_held_rev(&replica->held),
        .bytes_received = link->bytes_received,
        .bytes_sent = link->bytes_sent,
        .chunks_checked = checks->checked_count,
        .mismatches = checks->mismatch_count,
        .link = link->state,
        .chunks = karst_held_boxes_wanted_count(&replica->held.boxes, area),
        .chunks_due = karst_held_boxes_due_count(&replica->held.boxes, area) + shown->missing_count,
        .checks_due = checks->wants_all ? (uint32_t)area->all.count
                                        : area->due_check_count + checks->comparing_count,
        .edits_due =
            (uint32_t)KARST_MAX(replica->prediction.edit_count, !!shown->standing.withdrawn_count),
        .jobs_due = (uint32_t)replica->jobs.all.count,
        .has_work = karst_replica_can_take_message(replica) ||
                    karst_jobs_has_work(&replica->jobs) || karst_shown_has_work(shown) ||
                    karst_far_has_work(&replica->far) ||
                    karst_guesses_have_work(&replica->prediction.guesses, replica->log.rev),
        .world = replica->log.world,
        .problem = !is_up && link->problem.status ? &link->problem : NULL,
    };
    karst_view_add_progress(&replica->view, progress);
    progress->is_settled = is_up && !awaits_daemon(replica) && !progress->has_work &&
                           !progress->jobs_due && !progress->chunks_due && !progress->checks_due &&
                           !progress->edits_due;
    return progress;
}
