/* Parses the statements of a shape grammar, after a first pass that collects its names. */
#include "engine/ops/shape_grammar/parser.h"

static bool too_many(const karst_parser *parser, size_t offset, int limit, const char *what) {
    return karst_parser_fail(parser, offset, "a grammar has at most %d %s", limit, what);
}

static bool collect_rule(karst_parser *parser) {
    karst_program *program = parser->program;
    size_t offset = parser->token.start;
    const char *name = karst_parser_name(parser, "a rule", false);
    if (!name)
        return false;
    if (karst_is_action_name(name))
        return karst_parser_fail(parser, offset,
                                 "\"%s\" is an action, so it cannot start a rule; a condition "
                                 "within a rule is written when(...)",
                                 name);
    int count = 0;
    for (; !karst_parser_sees(parser, "->") && !karst_parser_sees(parser, "if");
         karst_parser_advance(parser))
        count += parser->token.kind == KARST_EXPR_NAME;

    /* The last name of a condition would look like another head. */
    while (parser->token.kind != KARST_EXPR_END && !karst_parser_sees(parser, "->"))
        karst_parser_advance(parser);

    int known = karst_program_rule(program, name);
    if (known >= 0)
        return program->rules[known].argument_count == count ||
               karst_parser_fail(parser, offset, "%s has %d arguments here and %d above", name,
                                 count, program->rules[known].argument_count);
    if (count > KARST_GRAMMAR_MAX_ARGUMENTS)
        return too_many(parser, offset, KARST_GRAMMAR_MAX_ARGUMENTS, "arguments to a rule");
    if (program->rule_count == KARST_GRAMMAR_MAX_RULES)
        return too_many(parser, offset, KARST_GRAMMAR_MAX_RULES, "names of rules");
    program->rules[program->rule_count++] = (karst_grammar_rule){name, count};
    return true;
}

static bool collect_param(karst_parser *parser) {
    karst_program *program = parser->program;
    size_t offset = parser->token.start;
    const char *name = karst_parser_name(parser, "the parameter's name", false);
    if (!name)
        return false;
    if (program->param_count == KARST_GRAMMAR_MAX_RULES)
        return too_many(parser, offset, KARST_GRAMMAR_MAX_RULES, "parameters");
    program->params[program->param_count++] = (karst_grammar_param){name, .offset = offset};
    return true;
}

static bool collect_tag(karst_parser *parser) {
    karst_program *program = parser->program;
    size_t offset = parser->token.start;
    const char *name = karst_parser_name(parser, "a tag, which is a plain word", false);
    if (!name || karst_program_tag(program, name) >= 0)
        return name != NULL;
    if (program->tag_count == KARST_GRAMMAR_MAX_TAGS)
        return too_many(parser, offset, KARST_GRAMMAR_MAX_TAGS, "tags");
    program->tags[program->tag_count++] = name;
    return true;
}

/* What other languages and word processors write, and its mend. */
static const char *foreign_spelling(const karst_parser *parser) {
    static const char *const mends[][2] = {{"-->", "the arrow is written \"->\""},
                                           {"\u2192", "the arrow is written \"->\""},
                                           {"//", "a comment starts with \"#\""},
                                           {"/*", "a comment starts with \"#\""}};
    for (size_t i = 0; i < KARST_COUNT(mends); i++) {
        if (strncmp(parser->text + parser->token.start, mends[i][0], strlen(mends[i][0])) == 0)
            return mends[i][1];
    }
    return NULL;
}

static bool collect_names(karst_parser *parser) {
    bool fine = true;
    while (fine && parser->token.kind != KARST_EXPR_END) {
        const char *mend = foreign_spelling(parser);
        if (mend)
            fine = karst_parser_fail(parser, parser->token.start, "%s", mend);
        else if (karst_parser_take(parser, "param"))
            fine = collect_param(parser);
        else if (karst_parser_sees_head(parser))
            fine = collect_rule(parser);
        else if (karst_parser_take(parser, "tag") || karst_parser_take(parser, "tag_all"))
            fine = !karst_parser_take(parser, "(") || collect_tag(parser);
        else if (karst_parser_sees(parser, "\""))
            fine = karst_parser_name(parser, "", true) != NULL;
        else
            karst_parser_advance(parser);
    }
    return fine;
}

static bool name_variables(karst_parser *parser) {
    static const char *const built_in[KARST_VAR_LOCALS] = {"sx", "sy",    "sz",    "x",    "y",
                                                           "z",  "level", "index", "count"};
    const karst_program *program = parser->program;
    parser->variables =
        KARST_ZEROED(parser->arena, const char *,
                     (size_t)(karst_program_first_param(program) + program->param_count));
    memcpy(parser->variables, built_in, sizeof built_in);
    parser->variable_count = KARST_VAR_RULES;
    for (int i = 0; i < program->rule_count; i++)
        parser->variables[parser->variable_count++] =
            karst_arena_join(parser->arena, "rule.", program->rules[i].name);
    for (int i = 0; i < program->tag_count; i++)
        parser->variables[parser->variable_count++] =
            karst_arena_join(parser->arena, "tag.", program->tags[i]);
    for (const karst_grammar_param *param = program->params;
         param < program->params + program->param_count; param++) {
        for (size_t i = 0; i < parser->variable_count; i++) {
            if (parser->variables[i] && strcmp(parser->variables[i], param->name) == 0)
                return karst_parser_fail(parser, param->offset,
                                         "\"%s\" already has a meaning; choose another name",
                                         param->name);
        }
        parser->variables[parser->variable_count++] = param->name;
    }
    return true;
}

