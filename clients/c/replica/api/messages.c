/* The conversation with the daemon: the greeting on each new connection, and the poll that hands
 * each message to its layer. */
#include "clients/c/replica/api/replica.h"

enum {
    OVERDUE_ROUNDS = 3, /* a dig, its meshes, and their seams */
    MESSAGE_US = 1,
    AREA_NS = 1500,  /* more in each poll, so that one a tick keeps up with any number of players */
    LATE_POLLS = 30, /* that time doubles after so many in a row have run out, and then triples */
    DECODED_BYTES_PER_US = 200,
};

void karst_replica_link_opened(karst_replica *replica) {
    karst_link_open(&replica->link);
    karst_replica_log_reconnect(&replica->log);
    karst_checks_reconnect(&replica->checks);
    karst_far_reconnect(&replica->far);
    karst_sync_message hello = {
        .type = KARST_SYNC_HELLO,
        .version = KARST_SYNC_VERSION,
        .dialect = karst_sync_dialect(),
        .id = replica->id,
        .number = karst_prediction_first_unanswered(&replica->prediction),
        .author = replica->author,
        .world = replica->log.world,
        .rev = replica->log.rev,
        .box = replica->held.boxes.box.held,
    };
    karst_link_send(&replica->link, &hello);

    /* The daemon streams no entry before the first VIEW. Sending the edits first makes sure that
     * each is answered before its entry arrives. */
    karst_prediction_reconnect(&replica->prediction);
    karst_held_reconnect(&replica->held);
}

void karst_replica_link_closed(karst_replica *replica, const karst_problem *why) {
    karst_link_close(&replica->link, why);
}

const uint8_t *karst_replica_outgoing(karst_replica *replica, size_t *size) {
    karst_held_boxes_send(&replica->held.boxes);
    karst_sync_bytes message = karst_link_take_outgoing(&replica->link);
    *size = message.size;
    return message.bytes;
}

static bool take_urgent(karst_replica *replica, const karst_sync_message *message,
                        karst_error *err) {
    if (message->type == KARST_SYNC_ASSET)
        return karst_replica_log_take_asset(&replica->log, message, err);
    if (!karst_replica_log_take_welcome(&replica->log, message, err))
        return false;
    karst_held_take_welcome(&replica->held, message);
    karst_link_set_up(&replica->link);
    return true;
}

bool karst_replica_receive(karst_replica *replica, const void *message, size_t size) {
    karst_link *link = &replica->link;
    if (!karst_link_is_open(link))
        return false;
    karst_arena *scratch = &replica->engine.scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_sync_message urgent;
    karst_error err;
    if (karst_link_receive(link, (karst_sync_bytes){message, size}, &urgent, scratch) &&
        !take_urgent(replica, &urgent, &err))
        karst_link_fail(link, &err);
    karst_arena_rewind(scratch, mark);
    return karst_link_is_open(link);
}

static bool take_move(karst_replica *replica, const karst_sync_message *message, karst_error *err) {
    karst_held *held = &replica->held;
    bool ok = message->type == KARST_SYNC_VIEWING
                  ? karst_held_boxes_take_viewing(&held->boxes, &held->area, message, err)
                  : karst_held_boxes_take_holding(&held->boxes, &held->area, message, err);
    karst_shown_drop_departed(&replica->prediction.shown);
    return ok;
}

