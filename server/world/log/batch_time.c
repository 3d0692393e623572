/* A slow start does not show that a batch is too slow, since its costliest operations may come
 * first. It only prompts a random sample of those that are left, and that decides. */
#include "server/world/log/batch_time.h"

#include "server/base/forecast.h"
#include "server/base/thread.h"

#define LAP_NS 5e7

enum {
    LEAST_SAMPLES = 32,
    MOST_SAMPLES = 4096,
    SAMPLED_SHARE = 4, /* at most one operation in so many */
};

/* Returns the likely time of the operations from `first` on if that is sure to pass `left_ns`, and
 * else 0. */
static double sample_the_rest(const karst_batch_timer *timer, size_t first, double left_ns) {
    karst_forecast forecast = karst_forecast_begin(timer->count - first, left_ns);
    size_t most = KARST_MIN(forecast.item_count / SAMPLED_SHARE, MOST_SAMPLES);
    while (forecast.measured < most && karst_engine_goes_on(timer->engine) &&
           (forecast.measured < LEAST_SAMPLES || karst_forecast_is_open(&forecast))) {
        double began_ns = karst_thread_nanoseconds();
        timer->try_op(timer->user, first + karst_forecast_draw(&forecast));
        karst_forecast_add(&forecast, karst_thread_nanoseconds() - began_ns);
        if (forecast.is_past_limit)
            return karst_forecast_total(&forecast);
    }
    return 0;
}

bool karst_batch_timer_check(karst_batch_timer *timer, size_t index, karst_error *err) {
    if (timer->count == 1)
        return true;
    double now_ns = karst_thread_nanoseconds();
    if (index == 0)
        timer->began_ns = timer->lap_began_ns = now_ns;
    double left_ns = timer->limit_seconds * 1e9 - (now_ns - timer->began_ns);
    if (left_ns <= 0 && index > 0)
        return karst_fail(err, KARST_INVALID,
                          "preparing the first %zu operations took more than max_batch_time, %g "
                          "seconds; split the batch",
                          index, timer->limit_seconds);
    if (timer->has_sampled || now_ns - timer->lap_began_ns < LAP_NS)
        return true;
    double pace_ns = (now_ns - timer->lap_began_ns) / (double)(index - timer->lap_first);
    timer->lap_began_ns = now_ns;
    timer->lap_first = index;
    if (pace_ns * (double)(timer->count - index) <= left_ns)
        return true;

    timer->has_sampled = true;
    double rest_ns = sample_the_rest(timer, index, left_ns);
    timer->began_ns += karst_thread_nanoseconds() - now_ns; /* the batch does not pay for that */
    return rest_ns == 0 ||
           karst_fail(err, KARST_INVALID,
                      "preparing these operations would take about %.0f seconds, and "
                      "max_batch_time is %g; split the batch",
                      timer->limit_seconds + (rest_ns - left_ns) / 1e9, timer->limit_seconds);
}
