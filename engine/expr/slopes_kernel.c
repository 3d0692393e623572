/* The evaluator of values with their slopes along x, y and z: differentiation in forward mode. */
#include "engine/expr/maps.h"
#include "engine/expr/pass.h"
#include "engine/expr/values.h"

/* A value, and its slope along one axis. */
typedef struct dual {
    karst_doubles value, slope;
} dual;

/* The slope of `result` along one axis. These are inlined for all three axes at once, so that what
 * does not depend on the axis is computed once. */
#define SLOPE(name)                                                                   \
    KARST_INLINE karst_doubles slope_##name(                                          \
        karst_doubles result __attribute__((unused)), dual a __attribute__((unused)), \
        dual b __attribute__((unused)), dual c __attribute__((unused)))

/* An infinite slope, such as the square root has at 0, is taken to be 0. Otherwise an
 * operand that does not move at all would give NaN. */
KARST_INLINE karst_doubles finite_or_zero(karst_doubles rate) {
    return karst_keep(karst_magnitude(rate) < INFINITY, rate);
}

/* clang-format off */
SLOPE(add)      { return a.slope + b.slope; }
SLOPE(subtract) { return a.slope - b.slope; }
SLOPE(multiply) { return a.slope * b.value + a.value * b.slope; }
SLOPE(divide)   { return (a.slope - result * b.slope) * finite_or_zero(1 / b.value); }
SLOPE(mod)      { return a.slope - b.slope * karst_floor(a.value / b.value); }
SLOPE(negate)   { return -a.slope; }
SLOPE(abs)      { return karst_pick(a.value < 0, -a.slope, a.slope); }
SLOPE(square)   { return (a.value + a.value) * a.slope; }
SLOPE(sqrt)     { return finite_or_zero(0.5 / result) * a.slope; }
SLOPE(floor)    { return karst_splat(0); }
SLOPE(fract)    { return a.slope; }
SLOPE(exp)      { return result * a.slope; }
SLOPE(log)      { return finite_or_zero(1 / a.value) * a.slope; }
SLOPE(sin)      { return karst_vector_cos(a.value) * a.slope; }
SLOPE(cos)      { return -karst_vector_sin(a.value) * a.slope; }
SLOPE(less)     { return karst_splat(0); }
SLOPE(at_most)  { return karst_splat(0); }
SLOPE(equal)    { return karst_splat(0); }
SLOPE(min)      { return karst_pick(karst_min_is_second(a.value, b.value), b.slope, a.slope); }
SLOPE(max)      { return karst_pick(karst_max_is_second(a.value, b.value), b.slope, a.slope); }
SLOPE(select)   { return karst_pick(karst_holds(c.value), a.slope, b.slope); }
/* clang-format on */

SLOPE(pow) {
    karst_doubles by_base =
        karst_pick(b.value == 1, b.value, finite_or_zero(b.value * result / a.value));
    karst_doubles slope = by_base * a.slope;
    if (!karst_flag_bits(b.slope != 0))
        return slope;
    return slope + finite_or_zero(result * karst_vector_log(a.value)) * b.slope;
}

SLOPE(atan2) {
    return (b.value * a.slope - a.value * b.slope) *
           finite_or_zero(1 / (a.value * a.value + b.value * b.value));
}

SLOPE(ease) {
    return karst_keep((a.value > 0) & (a.value < 1), 6 * a.value * (1 - a.value) * a.slope);
}

SLOPE(smooth_min) {
    karst_flags second = karst_min_is_second(a.value, b.value);
    karst_doubles least = karst_pick(second, b.slope, a.slope);
    karst_doubles other = karst_pick(second, a.slope, b.slope);
    karst_doubles overlap = c.value - karst_magnitude(a.value - b.value);
    karst_doubles share = 0.5 * overlap / c.value;
    karst_doubles blended = least + share * (other - least) + share * (share - 1) * c.slope;
    return karst_pick(overlap > 0, blended, least);
}

/* Where the weight rests at an end, the other operand must leave no trace: it may be dropped. */
SLOPE(mix) {
    karst_doubles resting = karst_value_mix(a.slope, b.slope, c.value);
    return karst_pick(c.slope == 0, resting, resting + (b.value - a.value) * c.slope);
}

KARST_INLINE double *slopes_of(double *values, int axis) {
    return values + (axis + 1) * KARST_ROW_LANES;
}

KARST_INLINE void run_arithmetic(karst_doubles (*value)(karst_doubles, karst_doubles,
                                                        karst_doubles),
                                 karst_doubles (*slope)(karst_doubles, dual, dual, dual),
                                 const karst_register in[3], karst_register out, int rows) {
    for (int row = 0; row < rows; row++) {
        for (int lane = 0; lane < KARST_ROW_LANES; lane += KARST_DOUBLE_LANES) {
            double *a = karst_register_row(in[0], row) + lane;
            double *b = karst_register_row(in[1], row) + lane;
            double *c = karst_register_row(in[2], row) + lane;
            double *to = karst_register_row(out, row) + lane;
            karst_doubles values[3] = {karst_load(a), karst_load(b), karst_load(c)};
            karst_doubles result = value(values[0], values[1], values[2]);
            karst_store(to, result);
#pragma GCC unroll 3
            for (int axis = 0; axis < 3; axis++) {
                karst_store(slopes_of(to, axis),
                            slope(result, (dual){values[0], karst_load(slopes_of(a, axis))},
                                  (dual){values[1], karst_load(slopes_of(b, axis))},
                                  (dual){values[2], karst_load(slopes_of(c, axis))}));
            }
        }
    }
}

