/* One octave of noise on vectors: improved Perlin noise (Perlin 2002) and cellular noise (Worley
 * 1996). A coordinate is a double until it is split into a cell and a fraction; the rest is float.
 */
#pragma once

#include "engine/base/hash.h"
#include "engine/math/vector.h"

/* The most that each noise can be, and that it changes over a length of 1, whatever the hashes.
 * Range pruning rests on these; tests/engine/math/noise_test.c derives them. */
#define KARST_NOISE2_PEAK 1.0
#define KARST_NOISE3_PEAK 1.04
#define KARST_NOISE2_SLOPE 3.1
#define KARST_NOISE3_SLOPE 3.8

/* The gradients of 2D noise point in eight directions, none along an axis or a diagonal. */
#define KARST_NOISE2_LONG 1.375f
#define KARST_NOISE2_SHORT 0.5625f

/* Where each axis starts counting its cells. */
typedef struct karst_noise_seed {
    uint32_t axes[3];
} karst_noise_seed;

/* Points along one axis. */
typedef struct karst_noise_axis {
    karst_hashes below, above; /* of the lattice lines on either side */
    karst_floats fraction, fade;
} karst_noise_axis;

typedef struct karst_noise_sample {
    karst_floats value, slope[3];
} karst_noise_sample;

KARST_INLINE karst_noise_seed karst_noise_seed_of(uint64_t seed) {
    uint64_t first = karst_mix(seed, 0), second = karst_mix(seed, 1);
    return (karst_noise_seed){{(uint32_t)first, (uint32_t)(first >> 32), (uint32_t)second}};
}

KARST_INLINE uint32_t karst_noise_multiplier(int axis) {
    return axis == 0 ? 0x9e3779b1u : axis == 1 ? 0x85ebca77u : 0xc2b2ae3du;
}

KARST_INLINE karst_hashes karst_noise_scramble(karst_hashes line) {
    return line ^ line >> 15;
}

/* Only the high bits of the result are good. */
KARST_INLINE karst_hashes karst_noise_hash(karst_hashes lines) {
    return lines * 0x27d4eb2fu;
}

/* Reads KARST_FLOAT_LANES coordinates. Gives the unscrambled hash of the line below each. */
KARST_INLINE karst_hashes karst_noise_split(const double *coordinates, double frequency,
                                            const karst_noise_seed *seed, int axis,
                                            karst_floats *fraction) {
    karst_doubles first = karst_load(coordinates) * frequency;
    karst_doubles second = karst_load(coordinates + KARST_DOUBLE_LANES) * frequency;
    karst_doubles first_cell = first - 0.5 + KARST_ROUNDER;
    karst_doubles second_cell = second - 0.5 + KARST_ROUNDER;
    *fraction =
        karst_narrow(first - (first_cell - KARST_ROUNDER), second - (second_cell - KARST_ROUNDER));
    karst_hashes cell = __builtin_shufflevector((karst_hashes)first_cell, (karst_hashes)second_cell,
                                                KARST_EVEN_LANES);
    return cell * karst_noise_multiplier(axis) + seed->axes[axis];
}

KARST_INLINE karst_noise_axis karst_noise_axis_at(const double *coordinates, double frequency,
                                                  const karst_noise_seed *seed, int axis) {
    karst_floats t;
    karst_hashes line = karst_noise_split(coordinates, frequency, seed, axis, &t);
    return (karst_noise_axis){
        .below = karst_noise_scramble(line),
        .above = karst_noise_scramble(line + karst_noise_multiplier(axis)),
        .fraction = t,
        .fade = t * t * t * (t * (t * 6 - 15) + 10),
    };
}

KARST_INLINE karst_floats karst_noise_fade_slope(const karst_noise_axis *axis) {
    karst_floats bump = axis->fraction * (axis->fraction - 1);
    return 30 * bump * bump;
}

KARST_INLINE karst_floats karst_lerp(karst_floats from, karst_floats to, karst_floats t) {
    return from + (to - from) * t;
}

/* `value`, negated where the hash has this bit. */
KARST_INLINE karst_floats karst_noise_signed(karst_floats value, karst_hashes hash, int bit) {
    return (karst_floats)((karst_hashes)value ^ (hash << (31 - bit) & 0x80000000u));
}

