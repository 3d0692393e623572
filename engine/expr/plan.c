/* Places a tape, shortens it, and gives its steps registers. */
#include "engine/expr/plan.h"

#include "engine/expr/range.h"
#include "engine/volume/lattice.h"

#include <string.h>

enum {
    AXES = 3,
    MAX_PLACEMENT_STEPS = AXES * (2 + 3 * AXES),
    KEPT = UINT16_MAX, /* as a last use: to the end */
};

/* The ways that a choice can go. A test or an ease goes to 0 for the first, and 1 for the second.
 */
enum {
    TAKES_FIRST = 1,
    TAKES_SECOND = 2,
    TAKES_EITHER = TAKES_FIRST | TAKES_SECOND,
};

static karst_term append(karst_expr_plan *plan, karst_step step) {
    plan->steps[plan->count] = step;
    return (karst_term)plan->count++;
}

static karst_term append_with(karst_expr_plan *plan, karst_opcode opcode, karst_term a, double b) {
    return append(plan, karst_step_of(opcode, a, append(plan, karst_step_constant(b)), a));
}

/* Leaves out the axes that do not count, and adds y last, so that columns stay columns. */
static karst_term append_local_axis(karst_expr_plan *plan, const karst_term offsets[AXES],
                                    karst_vec3 row) {
    static const int order[AXES] = {0, 2, 1};
    int sum = -1;
    for (int i = 0; i < AXES; i++) {
        double factor = row.v[order[i]];
        karst_term part = offsets[order[i]];
        if (factor == 0)
            continue;
        if (factor != 1)
            part = append_with(plan, KARST_STEP_MULTIPLY, part, factor);
        sum = sum < 0 ? part : append(plan, karst_step_of(KARST_STEP_ADD, sum, part, part));
    }
    return sum < 0 ? append(plan, karst_step_constant(0)) : (karst_term)sum;
}

static void find_variation(karst_expr_plan *plan) {
    for (size_t i = 0; i < plan->count; i++) {
        plan->varies[i] = i >= AXES ? 0 : i == 1 ? KARST_VARIES_UP : KARST_VARIES_ACROSS;
        for (int k = 0; k < plan->steps[i].operand_count; k++)
            plan->varies[i] |= plan->varies[plan->steps[i].operands[k]];
    }
}

static karst_step renumber(karst_step step, const karst_term *terms) {
    for (int k = 0; k < AXES && step.operand_count > 0; k++)
        step.operands[k] = terms[step.operands[k]];
    return step;
}

static bool is_seamless_noise(const karst_expr *expr) {
    static const uint8_t jumping[] = {KARST_STEP_MOD,   KARST_STEP_FLOOR,   KARST_STEP_FRACT,
                                      KARST_STEP_LESS,  KARST_STEP_AT_MOST, KARST_STEP_EQUAL,
                                      KARST_STEP_SELECT};
    bool noisy = false;
    for (size_t i = 0; i < expr->count; i++) {
        uint8_t opcode = expr->steps[i].opcode;
        for (size_t k = 0; k < KARST_COUNT(jumping); k++) {
            if (opcode == jumping[k])
                return false;
        }
        noisy |= opcode == KARST_PERLIN2 || opcode == KARST_PERLIN3;
    }
    return noisy;
}

karst_expr_plan karst_expr_plan_place(const karst_expr *expr, const karst_transform *transform,
                                      int cell, uint64_t seed, karst_arena *arena) {
    size_t capacity = AXES + MAX_PLACEMENT_STEPS + expr->count;
    karst_expr_plan plan = {
        .steps = KARST_ARRAY(arena, karst_step, capacity),
        .varies = KARST_ARRAY(arena, uint8_t, capacity),
        .seed = seed,
        .blur_step = cell,
        .seamless_noise = is_seamless_noise(expr),
    };
    karst_term offsets[AXES];
    for (uint32_t axis = 0; axis < AXES; axis++)
        offsets[axis] = append(&plan, (karst_step){.opcode = KARST_VARIABLE, .index = axis});
    for (int axis = 0; axis < AXES; axis++) {
        if (transform->origin.v[axis] != 0)
            offsets[axis] =
                append_with(&plan, KARST_STEP_SUBTRACT, axis, transform->origin.v[axis]);
    }
    karst_term *terms = KARST_ARRAY(arena, karst_term, expr->count);
    for (size_t i = 0; i < expr->count; i++) {
        karst_step step = expr->steps[i];
        if (step.opcode == KARST_VARIABLE && step.index == AXES)
            step = karst_step_constant(cell);
        plan.result = terms[i] =
            step.opcode == KARST_VARIABLE
                ? append_local_axis(&plan, offsets, transform->inverse[step.index])
                : append(&plan, renumber(step, terms));
    }
    find_variation(&plan);
    return plan;
}

