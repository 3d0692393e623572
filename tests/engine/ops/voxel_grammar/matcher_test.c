/* The bit-row matcher against a plain sliding window, on random rules. */
#include "engine/base/bytes.h"
#include "engine/ops/voxel_grammar/derive.h"
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>

enum {
    MAX_RULES = 7,
    MAX_CELLS = 4 * 3 * 2,
};

enum {
    IGN,
    PRES,
    ABS,
    EQ,
    NEQ,
    LT,
    LEQ,
    GT,
    GEQ,
    IS_MAT,
    SYMBOLS
};
enum {
    NOP,
    SET,
    ADD,
    TO_MAT,
    TRANSFORMS
};

static const char *const symbol_names[] = {"IGN", "PRES", "ABS", "EQ",  "NEQ",
                                           "LT",  "LEQ",  "GT",  "GEQ", "MAT"};
static const char *const transform_names[] = {"NOP", "SET", "ADD", "MAT"};
static const char *const material_names[] = {"air", "stone", "dirt", "grass"};
static const char *const facing_names[] = {"+x", "-x", "+z", "-z"};

typedef struct plain_cell {
    int kind, material;
    float value;
} plain_cell;

/* Cells are in the order that they are written. */
typedef struct plain_rule {
    int width, height, depth, weight;
    plain_cell symbol[MAX_CELLS], transform[MAX_CELLS];
} plain_rule;

typedef struct trial {
    plain_rule rules[MAX_RULES];
    int rule_count, facing, iterations, stride[3];
    karst_box box;
    karst_density view;
    uint64_t seed;
    size_t applied;
} trial;

static float random_value(uint64_t *state) {
    bool round = test_between(state, 0, 2);
    return round ? (float)test_between(state, 0, 4) / 4 : (float)test_uniform(state, 0, 1);
}

static plain_rule random_rule(uint64_t *state) {
    static const int sizes[][3] = {{2, 2, 1}, {4, 1, 1}, {1, 1, 1},
                                   {3, 3, 1}, {2, 1, 2}, {4, 3, 2}};
    const int *size = sizes[test_between(state, 0, 5)];
    plain_rule rule = {size[0], size[1], size[2], test_between(state, 1, 2)};
    int cells = size[0] * size[1] * size[2];
    for (int i = 0; i < cells; i++) {
        if (test_between(state, 1, cells) <= 4)
            rule.symbol[i].kind = test_between(state, 0, SYMBOLS - 1);
        rule.symbol[i].material = test_between(state, 0, 3);
        rule.symbol[i].value = random_value(state);
        if (test_between(state, 1, cells) <= 3)
            rule.transform[i].kind = test_between(state, 0, TRANSFORMS - 1);
        rule.transform[i].material = test_between(state, 0, 3);
        rule.transform[i].value = random_value(state) * 1.5f - 0.5f;
    }
    return rule;
}

static void write_cells(karst_buffer *text, const plain_rule *rule, bool symbol) {
    int slice = rule->width * rule->height;
    for (int i = 0; i < slice * rule->depth; i++) {
        plain_cell cell = symbol ? rule->symbol[i] : rule->transform[i];
        karst_write_format(text, "%s'%s",
                           !i                ? "[[["
                           : i % slice == 0  ? "]],[["
                           : i % rule->width ? ","
                                             : "],[",
                           (symbol ? symbol_names : transform_names)[cell.kind]);
        if (cell.kind == (symbol ? IS_MAT : TO_MAT))
            karst_write_format(text, " %s", material_names[cell.material]);
        else if (cell.kind >= (symbol ? EQ : SET))
            karst_write_format(text, " %.17g", cell.value);
        karst_write_format(text, "'");
    }
    karst_write_format(text, "]]]");
}

static const karst_op *trial_op(const trial *run) {
    karst_buffer text = {0};
    for (int i = 0; i < run->rule_count; i++) {
        karst_write_format(&text, "%s{'weight':%d,'symbol':", i ? "," : "", run->rules[i].weight);
        write_cells(&text, &run->rules[i], true);
        karst_write_format(&text, ",'transform':");
        write_cells(&text, &run->rules[i], false);
        karst_write_format(&text, "}");
    }
    karst_box box = run->box;
    const karst_op *op = test_op(
        "{'op':'voxel_grammar','material':'grass','rules':[%s],'facing':'%s','iterations':%d,"
        "'stride':[%d,%d,%d],'bounds':{'min':[%d,%d,%d],'max':[%d,%d,%d]}}",
        (const char *)text.bytes, facing_names[run->facing], run->iterations, run->stride[0],
        run->stride[1], run->stride[2], box.min.x, box.min.y, box.min.z, box.max.x, box.max.y,
        box.max.z);
    karst_buffer_free(&text);
    return op;
}

