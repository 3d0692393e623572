/* Telling from a random sample that a sum will pass its limit, long before it does.
 *
 * It bets that each sampled item is larger than the limit leaves for one on average. If the sum is
 * within the limit no such bet gains, and by Ville's inequality the chance that the stake ever
 * grows 10,000 times is under 1 in 10,000, however the sum is spread over the items. The chance
 * falls steeply for a sum that is well within. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    KARST_FORECAST_BETS = 3
};

typedef struct karst_forecast {
    size_t item_count;
    double allowance; /* the limit's share for one item */

    size_t drawn, measured;
    double sum;
    double stakes[KARST_FORECAST_BETS];
    bool is_past_limit; /* all but surely; it then stays set */
} karst_forecast;

/* Both are above 0. */
karst_forecast karst_forecast_begin(size_t item_count, double limit);

/* The next item to measure. One may come twice, and the same request always draws the same. */
size_t karst_forecast_draw(karst_forecast *forecast);

/* Takes the size of each drawn item, in the order of drawing. Too low a size is safe. */
void karst_forecast_add(karst_forecast *forecast, double size);

/* The likely sum, once any item has been measured. */
double karst_forecast_total(const karst_forecast *forecast);

/* Whether more samples are worth their cost: nothing is sure, and the sum looks too large. */
bool karst_forecast_is_open(const karst_forecast *forecast);
