/* The fields of detail rules, and their compilation. */
#include "engine/ops/detail/detail.h"

#include "engine/base/text.h"
#include "engine/expr/lexer.h"
#include "engine/volume/chunk.h"

enum {
    MAX_RULES = 64,
    MAX_ITERATIONS = 8,
    MAX_RADIUS = 4,
    MAX_DEPTH = 8,
    MAX_FEATURES = 1024
};

/* Rough nanoseconds: for each sample, for each rule on it, and to look at one neighbour. */
enum {
    SAMPLE_COST = 20,
    RULE_COST = 10,
    NEIGHBOUR_COST = 2
};

static const karst_field rule_fields[] = {
    {"material", KARST_FIELD_MATERIAL, offsetof(karst_detail_rule, material), .required = true,
     .help = "What the sample becomes. `air` removes it."},
    {"on", KARST_FIELD_MATERIALS, offsetof(karst_detail_rule, on),
     .help = "Only samples of these materials."},
    {"tag", KARST_FIELD_TEXT, offsetof(karst_detail_rule, tag),
     .help = "Only samples whose shape or material has this tag."},
    {"when", KARST_FIELD_SOURCE, offsetof(karst_detail_rule, when),
     .help = "Only where this expression is not 0."},
    {"chance", KARST_FIELD_NUMBER, offsetof(karst_detail_rule, chance), .max = 1, .fallback = {1},
     .help = "The share of those samples that it takes."},
    {"depth", KARST_FIELD_INTEGER, offsetof(karst_detail_rule, depth), .min = 1, .max = MAX_DEPTH,
     .fallback = {1}, .help = "How many samples deep it reaches. 1 is the surface."},
    {"grow", KARST_FIELD_BOOLEAN, offsetof(karst_detail_rule, grow),
     .help = "Fills air beside the surface instead. `on` and `tag` then ask about the solid that "
             "it rests on."},
    {0},
};

static const karst_field rule_field = {
    .kind = KARST_FIELD_RECORD, .fields = rule_fields, .record_size = sizeof(karst_detail_rule)};

const karst_field karst_detail_fields[] = {
    {"rules", KARST_FIELD_LIST, offsetof(karst_detail, rules), .required = true, .min = 1,
     .max = MAX_RULES, .item = &rule_field,
     .help = "In each iteration, every sample follows the first rule that matches it."},
    {"iterations", KARST_FIELD_INTEGER, offsetof(karst_detail, iterations), .min = 1,
     .max = MAX_ITERATIONS, .fallback = {1}, .help = "Each sees the result of the last."},
    {"radius", KARST_FIELD_INTEGER, offsetof(karst_detail, radius), .min = 1, .max = MAX_RADIUS,
     .fallback = {1}, .help = "How far `has` and `near` may look."},
    {0},
};

/* The names that the rules may use. Only the features that they do use are kept. */
typedef struct naming {
    karst_detail *detail;
    const karst_materials *materials;
    const char *const *shape_tags;
    int shape_tag_count;
    const char *variables[KARST_DETAIL_FEATURES + MAX_FEATURES];
    karst_detail_feature features[MAX_FEATURES];
    karst_arena *scratch;
    int32_t normal_depth; /* of the deepest rule that reads the normal */
} naming;

static bool find_tag(const naming *names, const char *tag, karst_detail_feature *feature,
                     karst_error *err) {
    karst_nearest nearest = {.given = tag};
    bool known = false;
    for (int i = 0; i < names->shape_tag_count; i++) {
        feature->shape_tags |= (uint64_t)(strcmp(names->shape_tags[i], tag) == 0) << i;
        karst_nearest_offer(&nearest, names->shape_tags[i]);
    }
    for (size_t id = 0; id < names->materials->count; id++) {
        const karst_material *material = &names->materials->items[id];
        for (size_t i = 0; i < material->tags.count; i++) {
            if (strcmp(material->tags.items[i], tag) == 0) {
                karst_material_set_add(&feature->materials, (uint8_t)id);
                known = true;
            }
            if (!known && !feature->shape_tags)
                karst_nearest_offer(&nearest, material->tags.items[i]);
        }
    }
    if (known || feature->shape_tags)
        return true;
    karst_error_set(err, KARST_INVALID, "no shape or material has the tag \"%.80s\"", tag);
    karst_nearest_append(&nearest, err);
    return false;
}