/* One of the twelve edges of a cube, by the top four bits; the last four repeat a tetrahedron. */
KARST_INLINE void karst_noise3_gradient(karst_hashes hash, karst_floats gradient[3]) {
#if KARST_VECTOR_BYTES == 64
    static const karst_floats table[3] = {
        {1, -1, 1, -1, 1, -1, 1, -1, 0, 0, 0, 0, 1, 0, -1, 0},
        {1, 1, -1, -1, 0, 0, 0, 0, 1, -1, 1, -1, 1, -1, 1, -1},
        {0, 0, 0, 0, 1, 1, -1, -1, 1, 1, -1, -1, 0, 1, 0, -1},
    };
    gradient[0] = _mm512_permutexvar_ps((__m512i)(hash >> 28), table[0]);
    gradient[1] = _mm512_permutexvar_ps((__m512i)(hash >> 28), table[1]);
    gradient[2] = _mm512_permutexvar_ps((__m512i)(hash >> 28), table[2]);
#else
    karst_ints first = (karst_ints)karst_noise_signed(karst_splat_float(1), hash, 28);
    karst_ints second = (karst_ints)karst_noise_signed(karst_splat_float(1), hash, 29);
    karst_ints first_is_y = (karst_ints)hash >> 31;
    karst_ints second_is_y = (karst_ints)(hash >> 30) == 0;
    karst_ints second_is_x = (karst_ints)(hash & 0xd0000000u) == (int32_t)0xc0000000u;
    gradient[0] = (karst_floats)((first & ~first_is_y) | (second & second_is_x));
    gradient[1] = (karst_floats)((first & first_is_y) | (second & second_is_y));
    gradient[2] = (karst_floats)(second & ~(second_is_x | second_is_y));
#endif
}

KARST_INLINE void karst_noise2_gradient(karst_hashes hash, karst_floats gradient[3]) {
    karst_floats far = karst_splat_float(KARST_NOISE2_LONG);
    karst_floats near = karst_splat_float(KARST_NOISE2_SHORT);
    karst_ints swapped = (karst_ints)hash < 0;
    gradient[0] = karst_noise_signed(karst_pick_floats(swapped, near, far), hash, 30);
    gradient[1] = karst_splat_float(0);
    gradient[2] = karst_noise_signed(karst_pick_floats(swapped, far, near), hash, 29);
}

/* Blends four corners, x fastest, and gives the slopes that the fading causes along x and z. */
KARST_INLINE karst_noise_sample karst_noise_blend(const karst_floats corners[4],
                                                  const karst_noise_axis *x,
                                                  const karst_noise_axis *z) {
    karst_floats near_rise = corners[1] - corners[0], far_rise = corners[3] - corners[2];
    karst_floats near = corners[0] + near_rise * x->fade, far = corners[2] + far_rise * x->fade;
    return (karst_noise_sample){
        .value = karst_lerp(near, far, z->fade),
        .slope[0] = karst_lerp(near_rise, far_rise, z->fade) * karst_noise_fade_slope(x),
        .slope[2] = (far - near) * karst_noise_fade_slope(z),
    };
}

/* What one horizontal plane of the lattice gives a column: level + rise * (height above it).
 * Blending y last lets a grid of samples reuse a plane for all the layers next to it. Slopes that
 * the caller does not read cost nothing, since all of this is inlined. */
typedef struct karst_noise_plane {
    karst_noise_sample level, rise;
} karst_noise_plane;

KARST_INLINE karst_noise_plane karst_noise_plane_at(const karst_noise_axis *x, karst_hashes line,
                                                    const karst_noise_axis *z, int dimensions) {
    karst_floats levels[4], parts[3][4];
#pragma GCC unroll 4
    for (int corner = 0; corner < 4; corner++) {
        karst_hashes column =
            (corner & 1 ? x->above : x->below) ^ (corner & 2 ? z->above : z->below);
        karst_floats gradient[3];
        if (dimensions == 3)
            karst_noise3_gradient(karst_noise_hash(column ^ line), gradient);
        else
            karst_noise2_gradient(karst_noise_hash(column), gradient);
        levels[corner] = gradient[0] * (corner & 1 ? x->fraction - 1 : x->fraction) +
                         gradient[2] * (corner & 2 ? z->fraction - 1 : z->fraction);
        parts[0][corner] = gradient[0];
        parts[1][corner] = gradient[1];
        parts[2][corner] = gradient[2];
    }
    karst_noise_plane plane = {karst_noise_blend(levels, x, z), karst_noise_blend(parts[1], x, z)};
    plane.level.slope[0] += karst_noise_blend(parts[0], x, z).value;
    plane.level.slope[2] += karst_noise_blend(parts[2], x, z).value;
    return plane;
}

