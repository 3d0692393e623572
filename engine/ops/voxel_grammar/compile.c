/* Compiling a voxel grammar: groups of rules, planes of bits, and calls that must end. */
#include "engine/base/text.h"
#include "engine/density/surface.h"
#include "engine/ops/voxel_grammar/rules.h"

#include <string.h>

static bool same_predicate(const karst_predicate *a, const karst_predicate *b) {
    return a->kind == b->kind && a->low == b->low && a->high == b->high &&
           a->material == b->material;
}

/* A slope depends on 27 samples, too many to keep up to date as each one changes. */
static int32_t plane_for(karst_grammar *grammar, const karst_predicate *predicate) {
    for (int32_t plane = 0; plane < grammar->plane_count; plane++)
        if (same_predicate(&grammar->planes[plane], predicate))
            return plane;
    if (predicate->kind == KARST_PREDICATE_SLOPE ||
        grammar->plane_count == KARST_GRAMMAR_MAX_PLANES)
        return KARST_NO_PLANE;
    grammar->planes[grammar->plane_count] = *predicate;
    return grammar->plane_count++;
}

static void assign_planes(karst_grammar *grammar, karst_rule *rule) {
    karst_symbol *symbols = rule->symbols.items;
    for (size_t i = 0; i < rule->symbols.count; i++) {
        karst_symbol symbol = symbols[i];
        symbol.plane = plane_for(grammar, &symbol.predicate);
        if (symbol.plane != KARST_NO_PLANE) {
            symbols[i] = symbols[rule->plane_symbols];
            symbols[rule->plane_symbols++] = symbol;
        }
    }
    /* Opposite tests go first, since few windows pass both. */
    for (size_t i = 2; i < rule->plane_symbols && symbols[1].negated == symbols[0].negated; i++) {
        karst_symbol second = symbols[i];
        symbols[i] = symbols[1];
        symbols[1] = second;
    }
}

static bool compete(const karst_rule *a, const karst_rule *b) {
    if (a->name || b->name)
        return a->name && b->name && strcmp(a->name, b->name) == 0;
    return memcmp(&a->size, &b->size, sizeof a->size) == 0;
}

/* The group that `rule` is the first of, heaviest first and otherwise as written; else empty. */
static karst_rule_group group_led_by(const karst_rule *rule, const karst_rule_list *rules,
                                     karst_arena *arena) {
    const karst_rule *members[KARST_GRAMMAR_MAX_RULES];
    size_t count = 0;
    for (const karst_rule *other = rules->items; other < rules->items + rules->count; other++) {
        if (!compete(rule, other))
            continue;
        if (other < rule)
            return (karst_rule_group){0};
        size_t at = count++;
        for (; at > 0 && members[at - 1]->weight < other->weight; at--)
            members[at] = members[at - 1];
        members[at] = other;
    }
    return (karst_rule_group){karst_arena_copy(arena, members, count * sizeof *members), count};
}

static int32_t cell_count(const karst_rule *rule) {
    return rule->size.x * rule->size.y * rule->size.z;
}

static void make_groups(karst_grammar *grammar, karst_arena *arena) {
    const karst_rule_list *rules = &grammar->rules;
    karst_rule_group *sizes = KARST_ARRAY(arena, karst_rule_group, rules->count);
    grammar->sizes.items = sizes;
    grammar->names.items = KARST_ARRAY(arena, karst_rule_group, rules->count);
    for (const karst_rule *rule = rules->items; rule < rules->items + rules->count; rule++) {
        karst_rule_group group = group_led_by(rule, rules, arena);
        if (group.count && rule->name) {
            grammar->names.items[grammar->names.count++] = group;
        } else if (group.count) {
            size_t at = grammar->sizes.count++;
            for (; at > 0 && cell_count(sizes[at - 1].items[0]) < cell_count(rule); at--)
                sizes[at] = sizes[at - 1];
            sizes[at] = group;
        }
    }
}

