/* The functions of functions.h on vectors: reduce the argument, then sum a Taylor series. */
#pragma once

#include "engine/base/memory.h"
#include "engine/math/functions.h"
#include "engine/math/vector.h"

#define KARST_MAX_ANGLE 0x1p50
#define KARST_MAX_WHOLE_POWER 64

/* log(2) in two parts, the first short enough to be multiplied by an exponent exactly. */
#define KARST_LOG2_HIGH 0x1.62e42feep-1
#define KARST_LOG2_LOW 0x1.a39ef35793c76p-33

/* terms[0] + terms[1] * x + ... */
KARST_INLINE karst_doubles karst_series(karst_doubles x, const double *terms, size_t count) {
    karst_doubles sum = karst_splat(terms[count - 1]);
#pragma GCC unroll 16
    for (size_t i = count - 1; i > 0; i--)
        sum = sum * x + terms[i - 1];
    return sum;
}

KARST_INLINE void karst_vector_sincos(karst_doubles angle, karst_doubles *sine,
                                      karst_doubles *cosine) {
    static const double sine_terms[] = {
        1,
        -1.0 / 6,
        1.0 / 120,
        -1.0 / 5040,
        1.0 / 362880,
        -1.0 / 39916800,
        1.0 / 6227020800,
        -1.0 / 1307674368000,
    };
    static const double cosine_terms[] = {
        1,           -1.0 / 2,       1.0 / 24,        -1.0 / 720,
        1.0 / 40320, -1.0 / 3628800, 1.0 / 479001600, -1.0 / 87178291200,
    };
    /* A quarter turn in three parts, of which the first two multiply exactly. */
    static const double quarter[] = {0x1.921fb5p0, 0x1.110b46p-26, 0x1.1a62633145c07p-54};

    angle = karst_pick(karst_magnitude(angle) < KARST_MAX_ANGLE, angle, karst_splat(NAN));
    karst_doubles rounded = angle * (2 / KARST_PI) + KARST_ROUNDER;
    karst_doubles turns = rounded - KARST_ROUNDER;
    karst_doubles rest = angle - turns * quarter[0] - turns * quarter[1] - turns * quarter[2];
    karst_doubles s = rest * karst_series(rest * rest, sine_terms, KARST_COUNT(sine_terms));
    karst_doubles c = karst_series(rest * rest, cosine_terms, KARST_COUNT(cosine_terms));

    karst_words quadrant = (karst_words)rounded;
    karst_flags odd = (karst_flags)(0 - (quadrant & 1));
    *sine = (karst_doubles)((karst_words)karst_pick(odd, c, s) ^ (quadrant & 2) << 62);
    *cosine = (karst_doubles)((karst_words)karst_pick(odd, s, c) ^ ((quadrant + 1) & 2) << 62);
}

KARST_INLINE karst_doubles karst_vector_sin(karst_doubles angle) {
    karst_doubles sine, cosine;
    karst_vector_sincos(angle, &sine, &cosine);
    return sine;
}

KARST_INLINE karst_doubles karst_vector_cos(karst_doubles angle) {
    karst_doubles sine, cosine;
    karst_vector_sincos(angle, &sine, &cosine);
    return cosine;
}

static inline karst_doubles karst_vector_exp(karst_doubles power) {
    static const double terms[] = {
        1,
        1,
        1.0 / 2,
        1.0 / 6,
        1.0 / 24,
        1.0 / 120,
        1.0 / 720,
        1.0 / 5040,
        1.0 / 40320,
        1.0 / 362880,
        1.0 / 3628800,
        1.0 / 39916800,
        1.0 / 479001600,
    };
    karst_doubles rounded = power * (1 / KARST_LOG2_HIGH) + KARST_ROUNDER;
    karst_doubles doublings = rounded - KARST_ROUNDER;
    karst_doubles rest = power - doublings * KARST_LOG2_HIGH - doublings * KARST_LOG2_LOW;
    karst_doubles scale = (karst_doubles)(((karst_words)rounded + 1023) << 52);
    karst_doubles result = karst_series(rest, terms, KARST_COUNT(terms)) * scale;
    return karst_pick(power > 709, karst_splat(INFINITY), karst_keep(~(power < -708), result));
}

