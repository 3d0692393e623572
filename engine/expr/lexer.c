/* Tokens and positions in source text. */
#include "engine/expr/lexer.h"

#include "engine/base/decimal.h"
#include "engine/base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

typedef struct cursor {
    const char *text;
    size_t size, at;
} cursor;

static char peek(const cursor *c, size_t ahead) {
    return c->at + ahead < c->size ? c->text[c->at + ahead] : '\0';
}

static bool looking_at(const cursor *c, const char *word) {
    size_t length = strlen(word);
    return length <= c->size - c->at && memcmp(c->text + c->at, word, length) == 0;
}

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

static bool is_letter(char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_';
}

static bool is_line_break(char c) {
    return c == '\n' || c == '\r';
}

static bool continues_character(char c) {
    return ((unsigned char)c & 0xc0) == 0x80;
}

/* Returns whether it passed a line break. Pasted text brings no-break spaces and order marks. */
static bool skip_blanks(cursor *c) {
    bool broke = false, in_comment = false;
    while (c->at < c->size) {
        char next = peek(c, 0);
        broke |= is_line_break(next);
        in_comment = !is_line_break(next) && (in_comment || next == '#');
        if (in_comment || next == ' ' || (next >= '\t' && next <= '\r'))
            c->at++;
        else if (looking_at(c, "\xc2\xa0"))
            c->at += 2;
        else if (looking_at(c, "\xef\xbb\xbf"))
            c->at += 3;
        else
            break;
    }
    return broke;
}

static void skip_symbol(cursor *c) {
    static const char *const pairs[] = {"<=", ">=", "==", "!=", "&&", "||", "->", "**", "//"};
    for (size_t i = 0; i < KARST_COUNT(pairs); i++) {
        if (looking_at(c, pairs[i])) {
            c->at += 2;
            return;
        }
    }
    for (c->at++; continues_character(peek(c, 0));)
        c->at++;
}

karst_expr_token karst_expr_token_at(const char *text, size_t size, size_t offset) {
    cursor c = {text, size, offset};
    karst_expr_token token = {.starts_line = skip_blanks(&c)};
    token.start = c.at;
    if (c.at >= size) {
        token.kind = KARST_EXPR_END;
    } else if (is_digit(peek(&c, 0)) || (peek(&c, 0) == '.' && is_digit(peek(&c, 1)))) {
        token.kind = KARST_EXPR_NUMBER;
        c.at += karst_decimal_read(text + c.at, size - c.at, &token.number);
    } else if (is_letter(peek(&c, 0))) {
        token.kind = KARST_EXPR_NAME;
        while (is_letter(peek(&c, 0)) || is_digit(peek(&c, 0)) ||
               (peek(&c, 0) == '.' && is_letter(peek(&c, 1))))
            c.at++;
    } else {
        token.kind = KARST_EXPR_SYMBOL;
        skip_symbol(&c);
    }
    token.end = c.at;
    return token;
}

bool karst_fail_in_source(karst_error *err, const char *text, size_t offset, const char *format,
                          ...) {
    int line = 1, column = 1;
    for (size_t i = 0; i < offset; i++) {
        if (!is_line_break(text[i])) {
            column += !continues_character(text[i]);
        } else if (text[i] == '\r' || i == 0 || text[i - 1] != '\r') {
            line++;
            column = 1;
        }
    }
    char cause[sizeof err->detail];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    karst_error_set(err, KARST_INVALID, "line %d, column %d: %s", line, column, cause);
    err->line = line;
    err->column = column;
    return false;
}
