/* Parses expressions by precedence climbing, and builds their steps as it goes. */
#include "engine/base/text.h"
#include "engine/expr/builtins.h"
#include "engine/expr/maps.h"
#include "engine/math/functions.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_BINDINGS = 1024,
    MAX_QUOTED_BYTES = 64,
};

typedef struct word {
    const char *text;
    size_t length;
} word;

typedef struct binding {
    word name;
    karst_term term;
} binding;

typedef struct parser {
    const char *text;
    size_t size;
    const karst_expr_scope *scope;
    karst_error *err;
    karst_expr_token token; /* the next one */
    size_t consumed;        /* the end of the last */
    int nesting, open_parentheses;
    bool ends_at_line_break;
    karst_builder builder;
    binding *bindings;
    size_t binding_count, binding_capacity;
} parser;

typedef enum operand_order {
    AS_WRITTEN,
    SWAPPED,
    NEGATED, /* the result is turned from 1 to 0 and back */
    BOTH_HOLD,
    EITHER_HOLDS,
} operand_order;

static const struct infix {
    const char *symbol;
    int precedence;
    karst_opcode opcode;
    operand_order order;
} infixes[] = {
    {"||", 1, KARST_STEP_SELECT, EITHER_HOLDS},
    {"&&", 2, KARST_STEP_SELECT, BOTH_HOLD},
    {"==", 3, KARST_STEP_EQUAL},
    {"!=", 3, KARST_STEP_EQUAL, NEGATED},
    {"<", 4, KARST_STEP_LESS},
    {"<=", 4, KARST_STEP_AT_MOST},
    {">", 4, KARST_STEP_LESS, SWAPPED},
    {">=", 4, KARST_STEP_AT_MOST, SWAPPED},
    {"+", 5, KARST_STEP_ADD},
    {"-", 5, KARST_STEP_SUBTRACT},
    {"*", 6, KARST_STEP_MULTIPLY},
    {"/", 6, KARST_STEP_DIVIDE},
    {"%", 6, KARST_STEP_MOD},
};

/* What people bring from other languages. */
static const struct {
    const char *symbol, *mend;
} foreign_symbols[] = {
    {"^", "write pow(a, b)"},
    {"**", "write pow(a, b)"},
    {"//", "comments start with #"},
    {"&", "write &&"},
    {"|", "write ||"},
    {"=", "write == to compare, and end each binding with ;"},
};

static bool parse_expression(parser *p, karst_term *out);

#define FAIL_AT(p, offset, ...) \
    (karst_fail_in_source((p)->err, (p)->text, offset, __VA_ARGS__), false)
#define QUOTED(word) (int)KARST_MIN((word).length, MAX_QUOTED_BYTES), (word).text

static word word_of(const parser *p, karst_expr_token token) {
    return (word){p->text + token.start, token.end - token.start};
}

static bool word_equals(word a, word b) {
    return a.length == b.length && memcmp(a.text, b.text, a.length) == 0;
}

static bool word_is(word given, const char *name) {
    return name && word_equals(given, (word){name, strlen(name)});
}

static void advance(parser *p) {
    p->consumed = p->token.end;
    p->token = karst_expr_token_at(p->text, p->size, p->consumed);
}

static bool at(const parser *p, const char *symbol) {
    return word_is(word_of(p, p->token), symbol);
}

/* The same, for a token without which the expression would be whole. */
static bool continues_with(const parser *p, const char *symbol) {
    bool ended = p->ends_at_line_break && p->open_parentheses == 0 && p->token.starts_line;
    return !ended && at(p, symbol);
}

static bool accept(parser *p, const char *symbol) {
    bool found = at(p, symbol);
    if (found)
        advance(p);
    return found;
}

static bool fail_expecting(parser *p, const char *expected) {
    word found = word_of(p, p->token);
    if (p->token.kind == KARST_EXPR_END)
        return FAIL_AT(p, p->consumed, "expected %s, but the expression ends here", expected);
    karst_fail_in_source(p->err, p->text, p->token.start, "expected %s, but found \"%.*s\"",
                         expected, QUOTED(found));
    for (size_t i = 0; i < KARST_COUNT(foreign_symbols); i++) {
        if (word_is(found, foreign_symbols[i].symbol))
            karst_error_append(p->err, "; %s", foreign_symbols[i].mend);
    }
    return false;
}

