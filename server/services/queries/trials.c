/* A few trials run side by side, each for one chunk in a round. */
#include "server/services/queries/trials.h"

#include "server/base/forecast.h"
#include "server/services/queries/service.h"

enum {
    FEWEST_PARTS = 64,
    SIDE_BY_SIDE = 8,
    MOST_TRIALS = 64,

    /* In a part's even shares of the limit: a trial ends once it counts for so many chunks, which
     * makes the forecast sure in about the fewest reads, or has read twice as many. */
    ENOUGH_SHARES = 4,
};

typedef struct karst_trials {
    karst_forecast forecast;
    void *running[SIDE_BY_SIDE]; /* NULL once it has ended */
    double chunks[SIDE_BY_SIDE];
    double rounds;
    bool is_over;
} karst_trials;

static void start_some(karst_rounds *rounds, karst_trials *trials) {
    trials->rounds = 0;
    for (int i = 0; i < SIDE_BY_SIDE; i++) {
        trials->running[i] =
            rounds->parts.start_trial(rounds, karst_forecast_draw(&trials->forecast));
        trials->chunks[i] = 0;
    }
}

karst_trials *karst_trials_begin(karst_rounds *rounds) {
    const karst_queries *queries = rounds->request->service;
    if (rounds->parts.count < FEWEST_PARTS)
        return NULL;
    karst_trials *trials = KARST_ZEROED(&rounds->request->arena, karst_trials, 1);
    trials->forecast = karst_forecast_begin(rounds->parts.count, (double)queries->max_query_chunks);
    start_some(rounds, trials);
    return trials;
}

/* Returns whether any waits for a chunk. */
static bool advance_all(karst_rounds *rounds, karst_trials *trials) {
    double enough = ENOUGH_SHARES * trials->forecast.allowance;
    bool is_waiting = false;
    for (int i = 0; i < SIDE_BY_SIDE; i++) {
        double share =
            trials->running[i] ? rounds->parts.advance_trial(rounds, trials->running[i]) : 0;
        trials->chunks[i] += share;
        if (share == 0 || trials->chunks[i] >= enough || trials->rounds >= 2 * enough)
            trials->running[i] = NULL;
        is_waiting |= trials->running[i] != NULL;
    }
    trials->rounds++;
    return is_waiting;
}

karst_round_result karst_trials_step(karst_rounds *rounds) {
    karst_trials *trials = rounds->trials;
    karst_forecast *forecast = &trials->forecast;
    while (!trials->is_over) {
        if (advance_all(rounds, trials))
            return KARST_ROUND_WAITING;
        for (int i = 0; i < SIDE_BY_SIDE; i++)
            karst_forecast_add(forecast, trials->chunks[i]);
        if (forecast->is_past_limit &&
            !karst_rounds_check_count(rounds, rounds->request, karst_forecast_total(forecast),
                                      &rounds->err))
            return KARST_ROUND_FAILED;
        trials->is_over = !karst_forecast_is_open(forecast) || forecast->measured >= MOST_TRIALS;
        if (!trials->is_over)
            start_some(rounds, trials);
    }
    return KARST_ROUND_DONE;
}
