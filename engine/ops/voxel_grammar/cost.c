/* Bounding the work of a voxel grammar before it is logged. */
#include "engine/math/functions.h"
#include "engine/ops/voxel_grammar/rules.h"

/* Rough nanoseconds. */
#define PLANE_SAMPLE_COST 3.0 /* making one bit of a plane, in the slowest facing */
#define WORD_TEST_COST 1.0    /* one symbol on 64 windows */
#define WINDOW_COST 25.0
#define RULE_COST 6.0
#define SAMPLE_TEST_COST 3.0
#define SLOPE_TEST_COST 80.0
#define WRITE_COST 5.0
#define PLANE_WRITE_COST 2.0
#define BALL_SAMPLE_COST 3.0
#define CALL_COST 30.0

/* The search of a slice, however small, takes as long as this many words. */
#define SLICE_WORDS 32.0

/* Testing a rule on one window. A hit makes the scan test its bit rows afresh. */
static double match_cost(const karst_rule *rule) {
    double cost = RULE_COST + WORD_TEST_COST * (double)rule->plane_symbols;
    for (size_t i = rule->plane_symbols; i < rule->symbols.count; i++)
        cost += rule->symbols.items[i].predicate.kind == KARST_PREDICATE_SLOPE ? SLOPE_TEST_COST
                                                                               : SAMPLE_TEST_COST;
    return cost;
}

/* What a rule's transforms cost when calls have added up to `delta` to their values. */
static double write_cost(const karst_grammar *grammar, const karst_rule *rule, double delta) {
    double write = WRITE_COST + PLANE_WRITE_COST * grammar->plane_count, cost = 0;
    for (size_t i = 0; i < rule->actions.count; i++) {
        const karst_voxel_action *action = &rule->actions.items[i];
        if (!karst_voxel_action_is_ball(action)) {
            cost += write;
            continue;
        }
        double radius = KARST_MIN(action->value + action->spread + delta, KARST_GRAMMAR_MAX_RADIUS);
        double side = 2 * radius + 2;
        cost += side * side * side * (BALL_SAMPLE_COST + write / 2);
    }
    return cost;
}

/* `called` holds the cost of a call to each name from a rule that `depth` calls lead to. */
static double calls_cost(const karst_rule *rule, int32_t depth, const double *called) {
    double cost = 0;
    for (size_t i = 0; i < rule->calls.count; i++) {
        const karst_rule_call *call = &rule->calls.items[i];
        if (!call->depth || depth < call->depth)
            cost += called[call->group];
    }
    return cost;
}

/* The most calls that can lead to a rule, and the most that they can add to its values. */
static int32_t deepest_chain(const karst_grammar *grammar, double *delta) {
    const karst_rule_list *rules = &grammar->rules;
    double largest_delta = 0;
    int32_t deepest = 0;
    for (const karst_rule *rule = rules->items; rule < rules->items + rules->count; rule++) {
        for (size_t i = 0; i < rule->calls.count; i++) {
            largest_delta = KARST_MAX(largest_delta, rule->calls.items[i].delta);
            deepest = KARST_MAX(deepest, rule->calls.items[i].depth);
        }
    }
    deepest += (int32_t)grammar->names.count;
    *delta = largest_delta * deepest;
    return deepest;
}

/* Fills `called`, working from the deepest that calls can go up to those of a scanned rule. With
 * `by_limits`, a rule that has a limit is charged for all its uses at once, and that is returned.
 */
static double cost_names(const karst_grammar *grammar, bool by_limits, double *called) {
    const karst_rule_list *rules = &grammar->rules;
    double delta, matching[KARST_GRAMMAR_MAX_RULES], writing[KARST_GRAMMAR_MAX_RULES], apart = 0;
    int32_t deepest = deepest_chain(grammar, &delta);
    for (size_t i = 0; i < rules->count; i++) {
        matching[i] = match_cost(&rules->items[i]);
        writing[i] = write_cost(grammar, &rules->items[i], delta);
    }
    for (int32_t depth = deepest; depth > 0; depth--) {
        double shallower[KARST_GRAMMAR_MAX_RULES];
        apart = 0;
        for (size_t name = 0; name < grammar->names.count; name++) {
            const karst_rule_group *group = &grammar->names.items[name];
            double all = CALL_COST, costliest = 0;
            for (size_t i = 0; i < group->count; i++) {
                const karst_rule *rule = group->items[i];
                double applying = writing[rule->index] + calls_cost(rule, depth, called);
                all += matching[rule->index];
                if (by_limits && rule->limit)
                    apart += applying * rule->limit;
                else
                    costliest = KARST_MAX(costliest, applying);
            }
            shallower[name] = all + costliest;
        }
        for (size_t name = 0; name < grammar->names.count; name++)
            called[name] = shallower[name];
    }
    return apart;
}

static double window_count(karst_ivec3 window, karst_ivec3 size, karst_ivec3 stride) {
    double count = 1;
    for (int axis = 0; axis < 3; axis++) {
        int32_t room = size.v[axis] - window.v[axis];
        int32_t places = room < 0 ? 0 : room / stride.v[axis] + 1;
        count *= places;
    }
    return count;
}

static double total_cost(const karst_grammar *grammar, karst_ivec3 size, karst_ivec3 stride,
                         int32_t iterations, bool by_limits) {
    double called[KARST_GRAMMAR_MAX_RULES] = {0};
    double limited = cost_names(grammar, by_limits, called);
    int32_t row_words = size.x / 64 + 1;
    double rows = (double)size.y * size.z;
    double words = (rows * row_words + SLICE_WORDS * size.z) * iterations;
    double cost = limited + rows * size.x * PLANE_SAMPLE_COST * grammar->plane_count;
    for (size_t i = 0; i < grammar->sizes.count; i++) {
        const karst_rule_group *group = &grammar->sizes.items[i];
        double windows = window_count(group->items[0]->size, size, stride) * iterations;
        double each_window = WINDOW_COST, costliest = 0;
        cost += words;
        for (size_t member = 0; member < group->count && windows > 0; member++) {
            const karst_rule *rule = group->items[member];
            double applying = write_cost(grammar, rule, 0) + calls_cost(rule, 0, called);
            each_window += match_cost(rule);
            cost += words * (RULE_COST + WORD_TEST_COST * (double)rule->plane_symbols);
            if (rule->limit && rule->limit < windows)
                cost += applying * rule->limit;
            else
                costliest = KARST_MAX(costliest, applying);
        }
        cost += windows * (each_window + costliest);
    }
    return cost;
}

/* Both totals are bounds. Which is tighter depends on how low the limits are. */
double karst_grammar_cost(const karst_grammar *grammar, karst_ivec3 size, karst_ivec3 stride,
                          int32_t iterations) {
    return karst_min(total_cost(grammar, size, stride, iterations, false),
                     total_cost(grammar, size, stride, iterations, true));
}