static const karst_builtin *find_builtin(word name) {
    for (const karst_builtin *function = karst_builtins; function->name; function++) {
        if (word_is(name, function->name))
            return function;
    }
    return NULL;
}

static const karst_expr_function *find_function(const parser *p, word name) {
    for (size_t i = 0; i < p->scope->function_count; i++) {
        if (word_is(name, p->scope->functions[i].name))
            return &p->scope->functions[i];
    }
    return NULL;
}

static bool find_value(parser *p, word name, karst_term *out) {
    for (size_t i = p->binding_count; i-- > 0;) {
        if (word_equals(name, p->bindings[i].name)) {
            *out = p->bindings[i].term;
            return true;
        }
    }
    for (size_t i = p->scope->variable_count; i-- > 0;) {
        if (word_is(name, p->scope->variables[i])) {
            *out = karst_build_variable(&p->builder, i);
            return true;
        }
    }
    if (!word_is(name, "pi"))
        return false;
    *out = karst_build_constant(&p->builder, KARST_PI);
    return true;
}

static const char *copy_word(karst_arena *arena, word name) {
    return karst_arena_copy(arena, name.text, KARST_MIN(name.length, MAX_QUOTED_BYTES));
}

static bool fail_unknown(parser *p, karst_expr_token token, bool is_function) {
    const karst_expr_scope *scope = p->scope;
    karst_arena names = {0};
    karst_nearest nearest = {.given = copy_word(&names, word_of(p, token))};
    if (is_function) {
        for (size_t i = 0; i < scope->function_count; i++)
            karst_nearest_offer(&nearest, scope->functions[i].name);
        for (const karst_builtin *function = karst_builtins; function->name; function++)
            karst_nearest_offer(&nearest, function->name);
    } else {
        for (size_t i = 0; i < scope->variable_count; i++) {
            if (scope->variables[i])
                karst_nearest_offer(&nearest, scope->variables[i]);
        }
        for (size_t i = 0; i < p->binding_count; i++)
            karst_nearest_offer(&nearest, copy_word(&names, p->bindings[i].name));
    }
    karst_fail_in_source(p->err, p->text, token.start, "there is no %s \"%s\" here",
                         is_function ? "function" : "variable", nearest.given);
    karst_nearest_append(&nearest, p->err);
    karst_arena_free(&names);
    return false;
}

/* From the opening parenthesis. Counts arguments past the most that a call holds. */
static bool parse_arguments(parser *p, karst_builtin_call *call) {
    p->open_parentheses++;
    advance(p);
    if (!at(p, ")")) {
        do {
            int slot = KARST_MIN(call->count, KARST_MAX_BUILTIN_ARGUMENTS - 1);
            if (!parse_expression(p, &call->arguments[slot]))
                return false;
            call->count++;
        } while (accept(p, ","));
    }
    p->open_parentheses--;
    return accept(p, ")") || fail_expecting(p, "\",\" or \")\"");
}

static bool check_count(parser *p, karst_expr_token name, int count, int least, int most) {
    if (count >= least && count <= most)
        return true;
    karst_fail_in_source(p->err, p->text, name.start, "%.*s takes %d", QUOTED(word_of(p, name)),
                         least);
    if (most > least)
        karst_error_append(p->err, " to %d", most);
    karst_error_append(p->err, " argument%s, not %d", most == 1 ? "" : "s", count);
    return false;
}

static bool parse_builtin_arguments(parser *p, karst_expr_token name, karst_builtin_call *call) {
    const karst_builtin *function = call->function;
    if (!parse_arguments(p, call))
        return false;
    if (check_count(p, name, call->count, function->min_arguments, function->max_arguments))
        return true;
    karst_error_append(p->err, "; write %s(%s)", function->name, function->parameters);
    return false;
}

