/* Elementary functions that give the same bits on every machine, which libm's do not. Their
 * results are part of the stored format. Each is within about 1e-13 of the true value, relative
 * for exp and pow. Of libm, the engine may use sqrt, floor and fabs.
 *
 * The sign and payload of a NaN differ between machines: never let them reach a result. */
#pragma once

#include <stdint.h>

#define KARST_PI 3.14159265358979323846

/* In radians. The error grows to that of `angle` itself past 1e8; NaN past 2^50. */
double karst_sin(double angle);
double karst_cos(double angle);

/* From -pi to pi, and 0 at the origin. A zero's sign is ignored. */
double karst_atan2(double y, double x);

/* 0 below -708, and infinite above 709. */
double karst_exp(double power);

/* Minus infinity at 0, and NaN below. */
double karst_log(double value);

/* Whole exponents up to 64 either way multiply, so pow(2, 10) is exact. A negative base needs a
 * whole exponent, and gives NaN otherwise. */
double karst_pow(double base, double exponent);

/* A NaN loses to a number, and `a` wins a tie. */
static inline double karst_min(double a, double b) {
    return b < a || a != a ? b : a;
}

static inline double karst_max(double a, double b) {
    return b > a || a != a ? b : a;
}

/* NaN gives `low`. */
static inline double karst_clamp(double value, double low, double high) {
    return karst_min(karst_max(value, low), high);
}

/* Toward zero, and held within the type. NaN gives 0. */
static inline int32_t karst_to_int(double value) {
    return value == value ? (int32_t)karst_clamp(value, INT32_MIN, INT32_MAX) : 0;
}