static bool belongs(const karst_expr_plan *plan, size_t term, karst_pass_part part) {
    return part == KARST_PASS_ALL ||
           (part == KARST_PASS_LAYERS) == ((plan->varies[term] & KARST_VARIES_UP) != 0);
}

/* For each term, the last step to read it; KEPT if it outlasts its own part's pass. */
static karst_term *find_last_uses(const karst_expr_plan *plan, karst_pass_part part,
                                  karst_arena *arena) {
    karst_term *last_uses = KARST_ZEROED(arena, karst_term, plan->count);
    for (size_t i = 0; i < plan->count; i++) {
        for (int k = 0; k < plan->steps[i].operand_count; k++) {
            karst_term *last = &last_uses[plan->steps[i].operands[k]];
            *last = *last == KEPT || !belongs(plan, i, part) ? KEPT : (karst_term)i;
        }
    }
    last_uses[plan->result] = KEPT;
    return last_uses;
}

karst_term *karst_expr_plan_column_terms(const karst_expr_plan *plan, size_t *count,
                                         karst_arena *arena) {
    karst_term *terms = find_last_uses(plan, KARST_PASS_COLUMNS, arena);
    *count = 0;
    for (size_t i = 0; i < plan->count; i++) {
        if (terms[i] == KEPT && belongs(plan, i, KARST_PASS_COLUMNS) &&
            plan->steps[i].opcode != KARST_CONSTANT)
            terms[(*count)++] = (karst_term)i;
    }
    return terms;
}

static karst_register constant_register(double value, karst_row_kind kind, karst_arena *arena) {
    /* At least the size from which an arena aligns for vectors. */
    double *lanes = KARST_ARRAY(arena, double, KARST_MAX(kind, KARST_ROW_RANGES) * KARST_ROW_LANES);
    karst_register constant = {lanes, 0};
    if (kind == KARST_ROW_RANGES) {
        karst_fill_range(constant, value, value);
        return constant;
    }
    for (int lane = 0; lane < KARST_ROW_LANES; lane++)
        lanes[lane] = value;
    memset(lanes + KARST_ROW_LANES, 0, sizeof *lanes * (kind - 1) * KARST_ROW_LANES);
    return constant;
}

karst_pass karst_expr_plan_pass(const karst_expr_plan *plan, karst_pass_part part,
                                karst_row_kind kind, int rows, karst_arena *arena) {
    karst_register *registers = KARST_ZEROED(arena, karst_register, plan->count);
    karst_term *order = KARST_ARRAY(arena, karst_term, plan->count);
    karst_term *last_uses = find_last_uses(plan, part, arena);
    double **spent = KARST_ARRAY(arena, double *, plan->count);
    size_t count = 0, spent_count = 0, stride = (size_t)kind * KARST_ROW_LANES;

    for (size_t i = 0; i < plan->count; i++) {
        const karst_step *step = &plan->steps[i];
        if (step->opcode == KARST_CONSTANT)
            registers[i] = constant_register(step->constant, kind, arena);
        if (step->opcode == KARST_CONSTANT || !belongs(plan, i, part))
            continue;
        registers[i].stride = stride;
        registers[i].lanes =
            spent_count ? spent[--spent_count] : KARST_ARRAY(arena, double, stride *(size_t)rows);
        if (i >= AXES)
            order[count++] = (karst_term)i;
        for (int k = 0; k < step->operand_count && kind != KARST_ROW_RANGES; k++) {
            karst_term operand = step->operands[k];
            if (last_uses[operand] == i && operand >= AXES && registers[operand].stride) {
                spent[spent_count++] = registers[operand].lanes;
                last_uses[operand] = KEPT; /* it may be the next operand too */
            }
        }
    }
    return (karst_pass){plan->steps, registers, order, count, plan->seed};
}