static inline karst_doubles karst_vector_log(karst_doubles value) {
    static const double terms[] = {
        2, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19,
    };
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    const uint64_t mantissa = ((uint64_t)1 << 52) - 1;

    /* value = near_one * 2^exponent, with near_one between the roots of 1/2 and of 2. */
    karst_flags tiny = value < 0x1p-1022;
    karst_words bits = (karst_words)karst_pick(tiny, value * 0x1p64, value) + (one - root_half);
    karst_doubles near_one = (karst_doubles)((bits & mantissa) + root_half);
    karst_doubles exponent = (karst_doubles)(bits >> 52 | (karst_words)karst_splat(0x1p52)) -
                             (0x1p52 + 1023) - karst_keep(tiny, karst_splat(64));

    karst_doubles ratio = (near_one - 1) / (near_one + 1);
    karst_doubles result = ratio * karst_series(ratio * ratio, terms, KARST_COUNT(terms)) +
                           exponent * KARST_LOG2_LOW + exponent * KARST_LOG2_HIGH;
    result = karst_pick(value < INFINITY, result, value);
    result = karst_pick(value == 0, karst_splat(-INFINITY), result);
    return karst_pick(value < 0, karst_splat(NAN), result);
}

/* By squaring, for a whole exponent of at most KARST_MAX_WHOLE_POWER either way. */
static inline karst_doubles karst_vector_whole_power(karst_doubles base, karst_doubles exponent) {
    karst_words left = (karst_words)(karst_magnitude(exponent) + KARST_ROUNDER);
    karst_doubles result = karst_splat(1);
    for (int bit = 1; bit <= KARST_MAX_WHOLE_POWER; bit *= 2, left >>= 1) {
        result = karst_pick((karst_flags)(0 - (left & 1)), result * base, result);
        base *= base;
    }
    return karst_pick(exponent < 0, 1 / result, result);
}

static inline karst_doubles karst_vector_pow(karst_doubles base, karst_doubles exponent) {
    karst_flags whole = karst_floor(exponent) == exponent;
    karst_flags small = whole & (karst_magnitude(exponent) <= KARST_MAX_WHOLE_POWER);
    karst_doubles result = karst_vector_exp(exponent * karst_vector_log(karst_magnitude(base)));
    if (karst_flag_bits(base < 0)) {
        karst_flags even = karst_floor(exponent * 0.5) == exponent * 0.5;
        karst_doubles odd = karst_pick(whole, -result, karst_splat(NAN));
        result = karst_pick((base < 0) & ~even, odd, result);
    }
    if (karst_flag_bits(small))
        result = karst_pick(small, karst_vector_whole_power(base, exponent), result);
    return result;
}

static inline karst_doubles karst_vector_atan2(karst_doubles y, karst_doubles x) {
    static const double terms[] = {
        1,        -1.0 / 3,  1.0 / 5,  -1.0 / 7,  1.0 / 9,  -1.0 / 11, 1.0 / 13, -1.0 / 15,
        1.0 / 17, -1.0 / 19, 1.0 / 21, -1.0 / 23, 1.0 / 25, -1.0 / 27, 1.0 / 29, -1.0 / 31,
    };
    const double sixteenth_turn_tangent = 0.41421356237309503;

    karst_doubles across = karst_magnitude(x), up = karst_magnitude(y);
    karst_flags steep = up > across;
    karst_doubles tangent = karst_pick(steep, across, up) / karst_pick(steep, up, across);
    tangent = karst_keep(across + up != 0, tangent);
    karst_flags far = tangent > sixteenth_turn_tangent;
    tangent = karst_pick(far, (tangent - 1) / (tangent + 1), tangent);

    karst_doubles angle = tangent * karst_series(tangent * tangent, terms, KARST_COUNT(terms));
    angle += karst_keep(far, karst_splat(KARST_PI / 4));
    angle = karst_pick(steep, KARST_PI / 2 - angle, angle);
    angle = karst_pick(x < 0, KARST_PI - angle, angle);
    return karst_pick(y < 0, -angle, angle);
}
