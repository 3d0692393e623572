/* The evaluator of ranges, with a box in each lane.
 *
 * Rounding to nearest never reverses an order. So where a value is one monotonic IEEE operation,
 * the same operation on the ends of the ranges bounds it exactly. Anything longer gets slack. */
#include "engine/expr/maps.h"
#include "engine/expr/pass.h"
#include "engine/expr/values.h"

#define ROUNDING_SLACK 0x1p-48 /* relative: a few operations on doubles */
#define SERIES_SLACK 1e-10     /* the elementary functions */
#define NOISE_SLACK 1e-4       /* an octave in floats, and its share of their sum */
#define MAX_NOISE_CELL 0x1p48

typedef struct range {
    karst_doubles low, high;
} range;

/* The functions below get finite ranges. They may give any that is not, to say "unknown". */
#define RANGE(name)                                                           \
    KARST_INLINE range range_##name(range a, range b __attribute__((unused)), \
                                    range c __attribute__((unused)))

KARST_INLINE range fixed(double low, double high) {
    return (range){karst_splat(low), karst_splat(high)};
}

KARST_INLINE range pick(karst_flags where, range yes, range no) {
    return (range){karst_pick(where, yes.low, no.low), karst_pick(where, yes.high, no.high)};
}

KARST_INLINE range known_only(karst_flags where, range known) {
    return pick(where, known, fixed(-INFINITY, INFINITY));
}

KARST_INLINE karst_flags is_finite(range a) {
    return karst_magnitude(a.high - a.low) < INFINITY;
}

KARST_INLINE range between(karst_doubles a, karst_doubles b) {
    return (range){karst_lesser(a, b), karst_greater(a, b)};
}

KARST_INLINE range hull(range a, range b) {
    return (range){karst_lesser(a.low, b.low), karst_greater(a.high, b.high)};
}

KARST_INLINE range widen(range a, karst_doubles slack) {
    return (range){a.low - slack, a.high + slack};
}

KARST_INLINE karst_doubles largest(range a) {
    return karst_greater(-a.low, a.high);
}

KARST_INLINE karst_flags lacks_zero(range a) {
    return (a.low > 0) | (a.high < 0);
}

/* Of a positive function that is accurate relative to its own size, and flushes tiny results. */
KARST_INLINE range widen_positive(range a) {
    const double tiny = 0x1p-1000;
    return (range){karst_keep(a.low > tiny, a.low * (1 - SERIES_SLACK)),
                   a.high * (1 + SERIES_SLACK) + tiny};
}

KARST_INLINE range truth(karst_flags surely, karst_flags possibly) {
    return (range){karst_keep(surely, karst_splat(1)), karst_keep(possibly, karst_splat(1))};
}

/* clang-format off */
RANGE(add)      { return (range){a.low + b.low, a.high + b.high}; }
RANGE(subtract) { return (range){a.low - b.high, a.high - b.low}; }
RANGE(negate)   { return (range){-a.high, -a.low}; }
RANGE(sqrt)     { return (range){karst_sqrt(a.low), karst_sqrt(a.high)}; }
RANGE(floor)    { return (range){karst_floor(a.low), karst_floor(a.high)}; }
RANGE(less)     { return truth(a.high < b.low, a.low < b.high); }
RANGE(at_most)  { return truth(a.high <= b.low, a.low <= b.high); }
RANGE(min)      { return (range){karst_lesser(a.low, b.low), karst_lesser(a.high, b.high)}; }
RANGE(max)      { return (range){karst_greater(a.low, b.low), karst_greater(a.high, b.high)}; }
/* clang-format on */

RANGE(multiply) {
    return hull(between(a.low * b.low, a.low * b.high), between(a.high * b.low, a.high * b.high));
}

RANGE(divide) {
    return known_only(lacks_zero(b), hull(between(a.low / b.low, a.low / b.high),
                                          between(a.high / b.low, a.high / b.high)));
}

RANGE(abs) {
    return (range){karst_keep(lacks_zero(a), karst_greater(a.low, -a.high)), largest(a)};
}

RANGE(square) {
    range size = range_abs(a, b, c);
    return (range){size.low * size.low, size.high * size.high};
}

