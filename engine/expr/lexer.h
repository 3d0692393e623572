/* Splits the text of an expression into tokens. */
#pragma once

#include "engine/expr/expr.h"

typedef enum karst_expr_token_kind {
    KARST_EXPR_END,
    KARST_EXPR_NUMBER,
    KARST_EXPR_NAME,
    KARST_EXPR_SYMBOL, /* an operator of one or two characters, or any other character */
} karst_expr_token_kind;

typedef struct karst_expr_token {
    karst_expr_token_kind kind;
    size_t start, end;
    bool starts_line; /* a line break lies between it and where the search began */
    double number;
} karst_expr_token;

/* The first token at or after `offset`, past spaces and comments. */
karst_expr_token karst_expr_token_at(const char *text, size_t size, size_t offset);