static karst_ivec3 in_world(const trial *run, int x, int y, int z) {
    karst_ivec3 min = run->box.min, max = run->box.max;
    const karst_ivec3 by_facing[] = {karst_ivec3_of(min.x + x, min.y + y, min.z + z),
                                     karst_ivec3_of(max.x - x, min.y + y, max.z - z),
                                     karst_ivec3_of(max.x - z, min.y + y, min.z + x),
                                     karst_ivec3_of(min.x + z, min.y + y, max.z - x)};
    return by_facing[run->facing];
}

static size_t cell_index(const trial *run, const plain_rule *rule, int cell, karst_ivec3 window) {
    karst_ivec3 origin = run->view.lattice.origin;
    karst_ivec3 at = in_world(run, window.x + cell % rule->width,
                              window.y + rule->height - 1 - cell / rule->width % rule->height,
                              window.z + cell / (rule->width * rule->height));
    return karst_lattice_index(&run->view.lattice, at.x - origin.x, at.y - origin.y,
                               at.z - origin.z);
}

static int cell_count(const plain_rule *rule) {
    return rule->width * rule->height * rule->depth;
}

static bool same_size(const plain_rule *a, const plain_rule *b) {
    return a->width == b->width && a->height == b->height && a->depth == b->depth;
}

static bool matches(const trial *run, const plain_rule *rule, karst_ivec3 window) {
    for (int i = 0; i < cell_count(rule); i++) {
        size_t index = cell_index(run, rule, i, window);
        float is = run->view.values[index], value = rule->symbol[i].value;
        int material = is >= 0.5f ? run->view.materials[index] : KARST_AIR;
        const bool passes[] = {true,        is > 0,
                               is == 0,     is == value,
                               is != value, is<value, is <= value, is> value,
                               is >= value, material == rule->symbol[i].material};
        if (!passes[rule->symbol[i].kind])
            return false;
    }
    return true;
}

static void transform(trial *run, const plain_rule *rule, karst_ivec3 window) {
    for (int i = 0; i < cell_count(rule); i++) {
        size_t index = cell_index(run, rule, i, window);
        plain_cell cell = rule->transform[i];
        float *value = &run->view.values[index];
        if (cell.kind == SET || cell.kind == ADD)
            *value = fminf(fmaxf(cell.value + (cell.kind == ADD ? *value : 0), 0), 1);
        if (cell.kind == TO_MAT && (*value >= 0.5f) != (cell.material != KARST_AIR))
            *value = cell.material != KARST_AIR;
        if (cell.kind == TO_MAT && cell.material != KARST_AIR)
            run->view.materials[index] = (uint8_t)cell.material;
        if (*value >= 0.5f && run->view.materials[index] == KARST_AIR)
            run->view.materials[index] = GRASS;
    }
    run->applied++;
}

static void visit_window(trial *run, const plain_rule *size, int iteration, karst_ivec3 window) {
    const plain_rule *best[MAX_RULES];
    uint64_t count = 0;
    for (const plain_rule *rule = run->rules; rule < run->rules + run->rule_count; rule++) {
        if (!same_size(rule, size) || !matches(run, rule, window))
            continue;
        if (count && rule->weight > best[0]->weight)
            count = 0;
        if (!count || rule->weight == best[0]->weight)
            best[count++] = rule;
    }
    karst_ivec3 at = in_world(run, window.x, window.y, window.z);
    uint64_t random =
        karst_mix_position(karst_mix(run->seed, (uint64_t)iteration), at.x, at.y, at.z);
    if (count)
        transform(run, best[(random >> 32) * count >> 32], window);
}

