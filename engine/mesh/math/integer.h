/* Exact division, square roots and unit vectors, from floats that every processor rounds its own
 * way. Whole-number instructions would do, but vector units have none for these. */
#ifndef KARST_MESH_INTEGER
#define KARST_MESH_INTEGER

#include "engine/mesh/math/layout.h"

STRUCT(triple) {
    lanes v[3];
};

/* Rounds down. Both are positive, and the result is below 2^20. */
FUNCTION lanes quotient(lanes dividend, lanes divisor) {
    lanes guess = rough_quotient(dividend, divisor);
    lanes rest = dividend - guess * divisor;
    return choose(rest < 0, guess - 1, choose(rest >= divisor, guess + 1, guess));
}

/* Rounds down. The value is from 0 to 2^30. */
FUNCTION lanes root(lanes value) {
    lanes guess = rough_root(value);
    lanes rest = value - guess * guess;
    return choose(rest < 0, guess - 1, choose(rest > 2 * guess, guess + 1, guess));
}

/* Divides by 2^bits, to the nearest. */
FUNCTION lanes shift_rounded(lanes value, int bits) {
    return (value + (1 << (bits - 1))) >> bits;
}

FUNCTION lanes bit_field(lanes word, int first, int bits) {
    return word >> first & ((1 << bits) - 1);
}

FUNCTION lanes signed_field(lanes word, int first, int bits) {
    return shift_up(word, 32 - first - bits) >> (32 - bits);
}

FUNCTION lanes dot_product(triple a, triple b) {
    return a.v[0] * b.v[0] + a.v[1] * b.v[1] + a.v[2] * b.v[2];
}

/* Scales a vector shorter than 2048 to NORMAL_LENGTH. One shorter than 32 is a sum of normals that
 * cancel, and turns into the second axis. */
FUNCTION triple unit_normal(triple vector) {
    lanes square = dot_product(vector, vector);
    lanes sixteenths = root(greater(square, all_lanes(32 * 32)) << 8);
    lanes scale = quotient(all_lanes(NORMAL_LENGTH << 17), sixteenths);
    triple unit;
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        unit.v[axis] = choose(square < 32 * 32, all_lanes(axis == 1 ? NORMAL_LENGTH : 0),
                              shift_rounded(vector.v[axis] * scale, 13));
    }
    return unit;
}

/* As the bytes of a karst_vertex's normal. */
FUNCTION lanes pack_normal(triple normal) {
    return (normal.v[0] & 0xff) | (normal.v[1] & 0xff) << 8 | (normal.v[2] & 0xff) << 16;
}

#endif
