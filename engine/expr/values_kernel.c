/* The evaluator of values. */
#include "engine/expr/maps.h"
#include "engine/expr/pass.h"
#include "engine/expr/values.h"

typedef karst_doubles value_function(karst_doubles a, karst_doubles b, karst_doubles c);

KARST_INLINE void run_arithmetic(value_function *function, const karst_register in[3],
                                 karst_register out, int rows) {
    for (int row = 0; row < rows; row++) {
        const double *a = karst_register_row(in[0], row), *b = karst_register_row(in[1], row);
        const double *c = karst_register_row(in[2], row);
        double *result = karst_register_row(out, row);
#pragma GCC unroll 2
        for (int i = 0; i < KARST_ROW_LANES; i += KARST_DOUBLE_LANES)
            karst_store(result + i,
                        function(karst_load(a + i), karst_load(b + i), karst_load(c + i)));
    }
}

static void run_noise(const karst_step *step, const karst_register in[3], karst_register out,
                      int rows, const karst_noise_seed *seed) {
    for (int row = 0; row < rows; row++) {
        for (int i = 0; i < KARST_ROW_LANES; i += KARST_FLOAT_LANES) {
            const double *point[3] = {karst_register_row(in[0], row) + i,
                                      karst_register_row(in[1], row) + i,
                                      karst_register_row(in[2], row) + i};
            karst_store_widened(karst_register_row(out, row) + i,
                                karst_value_noise(step, point, seed));
        }
    }
}

static void run_map(const karst_step *step, const karst_register in[3], karst_register out,
                    int rows) {
    for (int row = 0; row < rows; row++) {
        const double *x = karst_register_row(in[0], row), *z = karst_register_row(in[2], row);
        for (int lane = 0; lane < KARST_ROW_LANES; lane++)
            karst_register_row(out, row)[lane] =
                karst_expr_map_value(step->map, x[lane], z[lane], NULL);
    }
}

/* One octave's view of the heights of the layers, with a lane for each layer. */
typedef struct layer_lines {
    uint32_t below[KARST_MAX_PASS_ROWS], above[KARST_MAX_PASS_ROWS];
    float fraction[KARST_MAX_PASS_ROWS], fade[KARST_MAX_PASS_ROWS];
} layer_lines;

KARST_INLINE void find_lines(const double *heights, int rows, double frequency,
                             const karst_noise_seed *seed, layer_lines *lines) {
    for (int row = 0; row < rows; row += KARST_FLOAT_LANES) {
        karst_noise_axis y = karst_noise_axis_at(heights + row, frequency, seed, 1);
        memcpy(lines->below + row, &y.below, sizeof y.below);
        memcpy(lines->above + row, &y.above, sizeof y.above);
        memcpy(lines->fraction + row, &y.fraction, sizeof y.fraction);
        memcpy(lines->fade + row, &y.fade, sizeof y.fade);
    }
}

typedef struct plane {
    karst_floats level, rise;
} plane;

KARST_INLINE plane plane_at(const karst_noise_axis *x, uint32_t line, const karst_noise_axis *z) {
    karst_noise_plane full = karst_noise_plane_at(x, line + (karst_hashes){0}, z, 3);
    return (plane){full.level.value, full.rise.value};
}

/* Adds one octave to every layer of some columns, finding each plane of the lattice once. */
KARST_INLINE void add_octave(const karst_noise_axis *x, const layer_lines *y,
                             const karst_noise_axis *z, karst_fold fold, float amplitude, int rows,
                             karst_floats *sums) {
    plane high = {0};
    for (int row = 0; row < rows;) {
        uint32_t line = y->below[row];
        plane low = row > 0 && line == y->above[row - 1] ? high : plane_at(x, line, z);
        high = plane_at(x, y->above[row], z);
        for (; row < rows && y->below[row] == line; row++) {
            karst_floats noise = karst_noise_between(low.level, low.rise, high.level, high.rise,
                                                     karst_splat_float(y->fraction[row]),
                                                     karst_splat_float(y->fade[row]));
            sums[row] += karst_fold_octave(fold, noise) * amplitude;
        }
    }
}

/* 3D noise whose x and z are those of a column, and whose y is that of a layer. */
static void run_layered_noise(const karst_step *step, const karst_register in[3],
                              karst_register out, int rows, const karst_noise_seed *seed) {
    enum {
        PARTS = KARST_ROW_LANES / KARST_FLOAT_LANES
    };
    double heights[KARST_MAX_PASS_ROWS] = {0};
    karst_floats sums[PARTS][KARST_MAX_PASS_ROWS];
    for (int row = 0; row < rows; row++) {
        heights[row] = *karst_register_row(in[1], row);
        for (int part = 0; part < PARTS; part++)
            sums[part][row] = karst_splat_float(0);
    }

    double frequency = 1, amplitude = 1;
    for (int octave = 0; octave < step->octaves; octave++) {
        layer_lines y;
        find_lines(heights, rows, frequency, seed, &y);
        for (int part = 0; part < PARTS; part++) {
            int lane = part * KARST_FLOAT_LANES;
            karst_noise_axis x = karst_noise_axis_at(in[0].lanes + lane, frequency, seed, 0);
            karst_noise_axis z = karst_noise_axis_at(in[2].lanes + lane, frequency, seed, 2);
            add_octave(&x, &y, &z, step->fold, (float)amplitude, rows, sums[part]);
        }
        frequency *= step->lacunarity;
        amplitude *= step->gain;
    }
    for (int row = 0; row < rows; row++) {
        for (int part = 0; part < PARTS; part++)
            karst_store_widened(karst_register_row(out, row) + part * KARST_FLOAT_LANES,
                                sums[part][row]);
    }
}

static bool is_layered_noise(const karst_pass *pass, const karst_step *step) {
    const uint8_t *varies = pass->varies;
    return varies && step->opcode == KARST_PERLIN3 &&
           !((varies[step->operands[0]] | varies[step->operands[2]]) & KARST_VARIES_UP) &&
           !(varies[step->operands[1]] & KARST_VARIES_ACROSS);
}

void KARST_KERNEL(karst_evaluate_values)(const karst_pass *pass, int rows) {
    karst_noise_seed seed = karst_noise_seed_of(pass->seed);
    for (size_t i = 0; i < pass->count; i++) {
        karst_register in[3], out;
        const karst_step *step = karst_pass_step(pass, i, in, &out);
        switch (step->opcode) {
#define X(opcode, name, operands, cost)                    \
    case KARST_STEP_##opcode:                              \
        run_arithmetic(karst_value_##name, in, out, rows); \
        break;
            KARST_ARITHMETIC(X)
#undef X
        case KARST_MAP:
            run_map(step, in, out, rows);
            break;
        default:
            if (is_layered_noise(pass, step))
                run_layered_noise(step, in, out, rows, &seed);
            else
                run_noise(step, in, out, rows, &seed);
        }
    }
}

void KARST_KERNEL(karst_read_signs)(karst_register values, int rows, uint16_t *signs) {
    for (int row = 0; row < rows; row++) {
        unsigned bits = 0;
        for (int i = 0; i < KARST_ROW_LANES; i += KARST_DOUBLE_LANES)
            bits |= karst_flag_bits(karst_load(karst_register_row(values, row) + i) <= 0) << i;
        signs[row] = (uint16_t)bits;
    }
}