static bool take_queued(karst_replica *replica, const karst_sync_message *message,
                        karst_error *err) {
    if (!replica->log.definition && message->type != KARST_SYNC_DEFINITION)
        return karst_fail(err, KARST_UNREADABLE, "the daemon must send the definition first");
    if (karst_sync_is_of_horizon(message->type))
        return karst_far_take(&replica->far, message, err);
    if (message->type == KARST_SYNC_ACCEPTED || message->type == KARST_SYNC_REPORTED)
        karst_far_catch_up(&replica->far);
    switch (message->type) {
    case KARST_SYNC_DEFINITION:
        return karst_replica_log_take_definition(&replica->log, message, err);
    case KARST_SYNC_VIEWING:
    case KARST_SYNC_HOLDING:
        return take_move(replica, message, err);
    case KARST_SYNC_ENTRY:
    case KARST_SYNC_BOXED_ENTRY:
        karst_standing_take_entry(&replica->prediction.shown.standing, message);
        if (!replica->log.is_waiting)
            karst_guesses_take_entry(&replica->prediction.guesses, message->op,
                                     replica->log.rev + message->step);
        return true;
    case KARST_SYNC_STALE:
        karst_held_take_stale(&replica->held, message);
        return true;
    case KARST_SYNC_CHUNKS:
    case KARST_SYNC_GENERATED:
        return karst_held_take_chunks(&replica->held, message, err);
    case KARST_SYNC_HEARTBEAT:
        karst_checks_take_heartbeat(&replica->checks);
        return true;
    case KARST_SYNC_CHECKSUMS:
        karst_checks_take_checksums(&replica->checks, message);
        return true;
    case KARST_SYNC_ACCEPTED:
    case KARST_SYNC_REPORTED:
    case KARST_SYNC_REFUSED:
        return karst_prediction_take_answer(&replica->prediction, message, err);
    default:
        return true;
    }
}

/* Acts on the inbox's first message. One that needs an asset or a job stays there, to be tried
 * again. False if there is none to act on. */
static bool take_next(karst_replica *replica) {
    if (!karst_replica_can_take_message(replica))
        return false;
    karst_sync_queue *inbox = &replica->link.inbox;
    karst_arena *scratch = &replica->engine.scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_sync_bytes bytes = karst_sync_queue_peek(inbox);
    karst_jobs_spend(&replica->jobs, MESSAGE_US + (int64_t)(bytes.size / DECODED_BYTES_PER_US));
    karst_sync_message message;
    karst_error err;
    if (!karst_sync_decode(bytes, KARST_SYNC_SERVER, &message, scratch, &err) ||
        !take_queued(replica, &message, &err)) {
        karst_link_fail(&replica->link, &err);
        karst_sync_queue_free(inbox);
    } else if (!replica->log.is_waiting) {
        karst_replica_log_advance(&replica->log, message.step);
        karst_sync_queue_pop(inbox);
    }
    karst_arena_rewind(scratch, mark);
    return true;
}

/* Messages and finished jobs take turns, so that a flood of either cannot starve the other. False
 * if there was nothing to do. */
static bool work(karst_replica *replica) {
    karst_jobs *jobs = &replica->jobs;
    size_t steps = 0;
    for (; karst_jobs_has_time(jobs); steps++) {
        bool has_finished = karst_jobs_finish_next(jobs);
        if (!take_next(replica) && !has_finished && !karst_jobs_run_next(jobs))
            break;
    }
    return steps;
}

/* Lets each layer act on what the messages and the jobs have brought. It may start more jobs. */
static void update(karst_replica *replica) {
    karst_prediction_update(&replica->prediction);
    karst_meshing_update(&replica->meshing);
    karst_view_update(&replica->view);
}

static int64_t time_for_areas(const karst_replica *replica) {
    int64_t usual_us = AREA_NS * (int64_t)replica->held.boxes.numbers.count / 1000;
    return usual_us * (1 + replica->late_polls / LATE_POLLS);
}

size_t karst_replica_poll(karst_replica *replica, uint32_t budget) {
    karst_jobs *jobs = &replica->jobs;
    karst_event_list_clear(&replica->events);
    jobs->extra_poll_us = time_for_areas(replica);
    karst_jobs_begin_poll(jobs, budget);
    karst_view_begin_poll(&replica->view);
    work(replica);
    do
        update(replica);
    while (work(replica));
    for (int round = 0; round < OVERDUE_ROUNDS && karst_jobs_do_overdue(jobs); round++)
        update(replica);
    karst_shown_report(&replica->prediction.shown);
    karst_meshing_report(&replica->meshing);
    karst_checks_send(&replica->checks);
    karst_far_send(&replica->far);
    karst_replica_log_tidy(&replica->log);
    replica->late_polls =
        karst_jobs_has_time(jobs) ? 0 : KARST_MIN(replica->late_polls + 1, 2 * LATE_POLLS);
    karst_jobs_end_poll(jobs);
    return replica->events.count;
}
