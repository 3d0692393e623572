/* Forecasts against the true sums of made-up lists. */
#include "server/base/forecast.h"

#include "tests/support/terrain.h"

#include <criterion/criterion.h>

enum {
    MOST_ITEMS = 2000,
    SAMPLES = 1000,
};

/* How many samples it takes to be sure, or SAMPLES. The limit is `share` of the true sum, of which
 * all is in about one item of every `rarity`. */
static int samples_to_refuse(uint64_t seed, int rarity, double share) {
    double sizes[MOST_ITEMS], sum = 0;
    int count = test_between(&seed, MOST_ITEMS / 2, MOST_ITEMS), samples = 0;
    for (int i = 0; i < count; i++)
        sum += sizes[i] = i < count / rarity ? test_uniform(&seed, 1, 2) : 0;
    karst_forecast forecast = karst_forecast_begin((size_t)count, share * sum);
    for (; samples < SAMPLES && !forecast.is_past_limit; samples++)
        karst_forecast_add(&forecast, sizes[karst_forecast_draw(&forecast)]);
    return samples;
}

Test(forecast, a_sum_within_its_limit_is_not_refused_however_it_is_spread) {
    for (uint64_t seed = 0; seed < 200; seed++)
        for (int rarity = 1; rarity <= 1000; rarity *= 10)
            cr_assert_eq(samples_to_refuse(seed, rarity, 1.1), SAMPLES, "seed %d", (int)seed);
}

Test(forecast, a_sum_far_past_its_limit_is_refused_from_a_few_items) {
    for (uint64_t seed = 0; seed < 200; seed++) {
        cr_assert_leq(samples_to_refuse(seed, 1, 0.1), 6);
        cr_assert_leq(samples_to_refuse(seed, 1, 0.5), 24);
        cr_assert_leq(samples_to_refuse(seed, 10, 0.1), 256);
    }
}
