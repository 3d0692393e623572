/* What each action of a shape grammar does. */
#include "engine/ops/shape_grammar/derivation.h"

enum {
    ACTION_WORK = 60,
    MAX_COPIES = 1024,
    MAX_PRIORITY = 1000000
};

static int32_t whole_within(karst_derivation *derivation, double value, int32_t min, int32_t max,
                            const char *what) {
    double whole = floor(value + 0.5);
    if (whole >= min && whole <= max)
        return (int32_t)whole;
    karst_derivation_fail(derivation, "%s must be from %d to %d, and is %.12g", what, min, max,
                          value);
    return min;
}

static void make_solid(karst_derivation *derivation, const karst_shape_action *action,
                       const double *values, const karst_pen *pen) {
    int sides = action->kind == KARST_DO_PYRAMID ? 4 : 0;
    if (action->argument_count)
        sides = whole_within(derivation, values[0], KARST_MIN_SIDES, KARST_MAX_SIDES,
                             "the number of sides");
    karst_derivation_add_piece(
        derivation, pen,
        karst_unit_solid(&derivation->solids, action->kind, sides, derivation->lasting));
}

static void add_symmetry(karst_derivation *derivation, const karst_shape_action *action,
                         const double *values, karst_pen *pen) {
    bool mirrors = action->kind == KARST_DO_MIRROR;
    karst_symmetry symmetry = {
        karst_scope_middle(&pen->piece.scope),
        pen->piece.scope.axes[action->value],
        mirrors ? 2 : whole_within(derivation, values[0], 1, MAX_COPIES, "the number of copies"),
        pen->symmetry ? pen->symmetry->depth + 1 : 1,
        mirrors,
        pen->symmetry};
    if (symmetry.depth > KARST_GRAMMAR_MAX_SYMMETRIES)
        karst_derivation_fail(derivation, "the limit is %d symmetries at once",
                              KARST_GRAMMAR_MAX_SYMMETRIES);
    pen->symmetry = karst_arena_copy(derivation->scratch, &symmetry, sizeof symmetry);

    /* It is kept to the end, so it counts as a shape does. */
    karst_derivation_spend(derivation, (double)KARST_GRAMMAR_MAX_WORK / KARST_GRAMMAR_MAX_SHAPES);
}

static karst_vec3 not_negative(karst_vec3 size) {
    return karst_vec3_of(KARST_MAX(size.x, 0), KARST_MAX(size.y, 0), KARST_MAX(size.z, 0));
}

static void change_pen(karst_derivation *derivation, const karst_shape_action *action,
                       const double *values, karst_pen *pen) {
    karst_scope *scope = &pen->piece.scope;
    int step = action->argument_count == 3;
    karst_vec3 triple = karst_vec3_of(values[0], values[step], values[2 * step]);
    switch (action->kind) {
    case KARST_DO_TRANSLATE:
        scope->base = karst_scope_point(scope, triple);
        break;
    case KARST_DO_ROTATE:
    case KARST_DO_SPIN:
        karst_scope_rotate(scope, triple,
                           action->kind == KARST_DO_SPIN ? karst_scope_middle(scope) : scope->base);
        karst_derivation_spend(derivation, 4 * ACTION_WORK);
        break;
    case KARST_DO_SCALE:
        scope->size = not_negative(karst_vec3_of(scope->size.x * triple.x, scope->size.y * triple.y,
                                                 scope->size.z * triple.z));
        break;
    case KARST_DO_SIZE:
        scope->size = not_negative(triple);
        break;
    case KARST_DO_PAD:
        karst_scope_pad(scope, triple);
        break;
    case KARST_DO_HOLLOW:
        pen->piece.walls = not_negative(triple);
        break;
    case KARST_DO_PRIORITY:
        pen->piece.priority =
            whole_within(derivation, values[0], -MAX_PRIORITY, MAX_PRIORITY, "a priority");
        break;
    case KARST_DO_MATERIAL:
        pen->piece.material = action->value;
        break;
    case KARST_DO_TAG:
    case KARST_DO_TAG_ALL:
        pen->piece.tags |= (uint64_t)1 << action->value;
        pen->lasting_tags |= (uint64_t)(action->kind == KARST_DO_TAG_ALL) << action->value;
        break;
    case KARST_DO_MIRROR:
    case KARST_DO_RADIAL:
        add_symmetry(derivation, action, values, pen);
        break;
    default:
        pen->piece.mode = (karst_piece_mode)(action->kind - KARST_DO_ADD);
    }
}

static void run_in(karst_derivation *derivation, const karst_shape_action *body, karst_pen pen,
                   karst_scope scope) {
    pen.piece.scope = scope;
    karst_run_actions(derivation, body, &pen);
}

/* A branch's amount is needed twice: once for the total, and then in its turn. Both times it draws
 * the same random numbers. */
static double amount_of(karst_derivation *derivation, const karst_branch *branch,
                        const karst_pen *pen, uint64_t *draws) {
    uint64_t later_draws = derivation->draws;
    derivation->draws = *draws;
    double amount = karst_derivation_evaluate(derivation, branch->amount, pen);
    *draws = derivation->draws;
    derivation->draws = KARST_MAX(later_draws, *draws);
    return KARST_MAX(amount, 0);
}

