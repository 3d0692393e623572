/* Reading decimal numbers without the C library. */
#include "engine/base/decimal.h"

#include <stdbool.h>
#include <stdint.h>

enum {
    LARGEST_EXACT_POWER = 22, /* of ten, in a double */
    LARGEST_EXPONENT = 9999,  /* far past both ends of a double */
};

static bool is_digit(char letter) {
    return letter >= '0' && letter <= '9';
}

/* Adds an exponent to `power`, if one starts at `text`, and returns where it ends. */
static const char *read_exponent(const char *text, int64_t *power) {
    if (*text != 'e' && *text != 'E')
        return text;
    const char *at = text + 1 + (text[1] == '-' || text[1] == '+');
    if (!is_digit(*at))
        return text;
    int64_t exponent = 0;
    for (; is_digit(*at); at++)
        if (exponent < LARGEST_EXPONENT)
            exponent = 10 * exponent + (*at - '0');
    *power += text[1] == '-' ? -exponent : exponent;
    return at;
}

static double scaled(double value, int64_t power) {
    for (int64_t left = power < 0 ? -power : power; left > 0; left -= LARGEST_EXACT_POWER) {
        double factor = 1;
        for (int i = 0; i < left && i < LARGEST_EXACT_POWER; i++)
            factor *= 10;
        value = power < 0 ? value / factor : value * factor;
    }
    return value;
}

size_t karst_decimal_read(const char *text, double *number) {
    *number = 0;
    if (!is_digit(text[text[0] == '.']))
        return 0;
    uint64_t digits = 0;
    int64_t power = 0;
    const char *at = text;
    for (bool in_fraction = false; is_digit(*at) || (*at == '.' && !in_fraction); at++) {
        if (*at == '.') {
            in_fraction = true;
        } else if (digits < UINT64_MAX / 10) {
            digits = 10 * digits + (uint64_t)(*at - '0');
            power -= in_fraction;
        } else {
            power += !in_fraction;
        }
    }
    at = read_exponent(at, &power);
    *number = scaled((double)digits, power);
    return (size_t)(at - text);
}
