/* The language: what each form means, and what each mistake is told. */
#include "engine/base/bytes.h"
#include "engine/math/noise.h"
#include "engine/ops/formulas/source.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

static const double x = 1.75, y = -2.3, z = 7.1;

enum {
    SEED = 9
};

static double value_of(const char *text) {
    karst_error err;
    const karst_expr *expr = karst_expr_compile(text, &karst_scope_xyz, test_arena(), &err);
    cr_assert(expr, "%s: %s", text, err.detail);
    return karst_expr_evaluate(expr, (const double[]){x, y, z}, SEED, NULL);
}

static karst_error error_of(const char *text) {
    karst_error err;
    cr_assert_null(karst_expr_compile(text, &karst_scope_xyz, test_arena(), &err), "%s", text);
    cr_assert_eq(err.status, KARST_INVALID);
    return err;
}

static double octave(double frequency) {
    return karst_noise3(SEED, karst_vec3_of(x * frequency, y * frequency, z * frequency), NULL);
}

Test(expr_parse, each_form_means_what_c_says) {
    const struct {
        const char *text;
        double value;
    } cases[] = {
        {"1 + 2 * 3 - 4 / 8", 6.5},
        {"x - y - z", x - y - z},
        {"x / y / z", x / y / z},
        {"-x * -(y + +1)", x * (y + 1)},
        {".5 + 5. + 1e2 + 25E-2", 105.75},
        {"(x < 2) + 2 * (x <= 1.75) + 4 * (x > 2) + 8 * (x >= 1.75)", 11},
        {"(x == 1.75) + 2 * (x != 1.75) + 4 * !x + 8 * !0", 9},
        {"(x && y) + 2 * (x && 0) + 4 * (0 || y) + 8 * (0 || 0)", 5},
        {"1 || 0 && 0", 1},
        {"x > 2 ? 1 : y > 0 ? 2 : 3", 3},
        {"a = x + 1; b = a * a; # squared\n a = b - a; a;", 2.75 * 1.75},
        {"x = x * 2; x", 3.5},
        {"min = 3; min(min, 2)", 2},
        {"abs(y) + min(x, y, z) + max(x, y, z)", z},
        {"clamp(z, 0, 5) + clamp(y, 0, 5) + clamp(x, 0, 5)", 6.75},
        {"mix(10, 20, x)", 27.5},
        {"step(1.75, x) + 2 * step(2, x)", 1},
        {"smoothstep(1, 4, x)", 0.15625},
        {"smoothstep(4, 1, x)", 0.84375},
        {"smoothstep(0, 1, x) + smoothstep(0, 1, y)", 1},
        {"smin(x, 2, 1)", x - 0.75 * 0.75 / 4},
        {"smax(x, 2)", 2 + 0.75 * 0.75 / 4},
        {"smin(x, z, 1) + smin(x, 2, 0)", 2 * x},
        {"floor(y) + fract(y)", y},
        {"floor(y)", -3},
        {"mod(y, 2) + z % 2", 1.7 + 1.1},
        {"sqrt(z) + exp(x) + log(z)", sqrt(z) + exp(x) + log(z)},
        {"pow(z, x) + pow(y, 3) + pow(y, -2) + pow(y, 0)", pow(z, x) + pow(y, 3) + pow(y, -2) + 1},
        {"sin(x) + cos(y * pi) + atan2(y, x)", sin(x) + cos(y * M_PI) + atan2(y, x)},
        {"length(x, y) + length(x, y, z)", hypot(x, y) + hypot(hypot(x, y), z)},
        {"flat(9, 2, 3, 4) + flat(9, 2, 8, 4) + flat(9, 2, 5, 4, 2)", 2 + 9 + 5.5},
        {"min(sqrt(y), 4) + (sqrt(y) ? 1 : 2)", 6},
        {"\xef\xbb\xbfx\xc2\xa0+\t1\r\n", 2.75},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++)
        cr_expect_float_eq(value_of(cases[i].text), cases[i].value, 1e-12, "%s", cases[i].text);
}

