/* The prediction layer: the replica's own edits. Each shows at once, goes to the daemon, and stays
 * on top of the held chunks until they include it or the daemon refuses it. */
#pragma once

#include "clients/c/replica/prediction/guesses.h"

typedef struct karst_prediction {
    karst_link *link;
    karst_replica_log *log;
    karst_event_list *events;

    /* In order of number. The daemon answers in that order, so the accepted ones come first. */
    karst_own_edit *edits;
    size_t edit_count, edit_capacity;
    uint64_t next_number;

    karst_guesses guesses;
    karst_shown shown;
} karst_prediction;

/* Borrows both arguments, and the layers that `held` borrows. */
karst_prediction karst_prediction_make(karst_held *held, karst_event_list *events);
void karst_prediction_free(karst_prediction *prediction);

/* As karst_replica_edit(), for parsed JSON: one operation, or an array of them. */
uint64_t karst_prediction_submit(karst_prediction *prediction, const karst_value *value,
                                 karst_preset_source presets, bool wants_report, karst_error *err);

/* For a new connection: the number of the first edit that it will carry, and sending the edits that
 * were never answered. */
uint64_t karst_prediction_first_unanswered(const karst_prediction *prediction);
void karst_prediction_reconnect(karst_prediction *prediction);

/* Takes an ACCEPTED, a REPORTED or a REFUSED message. */
bool karst_prediction_take_answer(karst_prediction *prediction, const karst_sync_message *message,
                                  karst_error *err);

/* Call in each poll, after taking messages. Withdraws the predictions that the stream has passed,
 * and brings the shown chunks up to date. */
void karst_prediction_update(karst_prediction *prediction);