static void slide(trial *run, const plain_rule *size, int iteration) {
    for (const plain_rule *earlier = run->rules; earlier < size; earlier++)
        if (same_size(earlier, size))
            return;
    karst_box box = run->box;
    for (int z = 0; karst_box_has(box, in_world(run, 0, 0, z + size->depth - 1));
         z += run->stride[2])
        for (int y = 0; y + size->height - 1 <= box.max.y - box.min.y; y += run->stride[1])
            for (int x = 0; karst_box_has(box, in_world(run, x + size->width - 1, 0, 0));
                 x += run->stride[0])
                visit_window(run, size, iteration, karst_ivec3_of(x, y, z));
}

static void derive_plainly(trial *run) {
    for (int iteration = 0; iteration < run->iterations; iteration++)
        for (int cells = MAX_CELLS; cells > 0; cells--)
            for (int i = 0; i < run->rule_count; i++)
                if (cell_count(&run->rules[i]) == cells)
                    slide(run, &run->rules[i], iteration);
}

/* One side is long, so that rows span several words. */
static trial random_trial(uint64_t state) {
    trial run = {.seed = state};
    run.rule_count = test_between(&state, 1, MAX_RULES);
    run.facing = test_between(&state, 0, 3);
    run.iterations = test_between(&state, 1, 3);
    for (int i = 0; i < run.rule_count; i++)
        run.rules[i] = random_rule(&state);
    static const int lengths[] = {3, 63, 64, 65, 66, 128, 131};
    for (int axis = 0; axis < 3; axis++) {
        bool is_long = axis == (run.facing < 2 ? 0 : 2);
        run.stride[axis] = (int)fmax(test_between(&state, -3, 3), 1);
        run.box.min.v[axis] = test_between(&state, -70, 5);
        run.box.max.v[axis] = run.box.min.v[axis] - 1 +
                              (is_long ? lengths[test_between(&state, 0, 6)]
                                       : test_between(&state, 1, axis == 1 ? 6 : 11));
    }
    return run;
}

static karst_density random_view(karst_box box, uint64_t state) {
    karst_density view = {karst_lattice_of(karst_box_pad(box, KARST_DENSITY_MARGIN), 1)};
    size_t count = karst_lattice_count(&view.lattice);
    view.values = KARST_ARRAY(test_arena(), float, count);
    view.materials = KARST_ARRAY(test_arena(), uint8_t, count);
    int run_length = test_between(&state, 0, 1) ? 1 : 300;
    for (size_t i = 0; i < count; i++) {
        bool fresh = i == 0 || test_between(&state, 1, run_length) == 1;
        view.values[i] = fresh ? random_value(&state) : view.values[i - 1];
        view.materials[i] =
            view.values[i] >= 0.5f ? (uint8_t)test_between(&state, STONE, GRASS) : KARST_AIR;
    }
    return view;
}

Test(grammar_matcher, agrees_with_a_plain_sliding_window) {
    size_t applied = 0, past_the_planes = 0;
    for (uint64_t seed = 0; seed < 400; seed++) {
        karst_arena_mark mark = karst_arena_save(test_arena());
        trial run = random_trial(seed);
        run.view = random_view(run.box, seed);
        derive_plainly(&run);
        applied += run.applied;

        const karst_op *op = trial_op(&run);
        karst_frame frame = {
            karst_transform_identity(), {GRASS}, .has_material = true, .seed = seed};
        karst_voxel_derivation derivation = karst_voxel_grammar_derivation(op->root, &frame);
        past_the_planes += derivation.grammar->plane_count == KARST_GRAMMAR_MAX_PLANES;
        for (int isa = KARST_ISA_BASE; isa <= (int)karst_isa_best(); isa++) {
            karst_engine engine = {.isa = (karst_isa)isa};
            karst_density view = random_view(run.box, seed);
            karst_grammar_derive(&derivation, &view, &engine);
            size_t count = karst_lattice_count(&view.lattice);
            cr_assert(!memcmp(view.values, run.view.values, count * sizeof(float)), "seed %d",
                      (int)seed);
            cr_assert(!memcmp(view.materials, run.view.materials, count), "seed %d", (int)seed);
            karst_engine_free(&engine);
        }
        karst_op_release(op);
        karst_arena_rewind(test_arena(), mark);
    }
    cr_assert_gt(applied, 50000);
    cr_assert_gt(past_the_planes, 0);
}