static bool check_octaves(parser *p, karst_expr_token name, const karst_builtin_call *call) {
    if (!call->bad_octaves || p->builder.overflowed)
        return true;
    return FAIL_AT(p, name.start,
                   "the octaves of %s(%s) must be a constant whole number from 1 to %d",
                   call->function->name, call->function->parameters, KARST_EXPR_MAX_OCTAVES);
}

static bool parse_callers_call(parser *p, karst_expr_token name,
                               const karst_expr_function *function, karst_term *out) {
    karst_builtin_call call = {0};
    int most = KARST_MIN(function->max_arguments, KARST_EXPR_MAX_ARGUMENTS);
    if (!parse_arguments(p, &call) ||
        !check_count(p, name, call.count, function->min_arguments, most))
        return false;
    karst_step step = {
        .opcode = KARST_CALL,
        .operand_count = (uint8_t)call.count,
        .index = (uint32_t)(function - p->scope->functions),
    };
    memcpy(step.operands, call.arguments, sizeof step.operands);
    *out = karst_build(&p->builder, step);
    return true;
}

/* Reports the error that is already set at a place in the text. */
static bool fail_here(parser *p, size_t offset) {
    karst_error cause = *p->err;
    return cause.status == KARST_INVALID && FAIL_AT(p, offset, "%s", cause.detail);
}

static bool parse_channel(parser *p, int *channel) {
    static const char names[] = "rgba0123";
    char quote = p->token.kind == KARST_EXPR_SYMBOL ? p->text[p->token.start] : '\0';
    bool is_quoted = quote == '"' || quote == '\'';
    if (is_quoted)
        advance(p);
    word name = word_of(p, p->token);
    const char *found = name.length == 1 ? memchr(names + 4 * !is_quoted, *name.text, 4) : NULL;
    if (!found)
        return fail_expecting(p, "a channel: \"r\", \"g\", \"b\", \"a\", or 0 to 3");
    *channel = (int)(found - names) % 4;
    advance(p);
    return !is_quoted || accept(p, (char[]){quote, '\0'}) || fail_expecting(p, "the closing quote");
}

/* From the opening parenthesis. */
static bool parse_map(parser *p, karst_expr_token name, karst_term *out) {
    if (!p->scope->find_asset)
        return FAIL_AT(p, name.start, "map is only for density, heightmap and scatter");
    p->open_parentheses++;
    advance(p);
    karst_expr_token quote = p->token;
    karst_hash id;
    if (!karst_expr_read_id(p->text, p->size, quote, &id, &p->token.end))
        return FAIL_AT(p, quote.start, "write map(%s), with an asset's 32-digit id in the quotes",
                       karst_builtin_map.parameters);
    advance(p);
    karst_term point[2] = {0};
    for (int i = 0; i < 2; i++) {
        if (!(accept(p, ",") || fail_expecting(p, i == 0 ? "\", x, z\"" : "\", z\"")) ||
            !parse_expression(p, &point[i]))
            return false;
    }
    int channel = 0;
    if ((accept(p, ",") && !parse_channel(p, &channel)) ||
        !(accept(p, ")") || fail_expecting(p, "\")\"")))
        return false;
    p->open_parentheses--;
    const karst_asset *asset = p->scope->find_asset(p->scope->user, id, p->err);
    karst_step step = karst_step_of(KARST_MAP, point[0], point[0], point[1]);
    step.map = asset ? karst_expr_map_channel(asset, channel, p->err) : NULL;
    *out = karst_build(&p->builder, step);
    return step.map || fail_here(p, quote.start);
}

static bool parse_name(parser *p, karst_term *out) {
    karst_expr_token name = p->token;
    word text = word_of(p, name);
    const karst_expr_function *function = find_function(p, text);
    karst_builtin_call call = {.function = find_builtin(text), .builder = &p->builder};
    advance(p);
    bool called = continues_with(p, "(");
    if (called && function)
        return parse_callers_call(p, name, function, out);
    if (called && word_is(text, karst_builtin_map.name))
        return parse_map(p, name, out);
    if (called && call.function) {
        if (!parse_builtin_arguments(p, name, &call))
            return false;
        *out = call.function->build(&call);
        return check_octaves(p, name, &call);
    }
    if (find_value(p, text, out))
        return true;
    if (word_is(text, karst_builtin_warp.name))
        return FAIL_AT(p, name.start, "warp(%s); is a statement, and goes among the bindings",
                       karst_builtin_warp.parameters);
    if (function || call.function)
        return FAIL_AT(p, name.start, "%.*s is a function; give its arguments in parentheses",
                       QUOTED(text));
    return fail_unknown(p, name, called);
}