RANGE(fract) {
    karst_doubles whole = karst_floor(a.low);
    return pick(whole == karst_floor(a.high), (range){a.low - whole, a.high - whole}, fixed(0, 1));
}

RANGE(mod) {
    range times = range_floor(range_divide(a, b, c), b, c);
    range unwrapped = range_subtract(a, range_multiply(b, times, c), c);
    range wrapped = widen(hull(b, fixed(0, 0)), (largest(a) + largest(b)) * ROUNDING_SLACK);
    return known_only(is_finite(times) & is_finite(unwrapped),
                      pick(times.low == times.high, unwrapped, wrapped));
}

RANGE(equal) {
    return truth((a.high == b.low) & (a.low == b.high), (a.low <= b.high) & (b.low <= a.high));
}

RANGE(exp) {
    return widen_positive((range){karst_vector_exp(a.low), karst_vector_exp(a.high)});
}

RANGE(log) {
    range ends = {karst_vector_log(a.low), karst_vector_log(a.high)};
    return widen(ends, karst_splat(SERIES_SLACK));
}

RANGE(pow) {
    range corners =
        hull(between(karst_vector_pow(a.low, b.low), karst_vector_pow(a.low, b.high)),
             between(karst_vector_pow(a.high, b.low), karst_vector_pow(a.high, b.high)));
    /* Near the top of the range one way of computing overflows before the other. */
    karst_flags safe = (corners.high < 0x1p1000) & (largest(b) < 0x1p20);
    return known_only(safe & ((a.low > 0) | ((a.low == 0) & (b.low > 0))), widen_positive(corners));
}

/* Of a wave with these values at the ends, and a crest where angle / 2 pi is `crest` past whole. */
KARST_INLINE range wave(range angle, range ends, double crest) {
    karst_doubles slack = largest(angle) * ROUNDING_SLACK + SERIES_SLACK;
    karst_doubles first = angle.low * (0.5 / KARST_PI) - crest - slack;
    karst_doubles last = angle.high * (0.5 / KARST_PI) - crest + slack;
    ends.high = karst_pick(karst_floor(last) >= first, karst_splat(1), ends.high);
    ends.low = karst_pick(karst_floor(last - 0.5) >= first - 0.5, karst_splat(-1), ends.low);
    return known_only(largest(angle) < KARST_MAX_ANGLE / 16, widen(ends, slack));
}

RANGE(sin) {
    return wave(a, between(karst_vector_sin(a.low), karst_vector_sin(a.high)), 0.25);
}

RANGE(cos) {
    return wave(a, between(karst_vector_cos(a.low), karst_vector_cos(a.high)), 0);
}

RANGE(atan2) {
    range corners =
        hull(between(karst_vector_atan2(a.low, b.low), karst_vector_atan2(a.low, b.high)),
             between(karst_vector_atan2(a.high, b.low), karst_vector_atan2(a.high, b.high)));
    karst_flags clear_of_cut = lacks_zero(a) | (b.low > 0);
    return widen(pick(clear_of_cut, corners, fixed(-KARST_PI, KARST_PI)),
                 karst_splat(SERIES_SLACK));
}

RANGE(ease) {
    karst_doubles low = karst_value_ease(a.low, a.low, a.low) * (1 - ROUNDING_SLACK);
    karst_doubles high = karst_value_ease(a.high, a.high, a.high) * (1 + ROUNDING_SLACK);
    return (range){karst_pick(a.low >= 1, karst_splat(1), low),
                   karst_pick(a.low >= 1, karst_splat(1), high)};
}

/* It rises with either operand, and falls as the width grows. */
RANGE(smooth_min) {
    range ends = {karst_value_smooth_min(a.low, b.low, c.high),
                  karst_value_smooth_min(a.high, b.high, c.low)};
    return widen(ends, (largest(a) + largest(b) + largest(c)) * ROUNDING_SLACK);
}

KARST_INLINE range mix_at(range a, range b, karst_doubles t) {
    return range_add(between(a.low * (1 - t), a.high * (1 - t)), between(b.low * t, b.high * t), a);
}

RANGE(mix) {
    karst_doubles most = 2 * (largest(a) + largest(b)) * (1 + largest(c));
    return widen(hull(mix_at(a, b, c.low), mix_at(a, b, c.high)), most * ROUNDING_SLACK);
}

