/* The betting test that forecast.h describes, as three bets of different sizes whose stakes are
 * pooled. */
#include "server/base/forecast.h"

#include "engine/base/hash.h"

#include <assert.h>

#define SURE_GAIN 1e4

/* The share of its stake that each risks on an item. The bold one wins soon where all items are
 * alike, and the timid one outlasts the empty items between a few large ones. */
static const double boldness[KARST_FORECAST_BETS] = {0.95, 0.4, 0.05};

karst_forecast karst_forecast_begin(size_t item_count, double limit) {
    assert(item_count > 0 && limit > 0);
    karst_forecast forecast = {item_count, limit / (double)item_count};
    for (int bet = 0; bet < KARST_FORECAST_BETS; bet++)
        forecast.stakes[bet] = 1.0 / KARST_FORECAST_BETS;
    return forecast;
}

size_t karst_forecast_draw(karst_forecast *forecast) {
    return (size_t)(karst_mix(forecast->item_count, forecast->drawn++) % forecast->item_count);
}

void karst_forecast_add(karst_forecast *forecast, double size) {
    forecast->measured++;
    forecast->sum += size;
    double pooled = 0;
    for (int bet = 0; bet < KARST_FORECAST_BETS; bet++) {
        forecast->stakes[bet] *= 1 + boldness[bet] * (size / forecast->allowance - 1);
        pooled += forecast->stakes[bet];
    }
    forecast->is_past_limit |= pooled >= SURE_GAIN;
}

double karst_forecast_total(const karst_forecast *forecast) {
    return forecast->sum / (double)forecast->measured * (double)forecast->item_count;
}

bool karst_forecast_is_open(const karst_forecast *forecast) {
    return !forecast->is_past_limit &&
           forecast->sum >= forecast->allowance * (double)forecast->measured;
}