Test(expr_parse, numbers_read_as_the_c_compiler_reads_them) {
    cr_assert(value_of("0.013") == 0.013 && value_of("64.3") == 64.3 && value_of("1e-7") == 1e-7);
    cr_assert(value_of("7999999.123456") == 7999999.123456 && value_of("0e999999999999") == 0);
    cr_assert_float_eq(value_of("3.14159265358979323846264338327950288"), M_PI, 1e-15);
}

Test(expr_parse, fractals_are_plain_sums_of_the_same_noise) {
    cr_assert_eq(value_of("noise3(x, y, z)"), octave(1));
    cr_assert_eq(value_of("fbm2(x, z, 1)"), karst_noise2(SEED, karst_vec3_of(x, 0, z), NULL));
    cr_assert_float_eq(value_of("fbm3(x, y, z, 3)"), octave(1) + octave(2) / 2 + octave(4) / 4,
                       1e-6);
    cr_assert_float_eq(value_of("turbulence3(x, y, z, 2, 3, 0.7)"),
                       fabs(octave(1)) + 0.7 * fabs(octave(3)), 1e-6);
    cr_assert_float_eq(value_of("ridged3(x, y, z, 2)"),
                       1 - fabs(octave(1)) + (1 - fabs(octave(2))) / 2, 1e-6);
    cr_assert_float_eq(value_of("ridged2(x, z, 4, x, x / 4)"),
                       value_of("ridged2(x, z, 4, 1.75, 0.4375)"), 1e-5);
}

Test(expr_parse, worley_is_the_distance_to_one_point_in_each_cell) {
    for (int dimensions = 2; dimensions <= 3; dimensions++) {
        karst_error err;
        const karst_expr *expr =
            karst_expr_compile(dimensions == 2 ? "worley2(x, z)" : "worley3(x, y, z)",
                               &karst_scope_xyz, test_arena(), &err);

        /* With one point to each unit of space, balls too small to meet cover their own volume. */
        const double radius = 0.2, trials = 40000;
        double covered = 0;
        uint64_t state = 1;
        for (int i = 0; i < trials; i++) {
            double at[3], moved[3];
            for (int axis = 0; axis < 3; axis++)
                moved[axis] = at[axis] = test_uniform(&state, -8e6, 8e6);
            moved[i % 3] += 0.05;
            double distance = karst_expr_evaluate(expr, at, SEED, NULL);
            double change = karst_expr_evaluate(expr, moved, SEED, NULL) - distance;
            cr_assert(distance >= 0 && distance <= 1 && fabs(change) < 0.05001);
            covered += (distance < radius) / trials;
        }
        double ball = M_PI * radius * radius * (dimensions == 2 ? 1 : 4 * radius / 3);
        cr_assert_float_eq(covered / ball, 1, 0.1);
    }
}

Test(expr_parse, warp_moves_each_coordinate_by_its_own_noise) {
    cr_assert_eq(value_of("warp(5, 0.1, 2); x + 10 * y + 100 * z"),
                 value_of("u = x * 0.1; v = y * 0.1; w = z * 0.1;"
                          "x = x + 5 * fbm3(u + 101, v, w, 2); y = y + 5 * fbm3(u + 211, v, w, 2);"
                          "z = z + 5 * fbm3(u + 307, v, w, 2); x + 10 * y + 100 * z"));
}

Test(expr_parse, each_mistake_is_placed_and_explained) {
    const struct {
        const char *text;
        int line, column;
        const char *says;
    } cases[] = {
        {"", 1, 1, "ends here"},
        {"y - ", 1, 4, "ends here"},
        {"y - (1 + 2", 1, 11, "\")\""},
        {"y + * 2", 1, 5, "found \"*\""},
        {"2x", 1, 2, "an operator"},
        {"x ^ 2", 1, 3, "pow(a, b)"},
        {"height = 1;\r\n# \xc3\xa9\r\n y - hieght", 3, 6, "nearest is \"height\""},
        {"y - fmb2(x, z, 3)", 1, 5, "nearest is \"fbm2\""},
        {"noise2(x)", 1, 1, "takes 2 arguments, not 1; write noise2(x, z)"},
        {"fbm2(x, z, 17)", 1, 1, "1 to 16"},
        {"fbm2(x, z, y)", 1, 1, "constant whole number"},
        {"sin + 1", 1, 1, "is a function"},
        {"a = 1\ny - a", 2, 1, "\";\""},
        {"a = 1;", 1, 7, "after the bindings"},
        {"x; y", 1, 4, "only bindings"},
        {"x ? 1", 1, 6, "\":\""},
        {"1 + warp(1, 2)", 1, 5, "statement"},
        {"x \xe2\x88\x92 1", 1, 3, "found \"\xe2\x88\x92\""},
        {"1e999", 1, 1, "too large"},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        karst_error err = error_of(cases[i].text);
        cr_expect(err.line == cases[i].line && err.column == cases[i].column &&
                      strstr(err.detail, cases[i].says),
                  "%s: %s", cases[i].text, err.detail);
    }
}