/* This one takes unknown ranges too, so that a condition can guard a root or a quotient. */
RANGE(select) {
    return pick(lacks_zero(c), a, pick((c.low == 0) & (c.high == 0), b, hull(a, b)));
}

KARST_INLINE range load_range(karst_register from, int row, int lane) {
    const double *lows = karst_register_row(from, row) + lane;
    return (range){karst_load(lows), karst_load(lows + KARST_ROW_LANES)};
}

KARST_INLINE void store_range(karst_register to, int row, int lane, karst_flags known,
                              range value) {
    double *lows = karst_register_row(to, row) + lane;
    value = known_only(known & is_finite(value), value);
    karst_store(lows, value.low);
    karst_store(lows + KARST_ROW_LANES, value.high);
}

KARST_INLINE void run_arithmetic(range (*function)(range, range, range), bool takes_unknown,
                                 int operands, const karst_register in[3], karst_register out,
                                 int row) {
    for (int lane = 0; lane < KARST_ROW_LANES; lane += KARST_DOUBLE_LANES) {
        range a = load_range(in[0], row, lane);
        range b = operands > 1 ? load_range(in[1], row, lane) : a;
        range c = operands > 2 ? load_range(in[2], row, lane) : a;
        karst_flags known = is_finite(a) & is_finite(b) & is_finite(c);
        store_range(out, row, lane, takes_unknown ? karst_splat(0) == 0 : known, function(a, b, c));
    }
}

/* A row of boxes in the coordinates of a noise, each as the ball around it. */
typedef struct balls {
    double center[3][KARST_ROW_LANES], radius[KARST_ROW_LANES], reach[KARST_ROW_LANES];
} balls;

static void enclose(const karst_register in[3], int row, int dimensions, balls *out) {
    for (int lane = 0; lane < KARST_ROW_LANES; lane += KARST_DOUBLE_LANES) {
        karst_doubles square = {0}, reach = {0};
        for (int axis = 0; axis < 3; axis += dimensions == 3 ? 1 : 2) {
            range side = load_range(in[axis], row, lane);
            karst_doubles half = (side.high - side.low) * 0.5;
            karst_store(out->center[axis] + lane, side.low + half);
            square += half * half;
            reach += largest(side);
        }
        karst_store(out->radius + lane, karst_sqrt(square) + reach * ROUNDING_SLACK);
        karst_store(out->reach + lane, reach);
    }
}

/* Whether an octave that changes by `slope` a unit of radius can stay within `peak` in any ball. */
static bool any_ball_is_small(const balls *boxes, double slope, double peak) {
    unsigned small = 0;
    for (int lane = 0; lane < KARST_ROW_LANES; lane += KARST_DOUBLE_LANES)
        small |= karst_flag_bits(karst_load(boxes->radius + lane) * slope < peak);
    return small != 0;
}

static void sample_centers(const karst_step *step, const balls *boxes, double frequency,
                           const karst_noise_seed *seed, double *values) {
    for (int lane = 0; lane < KARST_ROW_LANES; lane += KARST_FLOAT_LANES) {
        const double *point[3] = {boxes->center[0] + lane, boxes->center[1] + lane,
                                  boxes->center[2] + lane};
        karst_store_widened(
            values + lane,
            step->opcode == KARST_PERLIN2   ? karst_vector_perlin(point, frequency, seed, 2).value
            : step->opcode == KARST_PERLIN3 ? karst_vector_perlin(point, frequency, seed, 3).value
                                            : karst_value_noise(step, point, seed));
    }
}

KARST_INLINE range fold_range(karst_fold fold, range noise) {
    if (fold == KARST_FOLD_NONE)
        return noise;
    range size = range_abs(noise, noise, noise);
    return fold == KARST_FOLD_RIDGE ? (range){1 - size.high, 1 - size.low} : size;
}

/* An octave lies within its slope times the radius of its value at the center. One that is too fine
 * for that to say anything is not computed at all: its peak bounds it. */
