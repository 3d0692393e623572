/* The loop that applies rules to the shape set until none waits, within the limits. */
#include "engine/ops/shape_grammar/derivation.h"

#include "engine/base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* Rough nanoseconds. */
enum {
    ITEM_WORK = 300,
    EVALUATION_WORK = 30
};

/* A thinner piece holds no sample to speak of, and a larger one is a mistake. */
#define THINNEST 1e-6
#define LARGEST (4.0 * KARST_MAX_COORDINATE)

void karst_derivation_fail(karst_derivation *derivation, const char *format, ...) {
    if (derivation->failed)
        return;
    derivation->failed = true;
    char cause[sizeof derivation->err->detail];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    karst_fail_in_source(derivation->err, derivation->program->source, derivation->action->offset,
                         "%s", cause);
    karst_error_prefix(derivation->err, "/source");
}

bool karst_derivation_spend(karst_derivation *derivation, double work) {
    derivation->work += work;
    if (!karst_engine_goes_on_at(derivation->engine, derivation->turn++))
        derivation->failed = !karst_engine_check(derivation->engine, derivation->err);
    if (derivation->work > KARST_GRAMMAR_MAX_WORK)
        karst_derivation_fail(derivation,
                              "the derivation passes its limit of %d steps of work; use fewer "
                              "shapes, loops or queries",
                              KARST_GRAMMAR_MAX_WORK);
    return !derivation->failed;
}

double karst_derivation_evaluate(karst_derivation *derivation, const karst_expr *expr,
                                 const karst_pen *pen) {
    if (!karst_derivation_spend(derivation, EVALUATION_WORK + karst_expr_cost(expr)))
        return 0;
    double *variables = derivation->variables;
    memcpy(variables + KARST_VAR_SIZE, &pen->piece.scope.size, sizeof(karst_vec3));
    memcpy(variables + KARST_VAR_BASE, &pen->piece.scope.base, sizeof(karst_vec3));
    variables[KARST_VAR_INDEX] = pen->index;
    variables[KARST_VAR_COUNT] = pen->count;
    derivation->pen = pen;
    double value = karst_expr_evaluate(expr, variables, derivation->noise_seed, derivation);
    if (isfinite(value))
        return value;
    karst_derivation_fail(derivation,
                          "a value here is not a finite number, as after a division by zero");
    return 0;
}

double karst_derivation_draw(karst_derivation *derivation) {
    return karst_unit_random(karst_mix(~derivation->seed, derivation->draws++));
}

static karst_item *add_item(karst_derivation *derivation, const karst_pen *pen) {
    karst_item *item = derivation->spare;
    if (item)
        derivation->spare = item->next;
    else
        item = KARST_ARRAY(derivation->scratch, karst_item, 1);
    *item = (karst_item){*pen, .next = *derivation->tail};
    *derivation->tail = item;
    derivation->tail = &item->next;
    karst_derivation_spend(derivation, ITEM_WORK);
    return item;
}

static double copies_of(const karst_symmetry *symmetry) {
    double copies = 1;
    for (; symmetry; symmetry = symmetry->outer)
        copies *= symmetry->copies;
    return copies;
}

void karst_derivation_add_piece(karst_derivation *derivation, const karst_pen *pen,
                                const karst_convex *solid) {
    karst_vec3 size = pen->piece.scope.size;
    if (KARST_MIN(size.x, KARST_MIN(size.y, size.z)) < THINNEST)
        return;
    if (!(karst_vec3_length(size) + karst_vec3_length(pen->piece.scope.base) < LARGEST))
        karst_derivation_fail(derivation, "this solid reaches more than %.0f from the origin",
                              LARGEST);
    derivation->piece_count += copies_of(pen->symmetry);
    if (derivation->piece_count > KARST_GRAMMAR_MAX_PIECES)
        karst_derivation_fail(derivation,
                              "the grammar passes its limit of %d solids; end its rules sooner "
                              "with a condition, or set iterations",
                              KARST_GRAMMAR_MAX_PIECES);

    karst_piece *piece = &add_item(derivation, pen)->pen.piece;
    piece->solid = solid;
    derivation->finished = karst_grow(derivation->finished, &derivation->finished_capacity,
                                      derivation->finished_count + 1, sizeof(karst_finished));
    derivation->finished[derivation->finished_count++] =
        (karst_finished){piece, karst_piece_extent(piece)};
}

