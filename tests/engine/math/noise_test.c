/* Noise: its spread, its gradient, its reach, and the bounds that pruning rests on. */
#include "engine/math/noise.h"

#include "engine/math/vector_noise.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

typedef double noise_function(uint64_t seed, karst_vec3 point, karst_vec3 *gradient);
static noise_function *const noises[] = {karst_noise2, karst_noise3};

static karst_vec3 somewhere(uint64_t *state, double reach) {
    karst_vec3 point;
    for (int axis = 0; axis < 3; axis++)
        point.v[axis] = test_uniform(state, -reach, reach);
    return point;
}

static double correlation(noise_function *noise, uint64_t other_seed, karst_vec3 shift) {
    uint64_t state = 1;
    double together = 0, alone = 0;
    for (int i = 0; i < 8000; i++) {
        karst_vec3 point = somewhere(&state, 500);
        double value = noise(1, point, NULL);
        together += value * noise(other_seed, karst_vec3_add(point, shift), NULL);
        alone += value * value;
    }
    return together / alone;
}

Test(noise, spans_about_minus_one_to_one) {
    for (size_t kind = 0; kind < KARST_COUNT(noises); kind++) {
        uint64_t state = 1;
        double low = 0, high = 0, sum = 0;
        for (int i = 0; i < 100000; i++) {
            double value = noises[kind](7, somewhere(&state, 1000), NULL);
            low = fmin(low, value);
            high = fmax(high, value);
            sum += value;
        }
        cr_assert(low > -1.04 && low < -0.85 && high > 0.85 && high < 1.04, "%g %g", low, high);
        cr_assert_lt(fabs(sum / 100000), 0.01);
        cr_assert_eq(noises[kind](7, karst_vec3_of(-3, 12, 5), NULL), 0);
    }
}

Test(noise, differs_by_seed_and_does_not_repeat) {
    for (size_t kind = 0; kind < KARST_COUNT(noises); kind++) {
        cr_assert_lt(fabs(correlation(noises[kind], 2, karst_vec3_of(0, 0, 0))), 0.06);
        for (int bit = 2; bit <= 24; bit++) {
            karst_vec3 shift = {0};
            shift.v[kind ? bit % 3 : bit % 2 * 2] = 1 << bit;
            cr_assert_lt(fabs(correlation(noises[kind], 1, shift)), 0.06, "at 2^%d", bit);
        }
    }
}

Test(noise, gradients_match_differences_near_and_far) {
    const double nudge = 0x1p-9;
    uint64_t state = 2;
    for (int i = 0; i < 4000; i++) {
        noise_function *noise = noises[i % 2];
        karst_vec3 point = somewhere(&state, i % 4 < 2 ? 10 : 8e6), gradient;
        noise(3, point, &gradient);
        for (int axis = 0; axis < 3; axis++) {
            karst_vec3 before = point, after = point;
            before.v[axis] -= nudge;
            after.v[axis] += nudge;
            double difference = (noise(3, after, NULL) - noise(3, before, NULL)) / (2 * nudge);
            cr_assert_float_eq(gradient.v[axis], difference, 1e-3);
        }
    }
}

Test(noise, curl_has_no_divergence) {
    const double nudge = 0x1p-9;
    uint64_t state = 3;
    double length = 0;
    for (int i = 0; i < 1000; i++) {
        karst_vec3 point = somewhere(&state, 100);
        double divergence = 0;
        for (int axis = 0; axis < 3; axis++) {
            karst_vec3 before = point, after = point;
            before.v[axis] -= nudge;
            after.v[axis] += nudge;
            divergence += karst_curl_noise(5, after).v[axis] - karst_curl_noise(5, before).v[axis];
        }
        cr_assert_lt(fabs(divergence / (2 * nudge)), 0.05);
        length += karst_vec3_length(karst_curl_noise(5, point)) / 1000;
    }
    cr_assert_float_eq(length, 1.5, 0.2);
}

/* The most that a corner can add to the value, or to the slope along `direction` if that is given:
 * each corner picks its gradient alone, so these sum to the worst case over all hashes. */
static double worst_of_corner(karst_vec3 point, int corner, const karst_vec3 *direction,
                              int dimensions) {
    double weight = 1, weight_slope = 0;
    karst_vec3 away = {0};
    for (int axis = 0; axis < dimensions; axis++) {
        double t = point.v[axis], fade = t * t * t * (t * (t * 6 - 15) + 10);
        double rate = 30 * t * t * (t - 1) * (t - 1) * (direction ? direction->v[axis] : 0);
        int upper = corner >> axis & 1;
        weight_slope = weight_slope * (upper ? fade : 1 - fade) + weight * (upper ? rate : -rate);
        weight *= upper ? fade : 1 - fade;
        away.v[axis] = t - upper;
    }
    karst_vec3 pull =
        direction ? karst_vec3_along(karst_vec3_scale(away, weight_slope), *direction, weight)
                  : karst_vec3_scale(away, weight);
    double x = fabs(pull.x), y = fabs(pull.y), z = fabs(pull.z);
    return dimensions == 3 ? x + y + z - fmin(x, fmin(y, z))
                           : KARST_NOISE2_LONG * fmax(x, y) + KARST_NOISE2_SHORT * fmin(x, y);
}

Test(noise, no_choice_of_gradients_passes_the_stated_bounds) {
    uint64_t state = 4;
    for (int dimensions = 2; dimensions <= 3; dimensions++) {
        double peak = 0, slope = 0;
        for (int i = 0; i < 100000; i++) {
            karst_vec3 middle = karst_vec3_of(0.5, 0.5, 0.5);
            karst_vec3 point = karst_vec3_add(middle, somewhere(&state, i % 2 ? 0.5 : 0.1));
            karst_vec3 direction = somewhere(&state, 1);
            direction.z *= dimensions == 3;
            direction = karst_vec3_unit(direction);
            double value = 0, change = 0;
            for (int corner = 0; corner < 1 << dimensions; corner++) {
                value += worst_of_corner(point, corner, NULL, dimensions);
                change += worst_of_corner(point, corner, &direction, dimensions);
            }
            peak = fmax(peak, value);
            slope = fmax(slope, change);
        }
        double stated_peak = dimensions == 2 ? KARST_NOISE2_PEAK : KARST_NOISE3_PEAK;
        double stated_slope = dimensions == 2 ? KARST_NOISE2_SLOPE : KARST_NOISE3_SLOPE;
        cr_assert(peak < stated_peak && peak > 0.97 * stated_peak, "%g", peak);
        cr_assert(slope < stated_slope && slope > 0.97 * stated_slope, "%g", slope);
    }
}
