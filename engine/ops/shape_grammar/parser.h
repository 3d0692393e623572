/* The state of parsing a shape grammar, and the steps over its tokens. */
#pragma once

#include "engine/expr/lexer.h"
#include "engine/ops/shape_grammar/program.h"

typedef struct karst_parser {
    karst_program *program;
    const karst_materials *materials;
    karst_arena *arena;
    karst_error *err;
    const char *text;
    size_t size;
    karst_expr_token token; /* the next one */
    const char **variables;
    size_t variable_count;
    int local_count, nesting;
} karst_parser;

#define karst_parser_fail(parser, offset, ...) \
    (karst_fail_in_source((parser)->err, (parser)->text, offset, __VA_ARGS__), false)

void karst_parser_advance(karst_parser *parser);
bool karst_parser_sees(const karst_parser *parser, const char *word);
bool karst_parser_take(karst_parser *parser, const char *word);

/* Fails, saying that `wanted` should have come next, and what came. */
bool karst_parser_expected(const karst_parser *parser, const char *wanted);
bool karst_parser_expect(karst_parser *parser, const char *word);

/* Takes a name, or where `may_quote` any text in double quotes. NULL on an error. */
const char *karst_parser_name(karst_parser *parser, const char *wanted, bool may_quote);

/* Takes one of a NULL-ended list of words, and gives its index. -1 on an error. */
int karst_parser_choice(karst_parser *parser, const char *what, const char *const *words);

const karst_expr *karst_parser_expression(karst_parser *parser);

/* Whether a rule's head comes next: a name, perhaps its arguments, and then `if` or `->`. */
bool karst_parser_sees_head(const karst_parser *parser);

/* Whether the actions of a statement end here. */
bool karst_parser_sees_statement(const karst_parser *parser);

/* Makes a name visible as the next local, and gives its number. -1 on an error. */
int karst_parser_declare(karst_parser *parser);

/* Forgets the locals from `count` on. */
void karst_parser_forget(karst_parser *parser, int count);

/* The index of a rule or tag, or -1. */
int karst_program_rule(const karst_program *program, const char *name);
int karst_program_tag(const karst_program *program, const char *name);

/* Parses actions up to the end of their group, branch or statement. There may be none. */
bool karst_parse_actions(karst_parser *parser, const karst_shape_action **first);

/* Whether a name belongs to an action, and so cannot be a rule's. */
bool karst_is_action_name(const char *name);