void karst_derivation_add_shape(karst_derivation *derivation, const karst_pen *pen,
                                const double *arguments) {
    const karst_shape_action *call = derivation->action;
    if (++derivation->shape_count > KARST_GRAMMAR_MAX_SHAPES)
        karst_derivation_fail(derivation,
                              "the grammar passes its limit of %d shapes at the rule %s; end its "
                              "rules sooner with a condition, or set iterations",
                              KARST_GRAMMAR_MAX_SHAPES,
                              derivation->program->rules[call->value].name);
    karst_item *item = add_item(derivation, pen);
    karst_ancestor node = {call->value, derivation->ancestor ? derivation->ancestor->level + 1 : 0,
                           derivation->ancestor};
    item->pen.piece.tags = pen->lasting_tags;
    item->waiting = karst_arena_copy(derivation->scratch, &node, sizeof node);
    item->call = call;
    item->seed = karst_mix(derivation->seed, derivation->children++);
    item->arguments = karst_arena_copy(derivation->scratch, arguments,
                                       (size_t)call->argument_count * sizeof *arguments);
}

/* Takes the waiting shape at `link` out of the set, so that what is added next takes its place. */
static karst_item take_shape(karst_derivation *derivation, karst_item **link) {
    karst_item shape = **link;
    (*link)->next = derivation->spare;
    derivation->spare = *link;
    *link = shape.next;
    derivation->tail = link;
    derivation->action = shape.call;
    return shape;
}

static void apply_rule(karst_derivation *derivation, karst_item **link) {
    karst_item shape = take_shape(derivation, link);
    const karst_grammar_rule *rule = &derivation->program->rules[shape.waiting->rule];
    derivation->ancestor = shape.waiting;
    derivation->seed = shape.seed;
    derivation->draws = derivation->children = 0;
    derivation->variables[KARST_VAR_DEPTH] = shape.waiting->level;
    memcpy(derivation->variables + KARST_VAR_LOCALS, shape.arguments,
           (size_t)rule->argument_count * sizeof(double));
    for (const karst_production *option = rule->productions; option; option = option->next) {
        if (!option->condition ||
            karst_derivation_evaluate(derivation, option->condition, &shape.pen) != 0) {
            karst_run_actions(derivation, option->body, &shape.pen);
            break;
        }
    }
    derivation->made[shape.waiting->rule]++;
    if (!derivation->program->parallel)
        derivation->visible_made[shape.waiting->rule]++;
}

static void derive_serially(karst_derivation *derivation, karst_item **link, double iterations) {
    while (*link && iterations >= 1 && !derivation->failed) {
        if (!(*link)->waiting) {
            link = &(*link)->next;
            continue;
        }
        derivation->visible_count = SIZE_MAX;
        apply_rule(derivation, link);
        iterations--;
    }
}

/* Within one iteration no shape sees what another makes. */
static void derive_in_parallel(karst_derivation *derivation, karst_item **first,
                               double iterations) {
    for (bool any = true; any && iterations >= 1; iterations--) {
        any = false;
        derivation->visible_count = derivation->finished_count;
        memcpy(derivation->visible_made, derivation->made,
               (size_t)derivation->program->rule_count * sizeof(double));
        for (karst_item **link = first;
             *link && karst_derivation_spend(derivation, EVALUATION_WORK);) {
            if ((*link)->waiting) {
                apply_rule(derivation, link);
                link = derivation->tail;
                any = true;
            } else {
                link = &(*link)->next;
            }
        }
    }
}

/* Shapes that the iteration limit left waiting stand as boxes. */
static void finish_waiting(karst_derivation *derivation, karst_item **link) {
    const karst_convex *box =
        karst_unit_solid(&derivation->solids, KARST_DO_BOX, 0, derivation->lasting);
    while (*link && !derivation->failed) {
        if ((*link)->waiting) {
            karst_item shape = take_shape(derivation, link);
            karst_derivation_add_piece(derivation, &shape.pen, box);
        } else {
            link = &(*link)->next;
        }
    }
}

