/* The edits that are under way: sending them, taking the daemon's answers, and ending them. */
#include "clients/c/replica/prediction/prediction.h"

#include "clients/c/replica/base/report.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_WAITING_EDITS = 4096,
};

karst_prediction karst_prediction_make(karst_held *held, karst_event_list *events) {
    return (karst_prediction){held->link, held->log, events, .next_number = 1,
                              .shown = karst_shown_make(held, events, held->engine)};
}

void karst_prediction_free(karst_prediction *prediction) {
    for (size_t i = 0; i < prediction->edit_count; i++)
        karst_own_edit_free(&prediction->edits[i]);
    free(prediction->edits);
    karst_guesses_free(&prediction->guesses);
    karst_shown_free(&prediction->shown);
}

uint64_t karst_prediction_submit(karst_prediction *prediction, const karst_value *value,
                                 karst_preset_source presets, bool wants_report, karst_error *err) {
    if (prediction->edit_count >= MAX_WAITING_EDITS)
        return karst_fail(err, KARST_BUSY,
                          "%d edits are waiting for the daemon; let it answer first",
                          MAX_WAITING_EDITS);
    karst_own_edit edit = {.number = prediction->next_number};
    if (!karst_own_edit_read(&edit, value, presets, prediction->log, err) ||
        (wants_report && !karst_own_edit_ask_for_report(&edit, err))) {
        karst_own_edit_free(&edit);
        return 0;
    }
    prediction->edits = karst_grow(prediction->edits, &prediction->edit_capacity,
                                   prediction->edit_count + 1, sizeof edit);
    prediction->edits[prediction->edit_count++] = edit;
    karst_link_send_encoded(prediction->link, karst_sync_bytes_of(&edit.message));
    karst_own_edit_show(&edit, &prediction->shown);
    return prediction->next_number++;
}

static size_t count_accepted(const karst_prediction *prediction) {
    size_t count = 0;
    while (count < prediction->edit_count && prediction->edits[count].rev)
        count++;
    return count;
}

uint64_t karst_prediction_first_unanswered(const karst_prediction *prediction) {
    return prediction->next_number - (prediction->edit_count - count_accepted(prediction));
}

void karst_prediction_reconnect(karst_prediction *prediction) {
    for (size_t i = count_accepted(prediction); i < prediction->edit_count; i++)
        karst_link_send_encoded(prediction->link,
                                karst_sync_bytes_of(&prediction->edits[i].message));
}

static void remove_edits(karst_prediction *prediction, size_t first, size_t count) {
    karst_own_edit *removed = &prediction->edits[first];
    for (size_t i = 0; i < count; i++)
        karst_own_edit_free(&removed[i]);
    prediction->edit_count -= count;
    memmove(removed, removed + count, (prediction->edit_count - first) * sizeof *removed);
}

bool karst_prediction_take_answer(karst_prediction *prediction, const karst_sync_message *message,
                                  karst_error *err) {
    size_t at = count_accepted(prediction);
    bool is_accepted = message->type != KARST_SYNC_REFUSED;
    if (at == prediction->edit_count || prediction->edits[at].number != message->number ||
        (is_accepted && message->rev == 0))
        return karst_fail(err, KARST_UNREADABLE, "the daemon answered edit %llu out of turn",
                          (unsigned long long)message->number);
    karst_own_edit *edit = &prediction->edits[at];
    karst_event event = {.kind = KARST_EVENT_EDIT_ACCEPTED, .edit = edit->number};
    if (message->type == KARST_SYNC_REPORTED) {
        event.report = karst_edit_report_read(message->data, err);
        if (!event.report)
            return false;
    }
    if (is_accepted) {
        event.rev = edit->rev = message->rev;
    } else {
        karst_problem *problem = karst_alloc(sizeof *problem);
        karst_problem_from_daemon(problem, &message->problem);
        event.kind = KARST_EVENT_EDIT_REFUSED;
        event.problem = problem;
        karst_own_edit_withdraw(edit, edit->op_count, &prediction->shown);
        remove_edits(prediction, at, 1);
    }
    karst_event_list_add(prediction->events, event);
    return true;
}

/* The log's revision may stop in the middle of an edit, so this goes by operation. */
static void withdraw_confirmed(karst_prediction *prediction) {
    uint64_t rev = prediction->log->rev;
    size_t done = 0;
    for (; done < prediction->edit_count && prediction->edits[done].rev; done++) {
        karst_own_edit *edit = &prediction->edits[done];
        uint64_t to_come = edit->rev > rev ? edit->rev - rev : 0;
        if (to_come < edit->op_count)
            karst_own_edit_withdraw(edit, edit->op_count - (size_t)to_come, &prediction->shown);
        if (edit->rev > rev)
            break;
    }
    if (done)
        remove_edits(prediction, 0, done);
}

void karst_prediction_update(karst_prediction *prediction) {
    withdraw_confirmed(prediction);
    karst_guesses_update(&prediction->guesses, &prediction->shown);
    karst_shown_update(&prediction->shown);
}
