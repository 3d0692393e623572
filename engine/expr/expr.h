/* The expression language: compiling source text, and evaluating one value.
 * docs/reference/expressions.md describes the language; solid.h fills blocks from it. */
#pragma once

#include "engine/asset/asset.h"

enum {
    KARST_EXPR_MAX_STEPS = 4096,  /* operations and distinct numbers in one expression */
    KARST_EXPR_MAX_NESTING = 64,  /* of parentheses, calls, conditions and signs */
    KARST_EXPR_MAX_OCTAVES = 16,  /* of one fractal */
    KARST_EXPR_MAX_ARGUMENTS = 4, /* of a caller's function */
};

/* Compiled and immutable: any number of threads may evaluate it. */
typedef struct karst_expr karst_expr;

/* A function that the caller adds to the language; it hides a built-in one of the same name. It is
 * called at each evaluation, in source order, even on the side of a `?:` that is not taken, and
 * never at compile time, so it may draw random numbers. */
typedef struct karst_expr_function {
    const char *name;
    int min_arguments, max_arguments;
    double (*call)(void *user, const double *arguments, int count);
} karst_expr_function;

/* The names that an expression may use. A name is a letter or `_`, then letters, digits, `_` and
 * `.`. Only `functions` must outlive compilation. */
typedef struct karst_expr_scope {
    const char *const *variables; /* a later one hides an earlier namesake; NULL skips an index */
    size_t variable_count;
    const karst_expr_function *functions;
    size_t function_count;
    bool ends_at_line_break; /* for karst_expr_compile_part(), except within parentheses */

    /* For map(): lends an asset for as long as the expression lasts. NULL where there are none. */
    const karst_asset *(*find_asset)(const void *user, karst_hash id, karst_error *err);
    const void *user;
} karst_expr_scope;

/* Compiles all of a zero-terminated text: bindings, then one expression. The result lives in
 * `arena`. NULL on an error, which is KARST_INVALID, has line and column both in their fields and
 * at the start of the detail, and has no pointer. */
const karst_expr *karst_expr_compile(const char *text, const karst_expr_scope *scope,
                                     karst_arena *arena, karst_error *err);

/* Compiles one expression, without bindings, from inside another language. It starts at
 * text[*offset] and stops before the first token that cannot continue it, such as `,` `;` `)` `}`
 * `|` `=` `->`, a name, or a `:` that no `?` awaits. `*offset` moves to just past its last token.
 * Lines and columns count from the start of `text`, which need not end in a zero. */
const karst_expr *karst_expr_compile_part(const char *text, size_t size, size_t *offset,
                                          const karst_expr_scope *scope, karst_arena *arena,
                                          karst_error *err);

/* The value, which may be infinite or NaN. `variables` goes by the scope's indices, `seed` seeds
 * the noise, and `user` is passed to the caller's functions. A short expression allocates nothing.
 * Comparisons give 1 or 0, and a condition holds when it is above or below 0. */
double karst_expr_evaluate(const karst_expr *expr, const double *variables, uint64_t seed,
                           void *user);

/* Whether the value needs no variable, seed or caller's function; if so, writes it. */
bool karst_expr_is_constant(const karst_expr *expr, double *value);

/* Whether the value depends on the variable at this index. */
bool karst_expr_reads(const karst_expr *expr, size_t variable);

/* Rough nanoseconds for one karst_expr_evaluate(), the caller's functions aside. */
double karst_expr_cost(const karst_expr *expr);

/* Reports an error at text[offset] as the compiler does, for languages that embed this one. Columns
 * count characters, not bytes. Returns false. */
KARST_PRINTF(4)
bool karst_fail_in_source(karst_error *err, const char *text, size_t offset, const char *format,
                          ...);
