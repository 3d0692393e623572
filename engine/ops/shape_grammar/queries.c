/* What a grammar's expressions can ask: chance, the solids so far, and the derivation tree. */
#include "engine/ops/shape_grammar/derivation.h"

/* Rough nanoseconds. */
enum {
    GLANCE_WORK = 4,
    OVERLAP_WORK = 150,
    PROBE_WORK = 400
};

enum {
    PROBES = 27
};

static double call_rand(void *user, const double *arguments, int count) {
    double low = count == 2 ? arguments[0] : 0;
    double high = count ? arguments[count - 1] : 1;
    return low + (high - low) * karst_derivation_draw(user);
}

/* The number of the rule or tag that a value stands for, or else an error and 0. */
static int number_of(karst_derivation *derivation, double value, int first, int count,
                     const char *wanted) {
    if (value >= first && value < first + count)
        return (int)value - first;
    karst_derivation_fail(derivation, "a query here takes %s", wanted);
    return 0;
}

static int rule_number(karst_derivation *derivation, double value) {
    return number_of(derivation, value, KARST_VAR_RULES, derivation->program->rule_count,
                     "a rule, written rule.Name");
}

/* No bit if no tag is given. */
static uint64_t tag_bit(karst_derivation *derivation, const double *arguments, int count) {
    const karst_program *program = derivation->program;
    if (count == 0)
        return 0;
    return (uint64_t)1 << number_of(derivation, arguments[0], karst_program_first_tag(program),
                                    program->tag_count, "a tag, written tag.name");
}

static bool meet(const karst_extent *a, const karst_extent *b) {
    return a->min.x <= b->max.x && b->min.x <= a->max.x && a->min.z <= b->max.z &&
           b->min.z <= a->max.z && a->min.y <= b->max.y && b->min.y <= a->max.y;
}

/* The next finished piece, from `*cursor` on, that comes near the shape in hand. */
static const karst_piece *next_nearby(karst_derivation *derivation, karst_extent around,
                                      size_t *cursor) {
    size_t end = KARST_MIN(derivation->visible_count, derivation->finished_count);
    size_t next = *cursor;
    while (next < end && !meet(&derivation->finished[next].extent, &around))
        next++;
    bool going = karst_derivation_spend(derivation, GLANCE_WORK * (double)(next - *cursor + 1));
    *cursor = next + 1;
    return going && next < end ? derivation->finished[next].piece : NULL;
}

static karst_extent extent_in_hand(const karst_derivation *derivation) {
    const karst_scope *scope = &derivation->pen->piece.scope;
    return karst_extent_around(karst_scope_middle(scope), karst_vec3_length(scope->size) / 2);
}

static double call_overlaps(void *user, const double *arguments, int count) {
    karst_derivation *derivation = user;
    uint64_t tag = tag_bit(derivation, arguments, count);
    karst_extent around = extent_in_hand(derivation);
    double found = 0;
    size_t cursor = 0;
    for (const karst_piece *other; (other = next_nearby(derivation, around, &cursor));) {
        if (other->mode == KARST_PIECE_ADDS && (other->tags & tag) == tag &&
            karst_derivation_spend(derivation, OVERLAP_WORK))
            found += karst_scopes_overlap(&other->scope, &derivation->pen->piece.scope);
    }
    return found;
}

/* The middles of the scope's 27 thirds, as far as the solids so far have filled and carved them. */
static double call_occluded(void *user, const double *arguments, int count) {
    karst_derivation *derivation = user;
    const karst_scope *scope = &derivation->pen->piece.scope;
    uint64_t tag = tag_bit(derivation, arguments, count);
    karst_extent around = extent_in_hand(derivation);
    uint32_t buried = 0;
    size_t cursor = 0;
    for (const karst_piece *other; (other = next_nearby(derivation, around, &cursor));) {
        bool adds = other->mode == KARST_PIECE_ADDS;
        if ((adds && (other->tags & tag) != tag) ||
            !karst_derivation_spend(derivation, PROBES * PROBE_WORK))
            continue;
        for (int probe = 0; probe < PROBES; probe++) {
            int third[3] = {probe % 3, probe / 3 % 3, probe / 9};
            karst_vec3 offset = karst_vec3_of(scope->size.x * (third[0] - 1) / 3,
                                              scope->size.y * (third[1] + 0.5) / 3,
                                              scope->size.z * (third[2] - 1) / 3);
            if (karst_piece_contains(other, karst_scope_point(scope, offset)))
                buried = (buried & ~(1u << probe)) | (uint32_t)adds << probe;
        }
    }
    return (double)__builtin_popcount(buried) / PROBES;
}

static double call_tagged(void *user, const double *arguments, int count) {
    karst_derivation *derivation = user;
    return (derivation->pen->piece.tags & tag_bit(derivation, arguments, count)) != 0;
}

static double call_ancestors(void *user, const double *arguments, int count) {
    (void)count;
    karst_derivation *derivation = user;
    int rule = rule_number(derivation, arguments[0]);
    double found = 0;
    const karst_ancestor *node = derivation->ancestor;
    while (node && (node = node->parent) && karst_derivation_spend(derivation, GLANCE_WORK))
        found += node->rule == rule;
    return found;
}

static double call_parent(void *user, const double *arguments, int count) {
    (void)count;
    karst_derivation *derivation = user;
    const karst_ancestor *node = derivation->ancestor;
    int rule = rule_number(derivation, arguments[0]);
    return node && node->parent && node->parent->rule == rule;
}

static double call_made(void *user, const double *arguments, int count) {
    (void)count;
    karst_derivation *derivation = user;
    return derivation->visible_made[rule_number(derivation, arguments[0])];
}

const karst_expr_function karst_grammar_functions[] = {
    {"rand", 0, 2, call_rand},           {"overlaps", 0, 1, call_overlaps},
    {"occluded", 0, 1, call_occluded},   {"tagged", 1, 1, call_tagged},
    {"ancestors", 1, 1, call_ancestors}, {"parent", 1, 1, call_parent},
    {"made", 1, 1, call_made},
};

const size_t karst_grammar_function_count = KARST_COUNT(karst_grammar_functions);