static bool check_offset(karst_vec3 offset, karst_error *err) {
    return karst_vec3_is_whole(offset) ||
           karst_fail_at(err, "/offset", "an offset is in whole samples");
}

static bool link_call(const karst_grammar *grammar, karst_rule_call *call, karst_error *err) {
    karst_nearest nearest = {.given = call->rule};
    for (call->group = 0; (size_t)call->group < grammar->names.count; call->group++) {
        const char *name = grammar->names.items[call->group].items[0]->name;
        if (strcmp(name, call->rule) == 0)
            return check_offset(call->offset, err);
        karst_nearest_offer(&nearest, name);
    }
    karst_error_set(err, KARST_INVALID, "no rule has the name \"%s\"", call->rule);
    karst_nearest_append(&nearest, err);
    return karst_fail_within(err, "/rule");
}

static bool link_rule(const karst_grammar *grammar, const karst_rule *rule, karst_error *err) {
    if (!rule->name && karst_vec3_dot(rule->offset, rule->offset) > 0)
        return karst_fail_at(err, "/offset",
                             "only a rule that is called has an offset; name it, or leave it out");
    for (size_t i = 0; i < rule->calls.count; i++)
        if (!link_call(grammar, &rule->calls.items[i], err))
            return karst_fail_within(err, "/calls/%zu", i);
    return check_offset(rule->offset, err);
}

/* A call without a depth, from the group to one that is not yet known to end; or NULL. */
static const karst_rule_call *open_call(const karst_rule_group *group, const bool *ends,
                                        const karst_rule **caller) {
    for (size_t member = 0; member < group->count; member++) {
        *caller = group->items[member];
        for (size_t i = 0; i < (*caller)->calls.count; i++) {
            const karst_rule_call *call = &(*caller)->calls.items[i];
            if (!call->depth && !ends[call->group])
                return call;
        }
    }
    return NULL;
}

/* A name ends if all that it calls without a depth end. Any left over leads into a circle. */
static bool check_calls_end(const karst_grammar *grammar, karst_error *err) {
    const karst_rule_group *names = grammar->names.items;
    size_t count = grammar->names.count, open = 0;
    bool ends[KARST_GRAMMAR_MAX_RULES] = {false};
    const karst_rule *caller = NULL;
    for (size_t round = 0; round < count; round++)
        for (size_t name = 0; name < count; name++)
            ends[name] = ends[name] || !open_call(&names[name], ends, &caller);
    while (open < count && ends[open])
        open++;
    if (open == count)
        return true;
    for (size_t step = 0; step < count; step++)
        open = (size_t)open_call(&names[open], ends, &caller)->group;
    const karst_rule_call *call = open_call(&names[open], ends, &caller);
    karst_error_set(err, KARST_INVALID,
                    "\"%s\" calls \"%s\", which leads back to it without end; give the call a "
                    "\"depth\"",
                    caller->name, call->rule);
    return karst_fail_within(err, "/%d/calls/%d", caller->index, (int)(call - caller->calls.items));
}

bool karst_grammar_compile(karst_grammar *grammar, const karst_materials *materials,
                           karst_arena *arena, karst_engine *engine, karst_error *err) {
    karst_rule *rules = grammar->rules.items;
    for (size_t i = 0; i < grammar->rules.count; i++) {
        rules[i].index = (int32_t)i;
        if (!karst_engine_check(engine, err) || !karst_rule_parse(&rules[i], materials, arena, err))
            return karst_fail_within(err, "/%zu", i);
        if (!rules[i].name)
            assign_planes(grammar, &rules[i]);
    }
    make_groups(grammar, arena);
    for (size_t i = 0; i < grammar->rules.count; i++)
        if (!link_rule(grammar, &rules[i], err))
            return karst_fail_within(err, "/%zu", i);
    if (!check_calls_end(grammar, err))
        return false;
    return grammar->sizes.count > 0 ||
           karst_fail(err, KARST_INVALID,
                      "every rule has a name, and so waits to be called; add one without a name "
                      "to start from");
}
