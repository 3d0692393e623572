/* Lowers each built-in function to steps. */
#include "engine/expr/builtins.h"

#include <math.h>

enum {
    MAX_UNROLLED_POWER = 64,
};

/* A fractal within these is one step; any other is written out octave by octave. */
#define MAX_FUSED_LACUNARITY 16
#define MAX_FUSED_GAIN 4

#define DEFAULT_LACUNARITY 2
#define DEFAULT_GAIN 0.5

static karst_term optional(karst_builtin_call *call, int index, double fallback) {
    return index < call->count ? call->arguments[index]
                               : karst_build_constant(call->builder, fallback);
}

static karst_term build_direct(karst_builtin_call *call) {
    const karst_term *terms = call->arguments;
    return karst_build3(call->builder, call->function->opcode, terms[0], terms[1], terms[2]);
}

static karst_term build_chain(karst_builtin_call *call) {
    karst_term result = call->arguments[0];
    for (int i = 1; i < call->count; i++)
        result = karst_build2(call->builder, call->function->opcode, result, call->arguments[i]);
    return result;
}

static karst_term build_clamp(karst_builtin_call *call) {
    const karst_term *terms = call->arguments;
    karst_term raised = karst_build2(call->builder, KARST_STEP_MAX, terms[0], terms[1]);
    return karst_build2(call->builder, KARST_STEP_MIN, raised, terms[2]);
}

static karst_term build_smoothstep(karst_builtin_call *call) {
    karst_builder *builder = call->builder;
    const karst_term *terms = call->arguments;
    karst_term past = karst_build2(builder, KARST_STEP_SUBTRACT, terms[2], terms[0]);
    karst_term width = karst_build2(builder, KARST_STEP_SUBTRACT, terms[1], terms[0]);
    return karst_build1(builder, KARST_STEP_EASE,
                        karst_build2(builder, KARST_STEP_DIVIDE, past, width));
}

static karst_term build_smin(karst_builtin_call *call) {
    return karst_build3(call->builder, KARST_STEP_SMOOTH_MIN, call->arguments[0],
                        call->arguments[1], optional(call, 2, 1));
}

static karst_term build_smax(karst_builtin_call *call) {
    for (int i = 0; i < 2; i++)
        call->arguments[i] = karst_build1(call->builder, KARST_STEP_NEGATE, call->arguments[i]);
    return karst_build1(call->builder, KARST_STEP_NEGATE, build_smin(call));
}

static karst_term build_length(karst_builtin_call *call) {
    for (int i = 0; i < call->count; i++)
        call->arguments[i] = karst_build1(call->builder, KARST_STEP_SQUARE, call->arguments[i]);
    return karst_build1(call->builder, KARST_STEP_SQRT, build_chain(call));
}

/* A constant whole power becomes the products that pow would make, which have better ranges. */
static karst_term build_pow(karst_builtin_call *call) {
    karst_builder *builder = call->builder;
    double exponent;
    if (!karst_builder_constant(builder, call->arguments[1], &exponent) ||
        exponent != floor(exponent) || fabs(exponent) > MAX_UNROLLED_POWER)
        return build_direct(call);

    karst_term one = karst_build_constant(builder, 1);
    karst_term result = one, base = call->arguments[0];
    for (int left = (int)fabs(exponent); left > 0; left /= 2) {
        if (left % 2)
            result =
                result == one ? base : karst_build2(builder, KARST_STEP_MULTIPLY, result, base);
        base = karst_build1(builder, KARST_STEP_SQUARE, base);
    }
    return exponent < 0 ? karst_build2(builder, KARST_STEP_DIVIDE, one, result) : result;
}

static karst_term build_flat(karst_builtin_call *call) {
    karst_builder *builder = call->builder;
    const karst_term *terms = call->arguments;
    karst_term outside = karst_build2(builder, KARST_STEP_SUBTRACT, terms[2], terms[3]);
    karst_term blend = call->count > 4 ? terms[4] : terms[3];
    karst_term weight = karst_build1(builder, KARST_STEP_EASE,
                                     karst_build2(builder, KARST_STEP_DIVIDE, outside, blend));
    return karst_build3(builder, KARST_STEP_MIX, terms[1], terms[0], weight);
}

static int dimensions_of(karst_opcode opcode) {
    return opcode == KARST_PERLIN2 || opcode == KARST_WORLEY2 ? 2 : 3;
}

/* One octave. In two dimensions `point` holds x and z. */
static karst_step noise_step(karst_opcode opcode, karst_fold fold, const karst_term *point) {
    int last = dimensions_of(opcode) - 1;
    karst_step step = karst_step_of(opcode, point[0], point[last - 1], point[last]);
    step.fold = fold;
    step.octaves = 1;
    step.lacunarity = DEFAULT_LACUNARITY;
    step.gain = DEFAULT_GAIN;
    return step;
}

static karst_term build_noise(karst_builtin_call *call) {
    return karst_build(call->builder,
                       noise_step(call->function->opcode, KARST_FOLD_NONE, call->arguments));
}

static uint8_t read_octaves(karst_builtin_call *call, karst_term term) {
    double octaves;
    call->bad_octaves = !karst_builder_constant(call->builder, term, &octaves) ||
                        octaves != floor(octaves) || octaves < 1 ||
                        octaves > KARST_EXPR_MAX_OCTAVES;
    return call->bad_octaves ? 1 : (uint8_t)octaves;
}

