/* The decimal reader against the C library's. */
#include "engine/base/decimal.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdio.h>
#include <string.h>

Test(decimal, stops_where_strtod_does) {
    const char *texts[] = {"0",   "12x",   ".5", "5.", "1.2.3", "1e",
                           "1e+", "2E-3,", ".",  "",   "e5",    "1e999"};
    for (size_t i = 0; i < KARST_COUNT(texts); i++) {
        char *end;
        double expected = strtod(texts[i], &end), number;
        cr_assert_eq(karst_decimal_read(texts[i], strlen(texts[i]), &number),
                     (size_t)(end - texts[i]), "%s", texts[i]);
        cr_assert_eq(number, expected, "%s", texts[i]);
    }
}

Test(decimal, stops_at_its_size_and_at_two_points) {
    double number;
    cr_assert(karst_decimal_read("12.5e3", 5, &number) == 4 && number == 12.5);
    cr_assert(karst_decimal_read("1..4", 4, &number) == 1 && number == 1);
    cr_assert_eq(karst_decimal_read(".5", 1, &number), 0);
}

Test(decimal, is_exact_to_15_digits_and_close_beyond) {
    uint64_t state = 1;
    for (int i = 0; i < 2000; i++) {
        char text[64];
        int digits = test_between(&state, 1, 30);
        double number, value = test_uniform(&state, 1, 10) * pow(10, test_between(&state, -7, 9));
        snprintf(text, sizeof text, "%.*g", digits, value);
        karst_decimal_read(text, strlen(text), &number);
        cr_assert_leq(fabs(number - strtod(text, NULL)), digits > 15 ? value * 1e-15 : 0, "%s",
                      text);
    }
}