static karst_range range_of(const karst_pass *ranges, karst_term term, int lane) {
    const double *lanes = ranges->registers[term].lanes;
    return (karst_range){lanes[lane], lanes[lane + KARST_ROW_LANES]};
}

static uint8_t ways(bool surely_first, bool surely_second) {
    return surely_first ? TAKES_FIRST : surely_second ? TAKES_SECOND : TAKES_EITHER;
}

/* Comparisons are strict, because a tie may take its slope from either side. */
static uint8_t choice_in_box(const karst_pass *ranges, karst_term term, int lane) {
    const karst_step *step = &ranges->steps[term];
    karst_range a = range_of(ranges, step->operands[0], lane),
                b = range_of(ranges, step->operands[1], lane);
    karst_range c = range_of(ranges, step->operands[2], lane),
                result = range_of(ranges, term, lane);
    switch (step->opcode) {
    case KARST_STEP_MIN:
        return ways(a.high < b.low, b.high < a.low);
    case KARST_STEP_MAX:
        return ways(a.low > b.high, b.low > a.high);
    case KARST_STEP_SMOOTH_MIN:
        return ways(b.low - a.high > KARST_MAX(c.high, 0), a.low - b.high > KARST_MAX(c.high, 0));
    case KARST_STEP_SELECT:
        return ways(c.low > 0 || c.high < 0, c.low == 0 && c.high == 0);
    case KARST_STEP_EASE:
        return ways(a.high <= 0, a.low >= 1);
    case KARST_STEP_LESS:
    case KARST_STEP_AT_MOST:
    case KARST_STEP_EQUAL:
        return ways(result.high == 0, result.low == 1);
    default:
        return TAKES_EITHER;
    }
}

void karst_expr_plan_note_choices(const karst_expr_plan *plan, const karst_pass *ranges,
                                  unsigned lanes, uint8_t *choices) {
    for (size_t term = AXES; term < plan->count; term++) {
        for (uint64_t left = lanes; left && choices[term] != TAKES_EITHER;)
            choices[term] |= choice_in_box(ranges, (karst_term)term, karst_take_bit(&left));
    }
}

/* A mix is settled only by a constant: a weight that merely reaches an end may still have a slope.
 */
static uint8_t choice_of_mix(const karst_expr_plan *plan, const karst_step *mix) {
    const karst_step *weight = &plan->steps[mix->operands[2]];
    bool fixed = weight->opcode == KARST_CONSTANT;
    return ways(fixed && weight->constant == 0, fixed && weight->constant == 1);
}

static bool gives_truth(const karst_step *step) {
    return step->opcode == KARST_STEP_EASE || step->opcode == KARST_STEP_LESS ||
           step->opcode == KARST_STEP_AT_MOST || step->opcode == KARST_STEP_EQUAL;
}

void karst_expr_plan_shorten(karst_expr_plan *plan, const uint8_t *choices, karst_arena *arena) {
    karst_term *standing_in = KARST_ARRAY(arena, karst_term, plan->count);
    bool changed = false;
    for (size_t i = 0; i < plan->count; i++) {
        karst_step *step = &plan->steps[i];
        *step = renumber(*step, standing_in);
        standing_in[i] = (karst_term)i;
        uint8_t choice = step->opcode == KARST_STEP_MIX ? choice_of_mix(plan, step) : choices[i];
        if (choice != TAKES_FIRST && choice != TAKES_SECOND)
            continue;
        changed = true;
        if (gives_truth(step))
            *step = karst_step_constant(choice == TAKES_SECOND);
        else
            standing_in[i] = step->operands[choice == TAKES_SECOND];
    }
    if (!changed)
        return;
    plan->result = standing_in[plan->result];
    if (plan->result < AXES) {
        plan->count = AXES;
    } else {
        plan->count = karst_steps_trim(plan->steps, AXES, plan->result, arena);
        plan->result = (karst_term)(plan->count - 1);
    }
    find_variation(plan);
}