/* The number of the feature "tag.NAME" or "material.NAME", or -1 and an error. */
static int32_t feature_named(naming *names, const char *name, karst_error *err) {
    karst_detail *detail = names->detail;
    for (size_t i = 0; i < detail->feature_count; i++) {
        if (strcmp(names->variables[KARST_DETAIL_FEATURES + i], name) == 0)
            return (int32_t)i;
    }
    if (detail->feature_count == MAX_FEATURES) {
        karst_error_set(err, KARST_INVALID, "the rules name more than %d tags and materials",
                        MAX_FEATURES);
        return -1;
    }
    karst_detail_feature *feature = &names->features[detail->feature_count];
    const char *own = strchr(name, '.') + 1;
    if (name[0] == 't' ? !find_tag(names, own, feature, err)
                       : !karst_materials_select(names->materials, own, &feature->materials, err))
        return -1;
    detail->reads_tags |= feature->shape_tags != 0;
    names->variables[KARST_DETAIL_FEATURES + detail->feature_count] = name;
    return (int32_t)detail->feature_count++;
}

/* Where a scan stands in the innermost call of `has` or `near`. Only plain arguments are followed.
 */
typedef enum query_place {
    OUTSIDE_QUERY,
    AT_PARENTHESIS,
    AT_FEATURE,
    AMONG_OFFSETS,
} query_place;

static query_place place_after(query_place place, const char *word, karst_expr_token_kind kind) {
    if (strcmp(word, karst_detail_functions[KARST_DETAIL_HAS].name) == 0 ||
        strcmp(word, karst_detail_functions[KARST_DETAIL_NEAR].name) == 0)
        return AT_PARENTHESIS;
    if (place == AT_PARENTHESIS)
        return word[0] == '(' ? AT_FEATURE : OUTSIDE_QUERY;
    bool plain = kind == KARST_EXPR_NUMBER || word[0] == ',' || word[0] == '-';
    return place == AT_FEATURE || (place == AMONG_OFFSETS && plain) ? AMONG_OFFSETS : OUTSIDE_QUERY;
}

/* A feature is a number to the expression, so its misuse would compile, and match by accident. */
static bool scan_word(naming *names, const char *word, karst_expr_token token, query_place place,
                      karst_error *err) {
    bool is_feature = strncmp(word, "tag.", strlen("tag.")) == 0 ||
                      strncmp(word, "material.", strlen("material.")) == 0;
    if (is_feature && place != AT_FEATURE)
        return karst_fail(err, KARST_INVALID, "to ask about %.80s, write has(%.80s)", word, word);
    if (!is_feature && place == AT_FEATURE)
        return karst_fail(err, KARST_INVALID, "expected material.NAME or tag.NAME, not \"%.80s\"",
                          word);
    if (place == AMONG_OFFSETS && token.kind == KARST_EXPR_NUMBER &&
        token.number > names->detail->radius)
        return karst_fail(err, KARST_INVALID,
                          "this looks %g samples away, so raise \"radius\" from %d", token.number,
                          names->detail->radius);
    return !is_feature || feature_named(names, word, err) >= 0;
}

/* Declares the features that a condition names, and counts its calls of `near`. */
static bool scan_condition(naming *names, const char *text, int *near_calls, karst_error *err) {
    size_t size = strlen(text);
    query_place place = OUTSIDE_QUERY;
    for (karst_expr_token token = karst_expr_token_at(text, size, 0); token.kind != KARST_EXPR_END;
         token = karst_expr_token_at(text, size, token.end)) {
        const char *word =
            karst_arena_copy(names->scratch, text + token.start, token.end - token.start);
        *near_calls += strcmp(word, karst_detail_functions[KARST_DETAIL_NEAR].name) == 0;
        karst_error cause;
        if (!scan_word(names, word, token, place, &cause))
            return karst_fail_in_source(err, text, token.start, "%s", cause.detail);
        place = place_after(place, word, token.kind);
    }
    return true;
}

static double cube(int32_t radius) {
    return (2.0 * radius + 1) * (2 * radius + 1) * (2 * radius + 1);
}