static bool enter(parser *p) {
    if (++p->nesting <= KARST_EXPR_MAX_NESTING)
        return true;
    return FAIL_AT(p, p->token.start, "nested more than %d deep; give the inner parts names",
                   KARST_EXPR_MAX_NESTING);
}

static karst_term build_condition(parser *p, karst_term condition, double yes, double no) {
    karst_term first = karst_build_constant(&p->builder, yes);
    karst_term second = karst_build_constant(&p->builder, no);
    return karst_build3(&p->builder, KARST_STEP_SELECT, first, second, condition);
}

static bool parse_operand(parser *p, karst_term *out) {
    if (p->token.kind == KARST_EXPR_NAME)
        return parse_name(p, out);
    if (p->token.kind == KARST_EXPR_NUMBER) {
        if (p->token.number > __DBL_MAX__)
            return FAIL_AT(p, p->token.start, "this number is too large; the limit is 1e308");
        *out = karst_build_constant(&p->builder, p->token.number);
        advance(p);
        return true;
    }
    if (accept(p, "(")) {
        p->open_parentheses++;
        if (!parse_expression(p, out))
            return false;
        p->open_parentheses--;
        return accept(p, ")") || fail_expecting(p, "an operator or \")\"");
    }
    bool minus = at(p, "-"), negation = at(p, "!");
    if (!minus && !negation && !at(p, "+"))
        return fail_expecting(p, "a number, a name or \"(\"");
    advance(p);
    if (!enter(p) || !parse_operand(p, out))
        return false;
    p->nesting--;
    if (minus)
        *out = karst_build1(&p->builder, KARST_STEP_NEGATE, *out);
    if (negation)
        *out = build_condition(p, *out, 0, 1);
    return true;
}

static karst_term build_infix(parser *p, const struct infix *infix, karst_term a, karst_term b) {
    karst_builder *builder = &p->builder;
    switch (infix->order) {
    case SWAPPED:
        return karst_build2(builder, infix->opcode, b, a);
    case NEGATED:
        return build_condition(p, karst_build2(builder, infix->opcode, a, b), 0, 1);
    case BOTH_HOLD:
        b = build_condition(p, b, 1, 0);
        return karst_build3(builder, infix->opcode, b, karst_build_constant(builder, 0), a);
    case EITHER_HOLDS:
        b = build_condition(p, b, 1, 0);
        return karst_build3(builder, infix->opcode, karst_build_constant(builder, 1), b, a);
    default:
        return karst_build2(builder, infix->opcode, a, b);
    }
}

static bool check_room(parser *p) {
    if (!p->builder.overflowed)
        return true;
    return FAIL_AT(p, p->consumed,
                   "the expression passes its limit of %d operations here; split it",
                   KARST_EXPR_MAX_STEPS);
}

/* Operands joined by operators that bind more tightly than `precedence`. */
static bool parse_operators(parser *p, int precedence, karst_term *out) {
    if (!parse_operand(p, out))
        return false;
    while (check_room(p)) {
        const struct infix *infix = NULL;
        for (size_t i = 0; i < KARST_COUNT(infixes) && !infix; i++)
            infix = continues_with(p, infixes[i].symbol) ? &infixes[i] : NULL;
        if (!infix || infix->precedence <= precedence)
            return true;
        advance(p);
        karst_term second = 0;
        if (!parse_operators(p, infix->precedence, &second))
            return false;
        *out = build_infix(p, infix, *out, second);
    }
    return false;
}

