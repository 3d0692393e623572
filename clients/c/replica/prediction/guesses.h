/* Guesses: predictions that are never sent. A game makes one when it asks its own server for an
 * edit, and it stands until the log has that edit, the game ends it, or its time is up. */
#pragma once

#include "clients/c/replica/prediction/own_edit.h"
#include "clients/c/replica/prediction/shown.h"

typedef struct karst_guess {
    karst_own_edit edit; /* its `rev` is the one at which the guess ends, once that is known */
    karst_arena arena;
    karst_sync_bytes *encoded; /* each operation, as an entry would carry it */
    size_t arrived_count;      /* the log has had the operations before this one */
    uint64_t deadline_ms;      /* UINT64_MAX for none */
    bool is_called_off;
} karst_guess;

/* Zero is none. */
typedef struct karst_guesses {
    karst_guess *items; /* oldest first */
    size_t count, capacity;
    size_t op_count; /* in all */
    uint64_t last_number;

    /* From the platform. If it is NULL, only the game ends a guess whose edit never comes. */
    uint64_t (*now_ms)(void);
} karst_guesses;

void karst_guesses_free(karst_guesses *guesses);

/* As karst_replica_predict(), for parsed JSON. */
uint64_t karst_guesses_add(karst_guesses *guesses, karst_shown *shown, const karst_value *value,
                           karst_preset_source presets, uint32_t lifetime_ms, karst_error *err);

/* As karst_replica_end_prediction(). */
bool karst_guesses_end(karst_guesses *guesses, uint64_t number, uint64_t rev);

/* Call for each entry that the held chunks have taken, with its revision. */
void karst_guesses_take_entry(karst_guesses *guesses, karst_sync_bytes op, uint64_t rev);

/* Whether an update would end one, with the log at `rev`. */
bool karst_guesses_have_work(const karst_guesses *guesses, uint64_t rev);

/* Withdraws what is over from the shown chunks, with an event for each guess that ends. */
void karst_guesses_update(karst_guesses *guesses, karst_shown *shown);