static void expand(karst_piece piece, const karst_symmetry *symmetry, karst_pieces *pieces) {
    if (!symmetry) {
        pieces->items[pieces->count++] = piece;
        return;
    }
    karst_scope original = piece.scope;
    for (int copy = 0; copy < symmetry->copies; copy++) {
        if (copy > 0 && symmetry->mirrors)
            piece.scope = karst_scope_mirrored(&original, symmetry->point, symmetry->direction);
        else if (copy > 0)
            piece.scope = karst_scope_orbited(&original, symmetry->point, symmetry->direction,
                                              360.0 * copy / symmetry->copies);
        expand(piece, symmetry->outer, pieces);
    }
}

static bool check_params(const karst_program *program, const karst_list *params, karst_error *err) {
    for (size_t given = 0; given < params->count; given++) {
        karst_nearest nearest = {.given = ((const karst_named_number *)params->items)[given].name};
        bool known = false;
        for (int i = 0; i < program->param_count; i++)
            known |= strcmp(program->params[i].name, nearest.given) == 0;
        if (known)
            continue;
        for (int i = 0; i < program->param_count; i++)
            karst_nearest_offer(&nearest, program->params[i].name);
        karst_error_set(err, KARST_INVALID, "the grammar has no parameter \"%s\"", nearest.given);
        karst_nearest_append(&nearest, err);
        karst_error_prefix_key(err, nearest.given);
        return karst_fail_within(err, "/params");
    }
    return true;
}

/* A default is worked out even when it is replaced, so that the others draw the same numbers. */
static void set_variables(karst_derivation *derivation, const karst_list *params,
                          const karst_pen *pen) {
    const karst_program *program = derivation->program;
    int first_param = karst_program_first_param(program);
    double *variables =
        KARST_ZEROED(derivation->scratch, double, (size_t)(first_param + program->param_count));
    derivation->variables = variables;
    for (int i = KARST_VAR_RULES; i < first_param; i++)
        variables[i] = i;
    for (int i = 0; i < program->param_count; i++) {
        karst_shape_action place = {.offset = program->params[i].offset};
        derivation->action = &place;
        if (program->params[i].value)
            variables[first_param + i] =
                karst_derivation_evaluate(derivation, program->params[i].value, pen);
        derivation->action = program->axiom;
        const karst_named_number *given = params->items;
        for (size_t j = 0; j < params->count; j++) {
            if (strcmp(given[j].name, program->params[i].name) == 0)
                variables[first_param + i] = given[j].value;
        }
    }
}

bool karst_derive(const karst_program *program, const karst_list *params, uint64_t seed,
                  karst_pieces *pieces, double *work, karst_arena *lasting, karst_engine *engine,
                  karst_error *err) {
    karst_arena *scratch = &engine->scratch;
    if (!check_params(program, params, err))
        return false;
    karst_item *first = NULL;
    karst_derivation *derivation = KARST_ARRAY(scratch, karst_derivation, 1);
    *derivation = (karst_derivation){program,
                                     scratch,
                                     lasting,
                                     .err = err,
                                     .tail = &first,
                                     .seed = seed,
                                     .noise_seed = seed,
                                     .engine = engine};
    karst_pen pen = {.piece = {karst_scope_unit(), .material = KARST_NO_MATERIAL}, .count = 1};
    set_variables(derivation, params, &pen);

    double iterations = INFINITY;
    derivation->action = program->iterations;
    if (program->iterations)
        iterations = karst_derivation_evaluate(derivation, program->iterations->arguments[0], &pen);
    karst_run_actions(derivation, program->axiom, &pen);
    if (program->parallel)
        derive_in_parallel(derivation, &first, iterations);
    else
        derive_serially(derivation, &first, iterations);
    finish_waiting(derivation, &first);
    free(derivation->finished);
    if (derivation->failed)
        return false;

    *work = derivation->work;
    *pieces = (karst_pieces){KARST_ARRAY(lasting, karst_piece, (size_t)derivation->piece_count), 0};
    for (const karst_item *item = first; item && karst_engine_goes_on(engine); item = item->next)
        expand(item->pen.piece, item->pen.symmetry, pieces);
    return karst_engine_check(engine, err);
}