static bool parse_expression(parser *p, karst_term *out) {
    if (!enter(p) || !parse_operators(p, 0, out))
        return false;
    if (continues_with(p, "?")) {
        karst_term yes = 0, no = 0;
        advance(p);
        if (!parse_expression(p, &yes) || !(accept(p, ":") || fail_expecting(p, "\":\"")) ||
            !parse_expression(p, &no))
            return false;
        *out = karst_build3(&p->builder, KARST_STEP_SELECT, yes, no, *out);
    }
    p->nesting--;
    return check_room(p);
}

static bool add_binding(parser *p, word name, karst_term term) {
    if (p->binding_count == MAX_BINDINGS)
        return FAIL_AT(p, p->consumed, "more than %d bindings; split the expression", MAX_BINDINGS);
    p->bindings =
        karst_grow(p->bindings, &p->binding_capacity, p->binding_count + 1, sizeof(binding));
    p->bindings[p->binding_count++] = (binding){name, term};
    return true;
}

static bool parse_binding(parser *p) {
    word name = word_of(p, p->token);
    advance(p);
    advance(p);
    karst_term term = 0;
    return parse_expression(p, &term) && add_binding(p, name, term);
}

static bool parse_warp(parser *p) {
    static const word axes[3] = {{"x", 1}, {"y", 1}, {"z", 1}};
    karst_expr_token name = p->token;
    karst_builtin_call call = {.function = &karst_builtin_warp, .builder = &p->builder};
    advance(p);
    if (!parse_builtin_arguments(p, name, &call))
        return false;
    karst_term point[3];
    if (!find_value(p, axes[0], &point[0]) || !find_value(p, axes[2], &point[2]))
        return FAIL_AT(p, name.start, "warp moves x and z, which do not exist here");
    bool has_y = find_value(p, axes[1], &point[1]);
    karst_build_warp(&call, point, has_y ? 3 : 2);
    return check_octaves(p, name, &call) && add_binding(p, axes[0], point[0]) &&
           add_binding(p, axes[2], point[2]) && (!has_y || add_binding(p, axes[1], point[1]));
}

static bool parse_program(parser *p, karst_term *out) {
    while (p->token.kind == KARST_EXPR_NAME) {
        word after = word_of(p, karst_expr_token_at(p->text, p->size, p->token.end));
        bool warps = at(p, karst_builtin_warp.name) && word_is(after, "(");
        if (!warps && !word_is(after, "="))
            break;
        if (!(warps ? parse_warp(p) : parse_binding(p)))
            return false;
        if (!accept(p, ";") && p->token.kind != KARST_EXPR_END)
            return fail_expecting(p, warps ? "\";\"" : "an operator or \";\"");
    }
    if (p->token.kind == KARST_EXPR_END && p->binding_count > 0)
        return fail_expecting(p, "the value to give, after the bindings");
    if (!parse_expression(p, out))
        return false;
    bool closed = accept(p, ";");
    return p->token.kind == KARST_EXPR_END ||
           fail_expecting(p, closed ? "the end, since only bindings may come before a \";\""
                                    : "an operator or the end");
}

static const karst_expr *compile(parser *p, bool (*parse)(parser *, karst_term *),
                                 karst_arena *arena) {
    p->builder = karst_builder_make();
    p->token = karst_expr_token_at(p->text, p->size, p->consumed);
    karst_expr *expr = NULL;
    karst_term result = 0;
    if (parse(p, &result)) {
        expr = karst_builder_finish(&p->builder, result, arena);
        expr->functions = p->scope->functions;
    }
    karst_builder_free(&p->builder);
    free(p->bindings);
    return expr;
}

const karst_expr *karst_expr_compile(const char *text, const karst_expr_scope *scope,
                                     karst_arena *arena, karst_error *err) {
    parser p = {.text = text, .size = strlen(text), .scope = scope, .err = err};
    return compile(&p, parse_program, arena);
}

const karst_expr *karst_expr_compile_part(const char *text, size_t size, size_t *offset,
                                          const karst_expr_scope *scope, karst_arena *arena,
                                          karst_error *err) {
    parser p = {.text = text, .size = size, .scope = scope, .err = err, .consumed = *offset};
    p.ends_at_line_break = scope->ends_at_line_break;
    const karst_expr *expr = compile(&p, parse_expression, arena);
    *offset = p.consumed;
    return expr;
}