static void run_noise(const karst_step *step, const karst_register in[3], karst_register out,
                      int row, const karst_noise_seed *seed) {
    enum {
        PARTS = KARST_ROW_LANES / KARST_DOUBLE_LANES
    };
    static const struct {
        int dimensions;
        double low, high, slope;
    } noises[] = {
        [KARST_PERLIN2] = {2, -KARST_NOISE2_PEAK, KARST_NOISE2_PEAK, KARST_NOISE2_SLOPE},
        [KARST_PERLIN3] = {3, -KARST_NOISE3_PEAK, KARST_NOISE3_PEAK, KARST_NOISE3_SLOPE},
        [KARST_WORLEY2] = {2, 0, 1, 1},
        [KARST_WORLEY3] = {3, 0, 1, 1},
    };
    balls boxes;
    enclose(in, row, noises[step->opcode].dimensions, &boxes);
    range whole = fixed(noises[step->opcode].low, noises[step->opcode].high), sums[PARTS] = {0};
    double frequency = 1, highest_frequency = 1, amplitude = 1, total_amplitude = 0;
    for (int octave = 0; octave < step->octaves; octave++) {
        double slope = noises[step->opcode].slope * frequency, centers[KARST_ROW_LANES];
        bool sampled = any_ball_is_small(&boxes, slope, noises[step->opcode].high);
        if (sampled)
            sample_centers(step, &boxes, frequency, seed, centers);
        for (int part = 0; part < PARTS; part++) {
            range noise = whole;
            if (sampled) {
                karst_doubles center = karst_load(centers + part * KARST_DOUBLE_LANES);
                karst_doubles change = karst_load(boxes.radius + part * KARST_DOUBLE_LANES) * slope;
                noise = (range){karst_greater(whole.low, center - change),
                                karst_lesser(whole.high, center + change)};
            }
            noise = fold_range(step->fold, noise);
            sums[part].low += (amplitude < 0 ? noise.high : noise.low) * amplitude;
            sums[part].high += (amplitude < 0 ? noise.low : noise.high) * amplitude;
        }
        highest_frequency = KARST_MAX(highest_frequency, frequency);
        total_amplitude += fabs(amplitude);
        frequency *= step->lacunarity;
        amplitude *= step->gain;
    }

    bool never_negative = (step->fold == KARST_FOLD_CREASE && step->gain >= 0) || whole.low[0] == 0;
    for (int part = 0; part < PARTS; part++) {
        int lane = part * KARST_DOUBLE_LANES;
        range sum = widen(sums[part], karst_splat(total_amplitude * NOISE_SLACK));
        if (never_negative)
            sum.low = karst_keep(sum.low > 0, sum.low);
        store_range(out, row, lane,
                    karst_load(boxes.reach + lane) * highest_frequency < MAX_NOISE_CELL, sum);
    }
}

static void run_map(const karst_step *step, const karst_register in[3], karst_register out,
                    int row) {
    const karst_heightmap *map = step->map;
    const double *x = karst_register_row(in[0], row), *z = karst_register_row(in[2], row);
    double *lows = karst_register_row(out, row);
    double slack = ((double)fabsf(map->lowest) + fabsf(map->highest)) * SERIES_SLACK;
    for (int low = 0, high = KARST_ROW_LANES; low < KARST_ROW_LANES; low++, high++) {
        karst_height_range heights =
            karst_heightmap_range(map, (double[]){x[low], z[low]}, (double[]){x[high], z[high]});

        /* Where the map is even it is exactly that, so a mask can rule out what it multiplies. */
        lows[low] = heights.low - (heights.low < heights.high ? slack : 0);
        lows[high] = heights.high + (heights.low < heights.high ? slack : 0);
    }
}

void KARST_KERNEL(karst_evaluate_ranges)(const karst_pass *pass, int rows) {
    karst_noise_seed seed = karst_noise_seed_of(pass->seed);
    for (size_t i = 0; i < pass->count; i++) {
        karst_register in[3], out;
        const karst_step *step = karst_pass_step(pass, i, in, &out);
        bool selects = step->opcode == KARST_STEP_SELECT;
        for (int row = 0; row < rows; row++) {
            switch (step->opcode) {
#define X(opcode, name, operands, cost)                                \
    case KARST_STEP_##opcode:                                          \
        run_arithmetic(range_##name, selects, operands, in, out, row); \
        break;
                KARST_ARITHMETIC(X)
#undef X
            case KARST_MAP:
                run_map(step, in, out, row);
                break;
            default:
                run_noise(step, in, out, row, &seed);
            }
        }
    }
}
