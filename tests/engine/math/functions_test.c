/* The engine's elementary functions, with libm as the witness. */
#include "engine/math/functions.h"

#include "tests/support/terrain.h"

#include <criterion/criterion.h>

enum {
    TRIALS = 20000
};

Test(math, sines_agree_with_libm_out_to_the_worlds_edge) {
    uint64_t state = 1;
    for (int i = 0; i < TRIALS; i++) {
        double angle = test_uniform(&state, -1, 1) * pow(10, test_between(&state, -3, 8));
        cr_assert_float_eq(karst_sin(angle), sin(angle), 1e-13, "%.17g", angle);
        cr_assert_float_eq(karst_cos(angle), cos(angle), 1e-13, "%.17g", angle);
    }
}

Test(math, exp_log_and_pow_agree_with_libm) {
    uint64_t state = 2;
    for (int i = 0; i < TRIALS; i++) {
        double power = test_uniform(&state, -700, 700), value = exp(power * 1.01);
        cr_assert_float_eq(karst_exp(power) / exp(power), 1, 1e-14, "%.17g", power);
        cr_assert_float_eq(karst_log(value), log(value), 2e-13, "%.17g", value);
        double base = test_uniform(&state, 0, 100), exponent = test_uniform(&state, -20, 20);
        cr_assert_float_eq(karst_pow(base, exponent) / pow(base, exponent), 1, 1e-13);
    }
    cr_assert_float_eq(karst_log(1e-320), log(1e-320), 1e-12);
}

Test(math, atan2_agrees_with_libm_in_every_octant) {
    uint64_t state = 3;
    for (int i = 0; i < TRIALS; i++) {
        double y = test_uniform(&state, -5, 5), x = test_uniform(&state, -5, 5);
        cr_assert_float_eq(karst_atan2(y, x), atan2(y, x), 1e-13);
    }
}

Test(math, special_values_are_exact) {
    cr_assert(karst_sin(0) == 0 && karst_cos(0) == 1 && karst_exp(0) == 1 && karst_log(1) == 0);
    cr_assert(karst_pow(2, 10) == 1024 && karst_pow(-3, 3) == -27 && karst_pow(4, -2) == 0.0625);
    cr_assert(karst_pow(0, 0) == 1 && karst_pow(0, 1.5) == 0 && karst_pow(-1, 101) == -1);
    cr_assert(karst_exp(-1000) == 0 && karst_exp(1000) == INFINITY && karst_exp(-INFINITY) == 0);
    cr_assert(karst_log(0) == -INFINITY && karst_log(INFINITY) == INFINITY);
    cr_assert(karst_atan2(0, 0) == 0 && karst_atan2(0, -1) == KARST_PI);
    cr_assert(isnan(karst_log(-1)) && isnan(karst_pow(-2, 0.5)) && isnan(karst_sin(INFINITY)));
    cr_assert(isnan(karst_exp(NAN)) && isnan(karst_log(NAN)) && isnan(karst_atan2(NAN, 1)));
}

Test(math, nan_loses_to_a_number) {
    cr_assert(karst_min(NAN, 2) == 2 && karst_min(2, NAN) == 2 && karst_min(3, 2) == 2);
    cr_assert(karst_max(NAN, 2) == 2 && karst_max(2, NAN) == 2 && karst_max(3, 2) == 3);
    cr_assert(karst_clamp(NAN, 1, 2) == 1);
    cr_assert(karst_to_int(NAN) == 0 && karst_to_int(-2.9) == -2 &&
              karst_to_int(1e30) == INT32_MAX);
}
