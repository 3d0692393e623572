/* What each opcode computes, on vectors. These are the definitions: the other evaluators bound
 * these values or differentiate them. */
#pragma once

#include "engine/expr/tape.h"
#include "engine/math/vector_functions.h"
#include "engine/math/vector_noise.h"

#define VALUE(name)                                                                        \
    KARST_INLINE karst_doubles karst_value_##name(karst_doubles a,                         \
                                                  karst_doubles b __attribute__((unused)), \
                                                  karst_doubles c __attribute__((unused)))

/* Where a condition holds, and where min and max give their second operand. */
KARST_INLINE karst_flags karst_holds(karst_doubles condition) {
    return karst_magnitude(condition) > 0;
}

KARST_INLINE karst_flags karst_min_is_second(karst_doubles a, karst_doubles b) {
    return (b < a) | karst_is_nan(a);
}

KARST_INLINE karst_flags karst_max_is_second(karst_doubles a, karst_doubles b) {
    return (b > a) | karst_is_nan(a);
}

/* clang-format off */
VALUE(add)      { return a + b; }
VALUE(subtract) { return a - b; }
VALUE(multiply) { return a * b; }
VALUE(divide)   { return a / b; }
VALUE(mod)      { return a - b * karst_floor(a / b); }
VALUE(negate)   { return -a; }
VALUE(abs)      { return karst_magnitude(a); }
VALUE(square)   { return a * a; }
VALUE(sqrt)     { return karst_sqrt(a); }
VALUE(floor)    { return karst_floor(a); }
VALUE(fract)    { return a - karst_floor(a); }
VALUE(exp)      { return karst_vector_exp(a); }
VALUE(log)      { return karst_vector_log(a); }
VALUE(pow)      { return karst_vector_pow(a, b); }
VALUE(sin)      { return karst_vector_sin(a); }
VALUE(cos)      { return karst_vector_cos(a); }
VALUE(atan2)    { return karst_vector_atan2(a, b); }
VALUE(less)     { return karst_keep(a < b, karst_splat(1)); }
VALUE(at_most)  { return karst_keep(a <= b, karst_splat(1)); }
VALUE(equal)    { return karst_keep(a == b, karst_splat(1)); }
VALUE(min)      { return karst_pick(karst_min_is_second(a, b), b, a); }
VALUE(max)      { return karst_pick(karst_max_is_second(a, b), b, a); }
VALUE(select)   { return karst_pick(karst_holds(c), a, b); }
/* clang-format on */

/* From 0 at or below 0 to 1 at or above 1, with no slope at either end. */
VALUE(ease) {
    karst_doubles t = karst_lesser(karst_keep(a > 0, a), karst_splat(1));
    return t * t * (3 - 2 * t);
}

/* Exactly the lesser once the two are `c` apart. */
VALUE(smooth_min) {
    karst_doubles least = karst_value_min(a, b, c);
    karst_doubles overlap = c - karst_magnitude(a - b);
    return karst_pick(overlap > 0, least - overlap * (overlap / c) * 0.25, least);
}

/* Exactly one operand at either end, so that the other can be dropped. */
VALUE(mix) {
    return karst_pick(c == 0, a, karst_pick(c == 1, b, a + (b - a) * c));
}

#undef VALUE

KARST_INLINE karst_floats karst_fold_octave(karst_fold fold, karst_floats noise) {
    if (fold == KARST_FOLD_NONE)
        return noise;
    karst_floats size = karst_magnitude_floats(noise);
    return fold == KARST_FOLD_RIDGE ? 1 - size : size;
}

KARST_INLINE karst_floats karst_value_fractal(const karst_step *step, const double *const point[3],
                                              const karst_noise_seed *seed, int dimensions) {
    karst_floats sum = {0};
    double frequency = 1, amplitude = 1;
    for (int octave = 0; octave < step->octaves; octave++) {
        karst_floats noise = karst_vector_perlin(point, frequency, seed, dimensions).value;
        sum += karst_fold_octave(step->fold, noise) * (float)amplitude;
        frequency *= step->lacunarity;
        amplitude *= step->gain;
    }
    return sum;
}

/* A noise step at KARST_FLOAT_LANES points. */
static inline karst_floats karst_value_noise(const karst_step *step, const double *const point[3],
                                             const karst_noise_seed *seed) {
    switch (step->opcode) {
    case KARST_PERLIN2:
        return karst_value_fractal(step, point, seed, 2);
    case KARST_PERLIN3:
        return karst_value_fractal(step, point, seed, 3);
    case KARST_WORLEY2:
        return karst_vector_worley(point, seed, 2).value;
    default:
        return karst_vector_worley(point, seed, 3).value;
    }
}
