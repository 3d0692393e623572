/* Making guesses, knowing their operations when the log has them, and ending them. */
#include "clients/c/replica/prediction/guesses.h"

#include <stdlib.h>

enum {
    MAX_GUESSED_OPS = 4096, /* each entry is compared with them all */
};

static void free_guess(karst_guess *guess) {
    karst_own_edit_free(&guess->edit);
    karst_arena_free(&guess->arena);
}

void karst_guesses_free(karst_guesses *guesses) {
    for (size_t i = 0; i < guesses->count; i++)
        free_guess(&guesses->items[i]);
    free(guesses->items);
}

static uint64_t now_ms(const karst_guesses *guesses) {
    return guesses->now_ms && guesses->count ? guesses->now_ms() : 0;
}

static bool read_guess(karst_guess *guess, const karst_value *value, karst_preset_source presets,
                       karst_replica_log *log, karst_error *err) {
    karst_sync_message *message = KARST_ZEROED(&guess->arena, karst_sync_message, 1);
    if (!karst_own_edit_read(&guess->edit, value, presets, log, err) ||
        !karst_sync_decode(karst_sync_bytes_of(&guess->edit.message), KARST_SYNC_CLIENT, message,
                           &guess->arena, err))
        return false;
    guess->encoded = message->type == KARST_SYNC_EDIT ? &message->op : message->ops;
    return true;
}

uint64_t karst_guesses_add(karst_guesses *guesses, karst_shown *shown, const karst_value *value,
                           karst_preset_source presets, uint32_t lifetime_ms, karst_error *err) {
    size_t op_count = value->kind == KARST_VALUE_ARRAY ? value->count : 1;
    if (guesses->op_count + op_count > MAX_GUESSED_OPS)
        return karst_fail(err, KARST_BUSY,
                          "at most %d operations can be predicted unsent; let some end first",
                          MAX_GUESSED_OPS);
    karst_guess guess = {.deadline_ms = lifetime_ms && guesses->now_ms
                                            ? guesses->now_ms() + lifetime_ms
                                            : UINT64_MAX};
    if (!read_guess(&guess, value, presets, shown->held->log, err)) {
        free_guess(&guess);
        return 0;
    }
    guess.edit.number = ++guesses->last_number;
    guesses->items =
        karst_grow(guesses->items, &guesses->capacity, guesses->count + 1, sizeof guess);
    guesses->items[guesses->count++] = guess;
    guesses->op_count += op_count;
    karst_own_edit_show(&guess.edit, shown);
    return guess.edit.number;
}

bool karst_guesses_end(karst_guesses *guesses, uint64_t number, uint64_t rev) {
    for (size_t i = 0; i < guesses->count; i++) {
        karst_guess *guess = &guesses->items[i];
        if (guess->edit.number != number)
            continue;
        guess->edit.rev = rev;
        guess->is_called_off = rev == 0;

        /* The edit is on its way, so ending sooner would only make the terrain flicker. */
        guess->deadline_ms = UINT64_MAX;
        return true;
    }
    return false;
}

/* Operations that miss the replica's box never come, so a batch may skip ahead. */
static bool take_entry(karst_guess *guess, karst_sync_bytes op, uint64_t rev) {
    for (size_t i = guess->arrived_count; i < guess->edit.op_count; i++) {
        if (guess->encoded[i].size != op.size ||
            memcmp(guess->encoded[i].bytes, op.bytes, op.size) != 0)
            continue;
        guess->arrived_count = i + 1;
        if (guess->arrived_count == guess->edit.op_count)
            guess->edit.rev = rev;
        return true;
    }
    return false;
}

void karst_guesses_take_entry(karst_guesses *guesses, karst_sync_bytes op, uint64_t rev) {
    for (size_t i = 0; i < guesses->count && !take_entry(&guesses->items[i], op, rev); i++)
        continue;
}

static bool has_arrived(const karst_guess *guess, uint64_t rev) {
    return guess->edit.rev && guess->edit.rev <= rev;
}

static bool is_over(const karst_guess *guess, uint64_t rev, uint64_t now) {
    return has_arrived(guess, rev) || guess->is_called_off || now >= guess->deadline_ms;
}

bool karst_guesses_have_work(const karst_guesses *guesses, uint64_t rev) {
    uint64_t now = now_ms(guesses);
    for (size_t i = 0; i < guesses->count; i++) {
        if (is_over(&guesses->items[i], rev, now))
            return true;
    }
    return false;
}

void karst_guesses_update(karst_guesses *guesses, karst_shown *shown) {
    uint64_t rev = shown->held->log->rev, now = now_ms(guesses);
    size_t kept = 0;
    for (size_t i = 0; i < guesses->count; i++) {
        karst_guess *guess = &guesses->items[i];
        karst_own_edit *edit = &guess->edit;
        bool ends = is_over(guess, rev, now);
        karst_own_edit_withdraw(edit, ends ? edit->op_count : guess->arrived_count, shown);
        if (!ends) {
            guesses->items[kept++] = *guess;
            continue;
        }
        karst_event_list_add(shown->events,
                             (karst_event){.kind = KARST_EVENT_PREDICTION_ENDED,
                                           .edit = edit->number,
                                           .rev = has_arrived(guess, rev) ? edit->rev : 0});
        guesses->op_count -= edit->op_count;
        free_guess(guess);
    }
    guesses->count = kept;
}
