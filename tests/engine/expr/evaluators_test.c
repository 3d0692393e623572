/* The evaluators on random expressions, with evaluation at one point as their witness. */
#include "engine/base/bytes.h"
#include "engine/expr/builtins.h"
#include "engine/expr/plan.h"
#include "engine/expr/solid.h"
#include "engine/ops/formulas/source.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

enum {
    SEED = 5
};

static void write_term(karst_buffer *text, uint64_t *state, int depth);

static void write_call(karst_buffer *text, uint64_t *state, int depth) {
    int count = 0;
    while (karst_builtins[count].name)
        count++;
    const karst_builtin *function = &karst_builtins[test_between(state, 0, count - 1)];
    bool fractal = strstr(function->parameters, "octaves");
    karst_write_format(text, "%s(", function->name);
    int arguments = KARST_MAX(function->min_arguments, KARST_MIN(function->max_arguments, 3));
    for (int i = 0; i < arguments - fractal; i++) {
        karst_write_format(text, "%s", i ? ", " : "");
        write_term(text, state, depth - 1);
    }
    if (fractal)
        karst_write_format(text, ", %d, 1.9, %.1f", test_between(state, 1, 4),
                           test_uniform(state, -0.4, 0.9));
    karst_write_format(text, ")");
}

static void write_term(karst_buffer *text, uint64_t *state, int depth) {
    static const char *const operators[] = {"+", "-",  "*",  "+",  "-",  "*",      "/",
                                            "<", ">=", "==", "&&", "||", "? 0.5 :"};
    int kind = test_between(state, 0, depth > 0 ? 11 : 3);
    if (kind == 0) {
        karst_write_format(text, "%g", test_between(state, -4, 8) * 0.5);
    } else if (kind <= 3 && depth < 3) {
        karst_write_format(text, "%c * %g", 'x' + kind - 1, test_between(state, 1, 8) / 32.0);
    } else if (kind <= 8) {
        write_call(text, state, depth);
    } else {
        karst_write_format(text, "(");
        write_term(text, state, depth - 1);
        karst_write_format(text, " %s ",
                           operators[test_between(state, 0, KARST_COUNT(operators) - 1)]);
        write_term(text, state, depth - 1);
        karst_write_format(text, ")");
    }
}

typedef struct sample {
    const char *text;
    const karst_expr *expr;
} sample;

static sample random_expression(uint64_t *state, const char *prefix, int depth) {
    karst_buffer text = {0};
    karst_write_format(&text, "%s", prefix);
    write_term(&text, state, depth);
    sample made = {karst_arena_copy(test_arena(), text.bytes, text.size)};
    karst_buffer_free(&text);
    karst_error err;
    made.expr = karst_expr_compile(made.text, &karst_scope_xyz, test_arena(), &err);
    cr_assert(made.expr, "%s: %s", made.text, err.detail);
    return made;
}

static double value_at(sample made, karst_vec3 point) {
    return karst_expr_evaluate(made.expr, point.v, SEED, NULL);
}

static karst_expr_plan plan_of(sample made) {
    karst_transform identity = karst_transform_identity();
    return karst_expr_plan_place(made.expr, &identity, 1, SEED, &test_engine()->scratch);
}

static karst_isa random_isa(uint64_t *state) {
    return (karst_isa)test_between(state, 0, (int)karst_isa_best());
}

static void check_range(sample made, karst_extent box, const double *range, uint64_t *state) {
    for (int i = 0; i < 14; i++) {
        karst_vec3 point;
        for (int axis = 0; axis < 3; axis++)
            point.v[axis] = i < 8 ? (i >> axis & 1 ? box.max : box.min).v[axis]
                                  : test_uniform(state, box.min.v[axis], box.max.v[axis]);
        double value = value_at(made, point);
        if (!(value >= range[0] && value <= range[KARST_ROW_LANES]))
            cr_assert_fail("%s is %.17g at %g %g %g, outside %.17g to %.17g", made.text, value,
                           point.x, point.y, point.z, range[0], range[KARST_ROW_LANES]);
    }
}

Test(expr_evaluators, every_point_lies_within_the_range_of_its_box) {
    karst_arena *scratch = &test_engine()->scratch;
    int known = 0, boxes = 0;
    for (uint64_t trial = 0; trial < 2500; trial++) {
        uint64_t state = trial;
        karst_arena_mark mark = karst_arena_save(scratch);
        sample made = random_expression(&state, "", 1 + trial % 3);
        karst_expr_plan plan = plan_of(made);
        karst_pass pass = karst_expr_plan_pass(&plan, KARST_PASS_ALL, KARST_ROW_RANGES, 1, scratch);
        karst_extent box[KARST_ROW_LANES];
        for (int i = 0; i < 3 * KARST_ROW_LANES; i++) {
            int lane = i / 3, axis = i % 3, reach = lane < 14 ? 20 : 8000000;
            double *range = pass.registers[axis].lanes + lane;
            range[0] = box[lane].min.v[axis] = test_between(&state, -reach, reach);
            range[KARST_ROW_LANES] = box[lane].max.v[axis] =
                range[0] + test_between(&state, 0, lane % 4 * 4);
        }
        karst_isa isa = random_isa(&state);
        (*KARST_KERNEL_FOR(isa, karst_evaluate_ranges))(&pass, 1);
        for (int lane = 0; lane < KARST_ROW_LANES; lane++, boxes++) {
            const double *range = pass.registers[plan.result].lanes + lane;
            if (range[0] == -INFINITY && range[KARST_ROW_LANES] == INFINITY)
                continue;
            known++;
            check_range(made, box[lane], range, &state);
        }
        karst_arena_rewind(scratch, mark);
    }
    cr_assert_gt(known, boxes * 3 / 4);
}