Test(expr_parse, depth_and_length_have_limits) {
    const struct {
        const char *piece, *says;
    } cases[] = {{"(", "nested"},        {"-", "nested"},           {"x?x:", "nested"},
                 {"abs(", "nested"},     {"x+", "4096 operations"}, {"a=1;", "1024 bindings"},
                 {"warp(1,1);", "split"}};
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        karst_buffer text = {0};
        for (int n = 0; n < 10000; n++)
            karst_write_format(&text, "%s", cases[i].piece);
        karst_error err = error_of((const char *)text.bytes);
        cr_expect(strstr(err.detail, cases[i].says), "%s", err.detail);
        karst_buffer_free(&text);
    }
}

Test(expr_parse, every_prefix_of_a_program_compiles_or_is_refused) {
    const char text[] = "warp(4, .1); h = 4e1 * fbm2(x, z, 6); # hills\n y >= h && !x ? -1 : h % 2";
    int compiled = 0;
    for (size_t size = 0; size < sizeof text; size++) {
        karst_error err = {0};
        const char *prefix = karst_arena_copy(test_arena(), text, size);
        bool whole = karst_expr_compile(prefix, &karst_scope_xyz, test_arena(), &err);
        cr_assert(whole || err.column > 0);
        compiled += whole;
    }
    cr_assert_gt(compiled, 3);
}

static double count_calls(void *user, const double *arguments, int count) {
    return ++*(int *)user + (count ? arguments[0] : 0);
}

static const karst_expr_function embedded_functions[] = {{"next", 0, 1, count_calls}};
static const karst_expr_scope embedded = {(const char *const[]){"size.x", "n"}, 2,
                                          embedded_functions, 1, true};

Test(expr_parse, a_part_stops_where_its_host_language_goes_on) {
    const struct {
        const char *text, *rest;
        double value;
    } cases[] = {
        {"A(size.x * 2, 3)", ", 3)", 20},
        {"A(n + 1) B", ") B", 4},
        {"A n > 1 -> B", " -> B", 1},
        {"A n ? 1 : 2 : B", " : B", 1},
        {"A 0.5 B(1) | C", " B(1) | C", 0.5},
        {"A n\n- 1", "\n- 1", 3},
        {"A (n\n- 1) }", " }", 2},
        {"A next() * 10 + next(100);", ";", 112},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        const char *text = cases[i].text;
        karst_error err;
        size_t offset = 2;
        const karst_expr *expr =
            karst_expr_compile_part(text, strlen(text), &offset, &embedded, test_arena(), &err);
        cr_assert(expr, "%s: %s", text, err.detail);
        cr_expect_str_eq(text + offset, cases[i].rest);
        int calls = 0;
        cr_expect_eq(karst_expr_evaluate(expr, (const double[]){10, 3}, 0, &calls), cases[i].value);
    }
}

Test(expr_parse, constants_fold_and_unused_variables_drop_out) {
    karst_error err;
    double value;
    const karst_expr *expr =
        karst_expr_compile("a = n; 2 * pow(3, 2)", &embedded, test_arena(), &err);
    cr_assert(karst_expr_is_constant(expr, &value) && value == 18 && !karst_expr_reads(expr, 1));
    expr = karst_expr_compile("n + noise2(0.5, 0.5)", &embedded, test_arena(), &err);
    cr_assert(!karst_expr_is_constant(expr, &value) && karst_expr_reads(expr, 1));
    cr_assert_gt(karst_expr_cost(expr), 0);
}