static void split(karst_derivation *derivation, const karst_shape_action *action,
                  const karst_pen *pen) {
    double length = pen->piece.scope.size.v[action->value];
    double totals[2] = {0, 0}; /* fixed, relative */
    uint64_t draws[2] = {derivation->draws, derivation->draws};
    for (const karst_branch *part = action->branches; part; part = part->next)
        totals[part->relative] += amount_of(derivation, part, pen, &draws[0]);
    double per_share = totals[1] > 0 ? KARST_MAX(length - totals[0], 0) / totals[1] : 0;
    double start = 0;
    for (const karst_branch *part = action->branches; part; part = part->next) {
        double end =
            start + amount_of(derivation, part, pen, &draws[1]) * (part->relative ? per_share : 1);
        end = KARST_MIN(end, length);
        if (end > start)
            run_in(derivation, part->body, *pen,
                   karst_scope_part(&pen->piece.scope, action->value, start, end));
        start = end;
    }
}

static void choose(karst_derivation *derivation, const karst_shape_action *action, karst_pen *pen) {
    double total = 0;
    uint64_t draws[2] = {derivation->draws, derivation->draws};
    for (const karst_branch *option = action->branches; option; option = option->next)
        total += amount_of(derivation, option, pen, &draws[0]);
    double left = total * karst_derivation_draw(derivation);
    for (const karst_branch *option = action->branches; option; option = option->next) {
        left -= amount_of(derivation, option, pen, &draws[1]);
        if (left < 0) {
            karst_run_actions(derivation, option->body, pen);
            return;
        }
    }
}

static void repeat(karst_derivation *derivation, const karst_shape_action *action, double amount,
                   karst_pen pen) {
    karst_scope whole = pen.piece.scope;
    double length = whole.size.v[action->value];
    bool tiles = action->kind == KARST_DO_REPEAT;
    if (tiles && amount <= 0)
        karst_derivation_fail(derivation, "the size to repeat must be above 0, and is %.12g",
                              amount);
    double times = tiles ? KARST_MAX(length / amount, 1) : KARST_MAX(amount, 0);
    pen.count =
        whole_within(derivation, times, 0, KARST_GRAMMAR_MAX_SHAPES, "the number of repeats");
    for (pen.index = 0; pen.index < pen.count && karst_derivation_spend(derivation, ACTION_WORK);
         pen.index++) {
        double start = length * pen.index / pen.count;
        double end = length * (pen.index + 1) / pen.count;
        run_in(derivation, action->body, pen,
               tiles ? karst_scope_part(&whole, action->value, start, end) : whole);
    }
}

static void split_faces(karst_derivation *derivation, const karst_shape_action *action,
                        double thickness, const karst_pen *pen) {
    unsigned left = (1u << KARST_FACES) - 1;
    for (const karst_branch *branch = action->branches; branch && left; branch = branch->next) {
        for (uint64_t faces = branch->faces & left; faces;)
            run_in(derivation, branch->body, *pen,
                   karst_scope_face(&pen->piece.scope, karst_take_bit(&faces),
                                    KARST_MAX(thickness, 0)));
        left &= ~branch->faces;
        karst_derivation_spend(derivation, ACTION_WORK);
    }
}

static void run_action(karst_derivation *derivation, const karst_shape_action *action,
                       karst_pen *pen) {
    double values[KARST_GRAMMAR_MAX_ARGUMENTS] = {0};
    for (int i = 0; i < action->argument_count; i++)
        values[i] = karst_derivation_evaluate(derivation, action->arguments[i], pen);
    switch (action->kind) {
    case KARST_DO_SPLIT:
        split(derivation, action, pen);
        break;
    case KARST_DO_REPEAT:
    case KARST_DO_LOOP:
        repeat(derivation, action, values[0], *pen);
        break;
    case KARST_DO_FACES:
        split_faces(derivation, action, values[0], pen);
        break;
    case KARST_DO_WHEN:
        karst_run_actions(derivation, values[0] != 0 ? action->body : action->otherwise, pen);
        break;
    case KARST_DO_CHOOSE:
        choose(derivation, action, pen);
        break;
    case KARST_DO_GROUP:
        run_in(derivation, action->body, *pen, pen->piece.scope);
        break;
    case KARST_DO_LET:
        derivation->variables[KARST_VAR_LOCALS + action->value] = values[0];
        break;
    case KARST_DO_RULE:
        karst_derivation_add_shape(derivation, pen, values);
        break;
    default:
        if (action->kind <= KARST_DO_PYRAMID)
            make_solid(derivation, action, values, pen);
        else
            change_pen(derivation, action, values, pen);
    }
}

void karst_run_actions(karst_derivation *derivation, const karst_shape_action *action,
                       karst_pen *pen) {
    for (; action; action = action->next) {
        derivation->action = action;
        if (!karst_derivation_spend(derivation, ACTION_WORK))
            return;
        run_action(derivation, action, pen);
    }
}