/* A parameter's value sees only those above it. */
static bool parse_param(karst_parser *parser) {
    karst_program *program = parser->program;
    int index = 0;
    while (index < program->param_count && program->params[index].offset != parser->token.start)
        index++;
    if (index == program->param_count)
        return karst_parser_expected(parser, "the parameter's name");
    karst_parser_advance(parser);
    if (!karst_parser_expect(parser, "="))
        return false;
    size_t all = parser->variable_count;
    parser->variable_count = (size_t)karst_program_first_param(program) + (size_t)index;
    program->params[index].value = karst_parser_expression(parser);
    parser->variable_count = all;
    return program->params[index].value != NULL;
}

static bool parse_rule(karst_parser *parser) {
    karst_parser start = *parser;
    const char *name = karst_parser_name(parser, "a rule", false);
    int index = name ? karst_program_rule(parser->program, name) : -1;
    if (index < 0)
        return name && karst_parser_expected(&start, "the start of a rule");
    if (karst_parser_take(parser, "(") && !karst_parser_take(parser, ")")) {
        do {
            if (karst_parser_declare(parser) < 0)
                return false;
        } while (karst_parser_take(parser, ","));
        if (!karst_parser_expect(parser, ")"))
            return false;
    }
    karst_production **link = &parser->program->rules[index].productions;
    while (*link)
        link = &(*link)->next;
    *link = KARST_ZEROED(parser->arena, karst_production, 1);
    if (karst_parser_take(parser, "if")) {
        (*link)->condition = karst_parser_expression(parser);
        if (!(*link)->condition)
            return false;
    }
    bool parsed = karst_parser_expect(parser, "->") && karst_parse_actions(parser, &(*link)->body);
    karst_parser_forget(parser, 0);
    return parsed;
}

static bool parse_iterations(karst_parser *parser) {
    karst_shape_action *limit = KARST_ZEROED(parser->arena, karst_shape_action, 1);
    limit->offset = parser->token.start;
    limit->arguments[limit->argument_count++] = karst_parser_expression(parser);
    parser->program->iterations = limit;
    return limit->arguments[0] != NULL;
}

static bool parse_statement(karst_parser *parser) {
    static const char *const orders[] = {"serial", "parallel", NULL};
    karst_program *program = parser->program;
    size_t offset = parser->token.start;
    if (karst_parser_take(parser, ";"))
        return true;
    if (karst_parser_take(parser, "param"))
        return parse_param(parser);
    if (karst_parser_take(parser, "iterations"))
        return parse_iterations(parser);
    if (karst_parser_take(parser, "axiom")) {
        if (program->axiom)
            return karst_parser_fail(parser, offset, "there is already an axiom");
        return karst_parse_actions(parser, &program->axiom) &&
               (program->axiom || karst_parser_expected(parser, "an action"));
    }
    if (karst_parser_take(parser, "derive")) {
        int order = karst_parser_choice(parser, "an order", orders);
        program->parallel = order == 1;
        return order >= 0;
    }
    if (karst_parser_sees_head(parser))
        return parse_rule(parser);
    return karst_parser_expected(
        parser, "a rule such as \"Name -> box\", or param, axiom, derive or iterations");
}

static bool default_axiom(karst_parser *parser) {
    karst_program *program = parser->program;
    if (program->rule_count == 0)
        return karst_parser_fail(
            parser, 0, "a grammar needs a rule, such as \"Tower -> size(8, 20, 8) cylinder\"");
    if (program->rules[0].argument_count > 0)
        return karst_parser_fail(
            parser, 0, "the first rule takes arguments, so give an axiom, as in \"axiom %s(...)\"",
            program->rules[0].name);
    program->axiom = karst_arena_copy(parser->arena, &(karst_shape_action){KARST_DO_RULE},
                                      sizeof(karst_shape_action));
    return true;
}

const karst_program *karst_program_parse(const char *source, const karst_materials *materials,
                                         karst_arena *arena, karst_error *err) {
    karst_program *program = KARST_ZEROED(arena, karst_program, 1);
    program->source = source;
    karst_parser parser = {program, materials, arena, err, source, strlen(source)};
    karst_parser_advance(&parser);
    karst_expr_token first = parser.token;
    if (!collect_names(&parser) || !name_variables(&parser))
        return NULL;
    for (parser.token = first; parser.token.kind != KARST_EXPR_END;) {
        if (!parse_statement(&parser))
            return NULL;
    }
    return program->axiom || default_axiom(&parser) ? program : NULL;
}