static double difference(sample made, karst_vec3 point, int axis, double back, double forth) {
    karst_vec3 before = point, after = point;
    before.v[axis] -= back;
    after.v[axis] += forth;
    return (value_at(made, after) - value_at(made, before)) / (back + forth);
}

Test(expr_evaluators, slopes_match_differences_where_the_field_is_smooth) {
    const double nudge = 0x1p-8;
    karst_arena *scratch = &test_engine()->scratch;
    int sloping = 0, wrong = 0;
    for (uint64_t trial = 0; trial < 1500; trial++) {
        uint64_t state = trial;
        karst_arena_mark mark = karst_arena_save(scratch);
        sample made = random_expression(&state, "", 1 + trial % 2);
        karst_expr_plan plan = plan_of(made);
        karst_pass pass = karst_expr_plan_pass(&plan, KARST_PASS_ALL, KARST_ROW_SLOPES, 1, scratch);
        karst_vec3 point;
        for (int axis = 0; axis < 3; axis++) {
            point.v[axis] = test_uniform(&state, -20, 20);
            for (int i = 0; i < KARST_ROW_SLOPES * KARST_ROW_LANES; i++)
                pass.registers[axis].lanes[i] =
                    i < KARST_ROW_LANES ? point.v[axis] : i / KARST_ROW_LANES == axis + 1;
        }
        karst_isa isa = random_isa(&state);
        (*KARST_KERNEL_FOR(isa, karst_evaluate_slopes))(&pass, 1);
        const double *result = pass.registers[plan.result].lanes + trial % KARST_ROW_LANES;
        double value = value_at(made, point);
        cr_assert(result[0] == value || (isnan(value) && isnan(result[0])), "%s", made.text);
        for (int axis = 0; axis < 3 && fabs(value) < 1e6; axis++) {
            double left = difference(made, point, axis, nudge, 0);
            double right = difference(made, point, axis, 0, nudge);
            double tolerance = 0.002 + 0.02 * fabs(left);
            if (!(fabs(left - right) < tolerance))
                continue;
            sloping += left != 0;
            double slope = result[(axis + 1) * KARST_ROW_LANES];
            wrong += !(fabs(slope - left) < tolerance);
            cr_expect(fabs(slope - left) < tolerance, "%s: %g, not %g", made.text, slope, left);
        }
        karst_arena_rewind(scratch, mark);
    }
    cr_assert(sloping > 1000 && wrong == 0);
}

static karst_block fill(sample made, karst_lattice lattice, const karst_transform *transform,
                        karst_isa isa, bool prune) {
    karst_engine *engine = test_engine();
    engine->isa = isa;
    engine->prune = prune;
    karst_block block = karst_block_make(lattice, &engine->scratch);
    karst_expr_solid solid = {made.expr, karst_extent_endless()};
    karst_fill_expr(&block, &solid, SEED, transform, &(karst_paint){STONE}, engine);
    return block;
}

static void check_signs(sample made, const karst_block *block, uint64_t *state) {
    for (int i = 0; i < 300; i++) {
        karst_ivec3 at;
        for (int axis = 0; axis < 3; axis++)
            at.v[axis] = test_between(state, 0, block->lattice.size.v[axis] - 1);
        karst_vec3 point = karst_vec3_from(karst_lattice_point(&block->lattice, at.x, at.y, at.z));
        if ((value_at(made, point) <= 0) != (karst_block_material(block, at.x, at.y, at.z) != 0))
            cr_assert_fail("%s at %g %g %g", made.text, point.x, point.y, point.z);
    }
}

Test(expr_evaluators, pruning_instruction_set_and_block_change_no_bit) {
    static const char *const prefixes[] = {"", "y * 0.3 - ", "y * 0.2 + fbm3(x/9, y/9, z/9, 3) * ",
                                           "min(y + 3, length(x, y, z) - 9) + "};
    karst_arena *scratch = &test_engine()->scratch;
    int mixed = 0;
    for (uint64_t trial = 0; trial < 240; trial++) {
        uint64_t state = trial;
        karst_arena_mark mark = karst_arena_save(scratch);
        sample made = random_expression(&state, prefixes[trial % 4], 3);
        int step = trial % 5 ? 1 : 4, top = trial % 7 ? 9 : 50, right = trial % 11 ? 9 : 60;
        karst_box box = karst_box_of(-9 * step, -12 * step, -7 * step, right * step, top * step, 6);
        karst_lattice lattice = karst_lattice_of(box, step);
        karst_transform transform = karst_transform_identity();
        if (trial % 3 == 0)
            transform = karst_transform_of(karst_vec3_of(1, 2, 0.7),
                                           karst_vec3_of(trial % 2 ? 0 : 20, 35, 0),
                                           karst_vec3_of(0.5, 2, -3));

        karst_block plain = fill(made, lattice, &transform, random_isa(&state), false);
        if (transform.only_moves)
            check_signs(made, &plain, &state);
        karst_block pruned = fill(made, lattice, &transform, random_isa(&state), true);
        cr_assert(karst_block_equal(&plain, &pruned), "%s", made.text);

        karst_lattice part = karst_lattice_clip(&lattice, karst_box_of(-4, -5, -1, 8, 4, 3), 0);
        karst_block alone = fill(made, part, &transform, random_isa(&state), true);
        karst_block cut = karst_block_extract(&plain, part, scratch);
        cr_assert(karst_block_equal(&alone, &cut), "%s", made.text);
        size_t solid = test_count(&plain, STONE);
        mixed += solid > 0 && solid < karst_lattice_count(&lattice);
        karst_arena_rewind(scratch, mark);
    }
    cr_assert_gt(mixed, 140);
}