/* How many cells of a noise go by, at most, in a length of 1 along any axis. */
static karst_floats cells_passed(double *const point[3], int dimensions) {
    karst_doubles most[2] = {0};
    for (int half = 0; half < 2; half++) {
        for (int operand = 0; operand < 3; operand += dimensions == 3 ? 1 : 2) {
            for (int axis = 0; axis < 3; axis++) {
                const double *slopes = slopes_of(point[operand], axis) + half * KARST_DOUBLE_LANES;
                most[half] = karst_greater(most[half], karst_magnitude(karst_load(slopes)));
            }
        }
    }
    return karst_narrow(most[0], most[1]);
}

/* 1 for an octave with four samples or more to a cell, falling to 0 at four to three cells. */
KARST_INLINE karst_floats visibility(karst_floats cells_a_sample) {
    karst_floats share = 1.5f - 2 * cells_a_sample;
    share = karst_pick_floats(share > 0, share, karst_splat_float(0));
    return karst_pick_floats(share < 1, share, karst_splat_float(1));
}

KARST_INLINE karst_noise_sample fractal(const karst_step *step, double *const point[3],
                                        const karst_noise_seed *seed, int dimensions, double blur) {
    karst_floats cells = blur > 0 ? cells_passed(point, dimensions) : karst_splat_float(0);
    karst_noise_sample sum = {0};
    double frequency = 1, amplitude = 1;
    for (int octave = 0; octave < step->octaves; octave++) {
        karst_noise_sample noise =
            karst_vector_perlin((const double *const *)point, frequency, seed, dimensions);
        sum.value += karst_fold_octave(step->fold, noise.value) * (float)amplitude;

        karst_floats weight = karst_splat_float((float)(amplitude * frequency));
        if (blur > 0)
            weight *= visibility(cells * (float)(blur * frequency));
        if (step->fold != KARST_FOLD_NONE) {
            weight = step->fold == KARST_FOLD_RIDGE ? -weight : weight;
            weight = karst_pick_floats(noise.value < 0, -weight, weight);
        }
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis += dimensions == 3 ? 1 : 2)
            sum.slope[axis] += noise.slope[axis] * weight;
        frequency *= step->lacunarity;
        amplitude *= step->gain;
    }
    return sum;
}

/* Writes a noise's value, and its slopes by the chain rule. */
KARST_INLINE void store_noise(karst_noise_sample noise, double *const point[3], int dimensions,
                              double *to) {
    double rates[3][KARST_FLOAT_LANES];
    karst_store_widened(to, noise.value);
#pragma GCC unroll 3
    for (int operand = 0; operand < 3; operand++)
        karst_store_widened(rates[operand], noise.slope[operand]);
#pragma GCC unroll 2
    for (int lane = 0; lane < KARST_FLOAT_LANES; lane += KARST_DOUBLE_LANES) {
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++) {
            karst_doubles slope =
                karst_load(rates[0] + lane) * karst_load(slopes_of(point[0], axis) + lane) +
                karst_load(rates[2] + lane) * karst_load(slopes_of(point[2], axis) + lane);
            if (dimensions == 3)
                slope += karst_load(rates[1] + lane) * karst_load(slopes_of(point[1], axis) + lane);
            karst_store(slopes_of(to, axis) + lane, slope);
        }
    }
}

static void run_noise(const karst_step *step, const karst_register in[3], karst_register out,
                      int rows, const karst_noise_seed *seed, double blur) {
    for (int row = 0; row < rows; row++) {
        for (int lane = 0; lane < KARST_ROW_LANES; lane += KARST_FLOAT_LANES) {
            double *point[3] = {karst_register_row(in[0], row) + lane,
                                karst_register_row(in[1], row) + lane,
                                karst_register_row(in[2], row) + lane};
            const double *const *values = (const double *const *)point;
            double *to = karst_register_row(out, row) + lane;
            if (step->opcode == KARST_PERLIN2)
                store_noise(fractal(step, point, seed, 2, blur), point, 2, to);
            else if (step->opcode == KARST_PERLIN3)
                store_noise(fractal(step, point, seed, 3, blur), point, 3, to);
            else if (step->opcode == KARST_WORLEY2)
                store_noise(karst_vector_worley(values, seed, 2), point, 2, to);
            else
                store_noise(karst_vector_worley(values, seed, 3), point, 3, to);
        }
    }
}

static void run_map(const karst_step *step, const karst_register in[3], karst_register out,
                    int rows) {
    for (int row = 0; row < rows; row++) {
        for (int lane = 0; lane < KARST_ROW_LANES; lane++) {
            double *x = karst_register_row(in[0], row) + lane;
            double *z = karst_register_row(in[2], row) + lane;
            double *to = karst_register_row(out, row) + lane, rates[2];
            *to = karst_expr_map_value(step->map, *x, *z, rates);
            for (int axis = 0; axis < 3; axis++)
                *slopes_of(to, axis) =
                    rates[0] * *slopes_of(x, axis) + rates[1] * *slopes_of(z, axis);
        }
    }
}

void KARST_KERNEL(karst_evaluate_slopes)(const karst_pass *pass, int rows) {
    karst_noise_seed seed = karst_noise_seed_of(pass->seed);
    for (size_t i = 0; i < pass->count; i++) {
        karst_register in[3], out;
        const karst_step *step = karst_pass_step(pass, i, in, &out);
        switch (step->opcode) {
#define X(opcode, name, operands, cost)                                  \
    case KARST_STEP_##opcode:                                            \
        run_arithmetic(karst_value_##name, slope_##name, in, out, rows); \
        break;
            KARST_ARITHMETIC(X)
#undef X
        case KARST_MAP:
            run_map(step, in, out, rows);
            break;
        default:
            run_noise(step, in, out, rows, &seed, pass->blur);
        }
    }
}
