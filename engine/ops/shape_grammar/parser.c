/* Steps over the tokens of a shape grammar. */
#include "engine/ops/shape_grammar/parser.h"

enum {
    MAX_NAME_BYTES = 64
};

void karst_parser_advance(karst_parser *parser) {
    parser->token = karst_expr_token_at(parser->text, parser->size, parser->token.end);
}

bool karst_parser_sees(const karst_parser *parser, const char *word) {
    size_t length = parser->token.end - parser->token.start;
    return strlen(word) == length && memcmp(parser->text + parser->token.start, word, length) == 0;
}

bool karst_parser_take(karst_parser *parser, const char *word) {
    if (!karst_parser_sees(parser, word))
        return false;
    karst_parser_advance(parser);
    return true;
}

bool karst_parser_expected(const karst_parser *parser, const char *wanted) {
    karst_expr_token token = parser->token;
    if (token.kind == KARST_EXPR_END)
        return karst_parser_fail(parser, token.start, "expected %s, but the grammar ends", wanted);
    return karst_parser_fail(parser, token.start, "expected %s, not \"%.*s\"", wanted,
                             (int)KARST_MIN(token.end - token.start, MAX_NAME_BYTES),
                             parser->text + token.start);
}

bool karst_parser_expect(karst_parser *parser, const char *word) {
    char quoted[] = {'"', word[0], word[1] ? word[1] : '"', word[1] ? '"' : '\0', '\0'};
    return karst_parser_take(parser, word) || karst_parser_expected(parser, quoted);
}

const char *karst_parser_name(karst_parser *parser, const char *wanted, bool may_quote) {
    size_t start = parser->token.start;
    size_t end = parser->token.end;
    if (may_quote && karst_parser_sees(parser, "\"")) {
        start++;
        end = start + strcspn(parser->text + start, "\"\n");
        if (parser->text[end] != '"') {
            karst_fail_in_source(parser->err, parser->text, start - 1, "this quote is not closed");
            return NULL;
        }
        parser->token.end = end + 1;
    } else if (parser->token.kind != KARST_EXPR_NAME) {
        karst_parser_expected(parser, wanted);
        return NULL;
    }
    if (end - start > MAX_NAME_BYTES) {
        karst_fail_in_source(parser->err, parser->text, start, "a name has at most %d bytes",
                             MAX_NAME_BYTES);
        return NULL;
    }
    karst_parser_advance(parser);
    return karst_arena_copy(parser->arena, parser->text + start, end - start);
}

int karst_parser_choice(karst_parser *parser, const char *what, const char *const *words) {
    for (int i = 0; words[i]; i++) {
        if (karst_parser_take(parser, words[i]))
            return i;
    }
    karst_parser_expected(parser, what);
    for (int i = 0; words[i]; i++)
        karst_error_append(parser->err, "%s%s", i ? ", " : "; it is one of ", words[i]);
    return -1;
}

const karst_expr *karst_parser_expression(karst_parser *parser) {
    karst_expr_scope scope = {parser->variables, parser->variable_count, karst_grammar_functions,
                              karst_grammar_function_count};
    size_t offset = parser->token.start;
    const karst_expr *expr = karst_expr_compile_part(parser->text, parser->size, &offset, &scope,
                                                     parser->arena, parser->err);
    parser->token = karst_expr_token_at(parser->text, parser->size, offset);
    return expr;
}

bool karst_parser_sees_head(const karst_parser *parser) {
    if (parser->token.kind != KARST_EXPR_NAME)
        return false;
    karst_parser ahead = *parser;
    karst_parser_advance(&ahead);
    if (karst_parser_take(&ahead, "(")) {
        while (ahead.token.kind == KARST_EXPR_NAME || karst_parser_sees(&ahead, ","))
            karst_parser_advance(&ahead);
        if (!karst_parser_take(&ahead, ")"))
            return false;
    }
    return karst_parser_sees(&ahead, "->") || karst_parser_sees(&ahead, "if");
}

bool karst_parser_sees_statement(const karst_parser *parser) {
    static const char *const starts[] = {"param", "axiom", "derive", "iterations", ";"};
    for (size_t i = 0; i < KARST_COUNT(starts); i++) {
        if (karst_parser_sees(parser, starts[i]))
            return true;
    }
    return parser->token.kind == KARST_EXPR_END || karst_parser_sees_head(parser);
}

int karst_parser_declare(karst_parser *parser) {
    if (parser->local_count == KARST_GRAMMAR_MAX_LOCALS) {
        karst_fail_in_source(parser->err, parser->text, parser->token.start,
                             "a rule has at most %d arguments and lets", KARST_GRAMMAR_MAX_LOCALS);
        return -1;
    }
    size_t offset = parser->token.start;
    const char *name = karst_parser_name(parser, "a name", false);
    for (size_t i = 0; name && i < parser->variable_count; i++) {
        if (parser->variables[i] && strcmp(parser->variables[i], name) == 0) {
            karst_fail_in_source(parser->err, parser->text, offset,
                                 "\"%s\" already has a meaning here; choose another name", name);
            return -1;
        }
    }
    if (!name)
        return -1;
    parser->variables[KARST_VAR_LOCALS + parser->local_count] = name;
    return parser->local_count++;
}

void karst_parser_forget(karst_parser *parser, int count) {
    while (parser->local_count > count)
        parser->variables[KARST_VAR_LOCALS + --parser->local_count] = NULL;
}

int karst_program_rule(const karst_program *program, const char *name) {
    for (int i = 0; i < program->rule_count; i++) {
        if (strcmp(program->rules[i].name, name) == 0)
            return i;
    }
    return -1;
}

int karst_program_tag(const karst_program *program, const char *name) {
    for (int i = 0; i < program->tag_count; i++) {
        if (strcmp(program->tags[i], name) == 0)
            return i;
    }
    return -1;
}