/* The value between two planes, or its slope along x or z from theirs. */
KARST_INLINE karst_floats karst_noise_between(karst_floats low_level, karst_floats low_rise,
                                              karst_floats high_level, karst_floats high_rise,
                                              karst_floats fraction, karst_floats fade) {
    return karst_lerp(low_level + low_rise * fraction, high_level + high_rise * (fraction - 1),
                      fade);
}

/* Each of `point` is KARST_FLOAT_LANES coordinates. In two dimensions y is not read. Slopes are
 * per cell. */
KARST_INLINE karst_noise_sample karst_vector_perlin(const double *const point[3], double frequency,
                                                    const karst_noise_seed *seed, int dimensions) {
    karst_noise_axis x = karst_noise_axis_at(point[0], frequency, seed, 0);
    karst_noise_axis z = karst_noise_axis_at(point[2], frequency, seed, 2);
    if (dimensions == 2)
        return karst_noise_plane_at(&x, x.below, &z, 2).level;

    karst_noise_axis y = karst_noise_axis_at(point[1], frequency, seed, 1);
    karst_noise_plane low = karst_noise_plane_at(&x, y.below, &z, 3);
    karst_noise_plane high = karst_noise_plane_at(&x, y.above, &z, 3);
    karst_noise_sample sample;
    sample.value = karst_noise_between(low.level.value, low.rise.value, high.level.value,
                                       high.rise.value, y.fraction, y.fade);
#pragma GCC unroll 2
    for (int axis = 0; axis < 3; axis += 2) {
        sample.slope[axis] =
            karst_noise_between(low.level.slope[axis], low.rise.slope[axis], high.level.slope[axis],
                                high.rise.slope[axis], y.fraction, y.fade);
    }
    karst_floats gap = high.level.value + high.rise.value * (y.fraction - 1) -
                       (low.level.value + low.rise.value * y.fraction);
    sample.slope[1] =
        karst_lerp(low.rise.value, high.rise.value, y.fade) + gap * karst_noise_fade_slope(&y);
    return sample;
}

/* The distance to the nearest of one point a cell, but at most 1: so the cells next door suffice.
 */
KARST_INLINE karst_noise_sample karst_vector_worley(const double *const point[3],
                                                    const karst_noise_seed *seed, int dimensions) {
    enum {
        PLACE_BITS = 10,
        PLACES = 1 << PLACE_BITS
    };
    const int axis_step = dimensions == 3 ? 1 : 2;
    karst_hashes lines[3][3] = {0};
    karst_floats fractions[3];
    for (int axis = 0; axis < 3; axis += axis_step) {
        karst_hashes line = karst_noise_split(point[axis], 1, seed, axis, &fractions[axis]);
        for (uint32_t side = 0; side < 3; side++)
            lines[axis][side] =
                karst_noise_scramble(line + (side - 1) * karst_noise_multiplier(axis));
    }

    karst_noise_sample nearest = {.value = karst_splat_float(1)};
    for (int cell = 0; cell < (dimensions == 3 ? 27 : 9); cell++) {
        int sides[3] = {cell % 3, cell / 9, cell / 3 % 3};
        karst_hashes hash = lines[0][sides[0]] ^ lines[1][sides[1]] ^ lines[2][sides[2]];
        hash = karst_noise_hash(karst_noise_scramble(karst_noise_hash(hash)));
        karst_floats away[3], square = {0};
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis += axis_step) {
            karst_ints place = (karst_ints)(hash >> (32 - PLACE_BITS * (axis + 1)) & (PLACES - 1));
            away[axis] = fractions[axis] - (float)(sides[axis] - 1) -
                         __builtin_convertvector(place, karst_floats) * (1.0f / PLACES);
            square += away[axis] * away[axis];
        }
        karst_ints nearer = square < nearest.value;
        nearest.value = karst_pick_floats(nearer, square, nearest.value);
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis += axis_step)
            nearest.slope[axis] = karst_pick_floats(nearer, away[axis], nearest.slope[axis]);
    }
    nearest.value = karst_sqrt_floats(nearest.value);
    karst_floats scale = karst_pick_floats(nearest.value > 0, 1 / nearest.value, nearest.value);
    for (int axis = 0; axis < 3; axis++)
        nearest.slope[axis] *= scale;
    return nearest;
}