static karst_term build_fractal(karst_builtin_call *call) {
    karst_builder *builder = call->builder;
    const karst_builtin *function = call->function;
    int dimensions = dimensions_of(function->opcode);
    uint8_t octaves = read_octaves(call, call->arguments[dimensions]);
    karst_term lacunarity = optional(call, dimensions + 1, DEFAULT_LACUNARITY);
    karst_term gain = optional(call, dimensions + 2, DEFAULT_GAIN);

    karst_term *point = call->arguments;
    karst_step first = noise_step(function->opcode, function->fold, point);
    karst_step fused = first;
    fused.octaves = octaves;
    if (karst_builder_constant(builder, lacunarity, &fused.lacunarity) &&
        karst_builder_constant(builder, gain, &fused.gain) && fused.lacunarity > 0 &&
        fused.lacunarity <= MAX_FUSED_LACUNARITY && fabs(fused.gain) <= MAX_FUSED_GAIN)
        return karst_build(builder, fused);

    karst_term sum = karst_build(builder, first), amplitude = gain;
    for (int octave = 1; octave < octaves; octave++) {
        for (int axis = 0; axis < dimensions; axis++)
            point[axis] = karst_build2(builder, KARST_STEP_MULTIPLY, point[axis], lacunarity);
        karst_term noise =
            karst_build(builder, noise_step(function->opcode, function->fold, point));
        sum = karst_build2(builder, KARST_STEP_ADD, sum,
                           karst_build2(builder, KARST_STEP_MULTIPLY, noise, amplitude));
        amplitude = karst_build2(builder, KARST_STEP_MULTIPLY, amplitude, gain);
    }
    return sum;
}

void karst_build_warp(karst_builtin_call *call, karst_term point[3], int dimensions) {
    /* Each axis reads the noise somewhere else. Whole cells apart, so the origin stays put. */
    static const double offsets[3] = {101, 211, 307};
    karst_builder *builder = call->builder;
    int axis_step = dimensions == 3 ? 1 : 2;
    karst_term scaled[3];
    for (int axis = 0, i = 0; axis < 3; axis += axis_step)
        scaled[i++] = karst_build2(builder, KARST_STEP_MULTIPLY, point[axis], call->arguments[1]);

    karst_step step =
        noise_step(dimensions == 3 ? KARST_PERLIN3 : KARST_PERLIN2, KARST_FOLD_NONE, scaled);
    step.octaves = read_octaves(call, optional(call, 2, 1));
    for (int axis = 0; axis < 3; axis += axis_step) {
        step.operands[0] = karst_build_with(builder, KARST_STEP_ADD, scaled[0], offsets[axis]);
        karst_term shift = karst_build2(builder, KARST_STEP_MULTIPLY, call->arguments[0],
                                        karst_build(builder, step));
        point[axis] = karst_build2(builder, KARST_STEP_ADD, point[axis], shift);
    }
}

const karst_builtin karst_builtin_warp = {"warp", "distance, frequency, octaves = 1", 2, 3};
const karst_builtin karst_builtin_map = {"map", "\"ASSET\", x, z, channel = 0", 3, 4};

#define FRACTAL_PARAMETERS "octaves, lacunarity = 2, gain = 0.5"
#define FRACTALS(name, fold)                                                               \
    {name "2", "x, z, " FRACTAL_PARAMETERS, 3, 5, build_fractal, KARST_PERLIN2, fold}, {   \
        name "3", "x, y, z, " FRACTAL_PARAMETERS, 4, 6, build_fractal, KARST_PERLIN3, fold \
    }

const karst_builtin karst_builtins[] = {
    {"abs", "a", 1, 1, build_direct, KARST_STEP_ABS},
    {"min", "a, b, ...", 2, KARST_MAX_BUILTIN_ARGUMENTS, build_chain, KARST_STEP_MIN},
    {"max", "a, b, ...", 2, KARST_MAX_BUILTIN_ARGUMENTS, build_chain, KARST_STEP_MAX},
    {"clamp", "a, low, high", 3, 3, build_clamp},
    {"mix", "a, b, t", 3, 3, build_direct, KARST_STEP_MIX},
    {"step", "edge, a", 2, 2, build_direct, KARST_STEP_AT_MOST},
    {"smoothstep", "from, to, a", 3, 3, build_smoothstep},
    {"smin", "a, b, width = 1", 2, 3, build_smin},
    {"smax", "a, b, width = 1", 2, 3, build_smax},
    {"floor", "a", 1, 1, build_direct, KARST_STEP_FLOOR},
    {"fract", "a", 1, 1, build_direct, KARST_STEP_FRACT},
    {"mod", "a, b", 2, 2, build_direct, KARST_STEP_MOD},
    {"sqrt", "a", 1, 1, build_direct, KARST_STEP_SQRT},
    {"pow", "base, exponent", 2, 2, build_pow, KARST_STEP_POW},
    {"exp", "a", 1, 1, build_direct, KARST_STEP_EXP},
    {"log", "a", 1, 1, build_direct, KARST_STEP_LOG},
    {"sin", "radians", 1, 1, build_direct, KARST_STEP_SIN},
    {"cos", "radians", 1, 1, build_direct, KARST_STEP_COS},
    {"atan2", "y, x", 2, 2, build_direct, KARST_STEP_ATAN2},
    {"length", "a, b, ...", 1, KARST_MAX_BUILTIN_ARGUMENTS, build_length, KARST_STEP_ADD},
    {"flat", "value, level, distance, radius, blend = radius", 4, 5, build_flat},
    {"noise2", "x, z", 2, 2, build_noise, KARST_PERLIN2},
    {"noise3", "x, y, z", 3, 3, build_noise, KARST_PERLIN3},
    {"worley2", "x, z", 2, 2, build_noise, KARST_WORLEY2},
    {"worley3", "x, y, z", 3, 3, build_noise, KARST_WORLEY3},
    FRACTALS("fbm", KARST_FOLD_NONE),
    FRACTALS("ridged", KARST_FOLD_RIDGE),
    FRACTALS("turbulence", KARST_FOLD_CREASE),
    {0},
};