static bool compile_condition(naming *names, karst_detail_rule *rule,
                              karst_preparation *preparation, karst_error *err) {
    karst_detail *detail = names->detail;
    if (strlen(rule->when) > (size_t)preparation->limits->max_expression_bytes)
        return karst_fail(err, KARST_INVALID,
                          "the expression has %zu bytes; max_expression_bytes is %d",
                          strlen(rule->when), preparation->limits->max_expression_bytes);
    int near_calls = 0;
    if (!scan_condition(names, rule->when, &near_calls, err))
        return false;
    karst_expr_scope scope = {names->variables, KARST_DETAIL_FEATURES + detail->feature_count,
                              karst_detail_functions, KARST_DETAIL_FUNCTIONS};
    rule->condition = karst_expr_compile(rule->when, &scope, preparation->arena, err);
    if (!rule->condition)
        return false;
    for (size_t axis = 0; axis < 3; axis++)
        rule->reads_normal |= karst_expr_reads(rule->condition, KARST_DETAIL_NORMAL + axis);
    if (rule->reads_normal)
        names->normal_depth = KARST_MAX(names->normal_depth, rule->depth);
    detail->sample_cost +=
        karst_expr_cost(rule->condition) + near_calls * NEIGHBOUR_COST * cube(detail->radius);
    return true;
}

static bool compile_rule(naming *names, karst_detail_rule *rule, karst_preparation *preparation,
                         karst_error *err) {
    karst_detail *detail = names->detail;
    if (rule->grow && rule->material == KARST_AIR)
        return karst_fail_at(err, "/material", "a rule that grows needs a solid material");
    if (rule->grow && rule->depth > 1)
        return karst_fail_at(err, "/depth",
                             "a rule grows one sample in each iteration, so it takes no depth");
    rule->tag_feature =
        rule->tag ? feature_named(names, karst_arena_join(names->scratch, "tag.", rule->tag), err)
                  : -1;
    if (rule->tag && rule->tag_feature < 0)
        return karst_fail_within(err, "/tag");
    if (rule->when && !compile_condition(names, rule, preparation, err))
        return karst_fail_within(err, "/when");
    detail->deepest = KARST_MAX(detail->deepest, rule->depth);
    detail->growth = rule->grow ? detail->iterations : detail->growth;
    detail->sample_cost += RULE_COST;
    return true;
}

static bool compile_rules(naming *names, karst_preparation *preparation, karst_error *err) {
    karst_detail *detail = names->detail;
    for (size_t i = 0; i < detail->rules.count; i++) {
        if (!compile_rule(names, &detail->rules.items[i], preparation, err))
            return karst_fail_within(err, "/rules/%zu", i);
    }
    detail->features = karst_arena_copy(preparation->arena, names->features,
                                        detail->feature_count * sizeof *names->features);
    detail->sample_cost += SAMPLE_COST + 3 * NEIGHBOUR_COST * cube(names->normal_depth);
    detail->step_reach = KARST_MAX(detail->radius, detail->deepest);
    for (int left = 0; left < detail->iterations; left++)
        detail->chunk_cost +=
            detail->sample_cost * cube(KARST_CHUNK_SIDE / 2 + left * detail->step_reach);
    detail->reach = detail->iterations * detail->step_reach;
    if (detail->reach > KARST_MAX_GENERATOR_REACH)
        return karst_fail_at(err, "/iterations",
                             "%d iterations that each reach %d samples pass the limit of %d in "
                             "all; lower iterations, radius or depth",
                             detail->iterations, detail->step_reach, KARST_MAX_GENERATOR_REACH);
    return true;
}

bool karst_detail_prepare(karst_detail *detail, const char *const *shape_tags, int shape_tag_count,
                          karst_preparation *preparation, karst_error *err) {
    static const char *const built_in[KARST_DETAIL_FEATURES] = {
        "x", "y", "z", "nx", "ny", "nz", "u", "v", "w", "sx", "sy", "sz", "depth", "iteration"};
    if (detail->rules.count == 0)
        return true;
    karst_arena *scratch = &preparation->engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    naming *names = KARST_ZEROED(scratch, naming, 1);
    names->detail = detail;
    names->materials = preparation->materials;
    names->shape_tags = shape_tags;
    names->shape_tag_count = shape_tag_count;
    names->scratch = scratch;
    memcpy(names->variables, built_in, sizeof built_in);
    bool compiled = compile_rules(names, preparation, err);
    karst_arena_rewind(scratch, mark);
    return compiled;
}
