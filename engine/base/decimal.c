/* Reading decimal numbers without the C library. */
#include "engine/base/decimal.h"

#include "engine/base/memory.h"

#include <float.h>
#include <stdbool.h>
#include <stdint.h>

enum {
    LARGEST_EXACT_POWER = 22,  /* of ten, in a double */
    LARGEST_EXPONENT = 100000, /* far past both ends of a double */
};

static char letter_at(const char *text, size_t size, size_t at) {
    return at < size ? text[at] : '\0';
}

static bool is_digit(char letter) {
    return letter >= '0' && letter <= '9';
}

/* Adds an exponent to `power`, if `text` starts with one, and returns the bytes that it took. */
static size_t read_exponent(const char *text, size_t size, int64_t *power) {
    char mark = letter_at(text, size, 0), sign = letter_at(text, size, 1);
    size_t at = sign == '-' || sign == '+' ? 2 : 1;
    if ((mark != 'e' && mark != 'E') || !is_digit(letter_at(text, size, at)))
        return 0;
    int64_t exponent = 0;
    for (; is_digit(letter_at(text, size, at)); at++)
        exponent = KARST_MIN(10 * exponent + (text[at] - '0'), LARGEST_EXPONENT);
    *power += sign == '-' ? -exponent : exponent;
    return at;
}

static double scaled(double value, int64_t power) {
    for (int64_t left = power < 0 ? -power : power; left > 0; left -= LARGEST_EXACT_POWER) {
        double factor = 1;
        for (int i = 0; i < left && i < LARGEST_EXACT_POWER; i++)
            factor *= 10;
        value = power < 0 ? value / factor : value * factor;
        if (value == 0 || value > DBL_MAX)
            break;
    }
    return value;
}

size_t karst_decimal_read(const char *text, size_t size, double *number) {
    *number = 0;
    if (!is_digit(letter_at(text, size, letter_at(text, size, 0) == '.')))
        return 0;
    uint64_t digits = 0;
    int64_t power = 0;
    size_t at = 0;
    for (bool in_fraction = false; at < size; at++) {
        if (text[at] == '.' && !in_fraction && letter_at(text, size, at + 1) != '.') {
            in_fraction = true;
        } else if (!is_digit(text[at])) {
            break;
        } else if (digits < UINT64_MAX / 100) {
            digits = 10 * digits + (uint64_t)(text[at] - '0');
            power -= in_fraction;
        } else {
            power += !in_fraction;
        }
    }
    at += read_exponent(text + at, size - at, &power);
    *number = scaled((double)digits, power);
    return at;
}
