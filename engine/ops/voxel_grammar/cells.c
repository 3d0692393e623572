/* Reading the cells of a rule: text such as "GEQ 0.5" or "SET 1, MAT sand". */
#include "engine/base/decimal.h"
#include "engine/base/transform.h"
#include "engine/density/density.h"
#include "engine/ops/voxel_grammar/rules.h"

#include <string.h>

enum {
    TERM_BYTES = 128,
    MAX_TERMS = 4,
};

#define MAX_VALUE 1e6
#define MAX_SLOPE_DEGREES 180

/* Keeps a face of exactly 45 degrees inside a range that starts or ends at 45. */
#define SLOPE_TOLERANCE 1e-6

typedef enum keyword_id {
    IGN,
    PRES,
    ABS,
    EQ,
    NEQ,
    LT,
    LEQ,
    GT,
    GEQ,
    SLOPE,
    MAT,
    NOP,
    SET,
    ADD,
    DIG,
    FILL,
} keyword_id;

typedef struct keyword {
    const char *name;
    int fewest, most; /* numbers */
    const char *example;
} keyword;

/* Symbols run up to MAT, and transforms from it. */
static const keyword keywords[] = {
    [IGN] = {"IGN", 0, 0, "IGN"},       [PRES] = {"PRES", 0, 0, "PRES"},
    [ABS] = {"ABS", 0, 0, "ABS"},       [EQ] = {"EQ", 1, 1, "EQ 1"},
    [NEQ] = {"NEQ", 1, 1, "NEQ 1"},     [LT] = {"LT", 1, 1, "LT 0.5"},
    [LEQ] = {"LEQ", 1, 1, "LEQ 0.5"},   [GT] = {"GT", 1, 1, "GT 0.5"},
    [GEQ] = {"GEQ", 1, 1, "GEQ 0.5"},   [SLOPE] = {"SLOPE", 2, 2, "SLOPE 40 90"},
    [MAT] = {"MAT", 0, 0, "MAT stone"}, [NOP] = {"NOP", 0, 0, "NOP"},
    [SET] = {"SET", 1, 1, "SET 1"},     [ADD] = {"ADD", 1, 1, "ADD -0.5"},
    [DIG] = {"DIG", 1, 2, "DIG 3"},     [FILL] = {"FILL", 1, 2, "FILL 3"},
};

typedef struct term {
    keyword_id id;
    double numbers[2]; /* the second repeats the first if it is left out */
    const char *name;  /* of a material */
} term;

static char *skip_blanks(char *text) {
    while (*text == ' ' || *text == '\t')
        text++;
    return text;
}

/* Ends the word at `*text` with a zero and moves past it. */
static const char *take_word(char **text) {
    char *word = *text, *end = word;
    while (*end && *end != ' ' && *end != '\t')
        end++;
    *text = skip_blanks(end);
    *end = 0;
    return word;
}

static bool read_number(const char *word, double *number) {
    bool negative = *word == '-';
    word += negative || *word == '+';
    size_t length = karst_decimal_read(word, strlen(word), number);
    *number = negative ? -*number : *number;
    return length > 0 && !word[length] && fabs(*number) <= MAX_VALUE;
}

static bool find_keyword(const char *word, bool in_symbol, keyword_id *found, karst_error *err) {
    keyword_id first = in_symbol ? IGN : MAT, last = in_symbol ? MAT : FILL;
    for (*found = first; *found <= last; ++*found)
        if (strcmp(word, keywords[*found].name) == 0)
            return true;
    karst_error_set(err, KARST_INVALID, "\"%s\" is not a %s; use one of", word,
                    in_symbol ? "symbol" : "transform");
    for (keyword_id id = first; id <= last; id++)
        karst_error_append(err, " %s", keywords[id].name);
    return false;
}

static bool read_term(char *text, bool in_symbol, term *out, karst_error *err) {
    text = skip_blanks(text);
    *out = (term){0};
    if (!find_keyword(take_word(&text), in_symbol, &out->id, err))
        return false;
    const keyword *word = &keywords[out->id];
    int count = 0;
    bool valid = true;
    if (out->id == MAT) {
        for (size_t end = strlen(text); end && (text[end - 1] == ' ' || text[end - 1] == '\t');)
            text[--end] = 0;
        out->name = text;
        valid = *text != 0;
    } else {
        while (valid && *text)
            valid = count < word->most && read_number(take_word(&text), &out->numbers[count++]);
    }
    if (!valid || count < word->fewest)
        return karst_fail(err, KARST_INVALID, "%s is written like \"%s\"", word->name,
                          word->example);
    out->numbers[1] = out->numbers[count == 2];
    return true;
}

static bool check_range(const term *given, double most, const char *what, karst_error *err) {
    if (given->numbers[0] >= 0 && given->numbers[0] <= given->numbers[1] &&
        given->numbers[1] <= most)
        return true;
    return karst_fail(err, KARST_INVALID, "%s takes %s from 0 to %g, the smaller first",
                      keywords[given->id].name, what, most);
}

static float cosine_of(double degrees, double tolerance) {
    double sine, cosine;
    karst_sincos_degrees(degrees, &sine, &cosine);
    return (float)(cosine + tolerance);
}

/* Every comparison is a closed range or its opposite, so LT and GEQ of one value share bit rows. */
static void compare_density(karst_symbol *symbol, keyword_id id, float value) {
    bool has_low = id == EQ || id == NEQ || id == LT || id == GEQ, has_high = id != LT && id != GEQ;
    symbol->predicate = (karst_predicate){KARST_PREDICATE_DENSITY, has_low ? value : -INFINITY,
                                          has_high ? value : INFINITY};
    symbol->negated = id == NEQ || id == LT || id == GT || id == PRES;
}

static bool make_symbol(const term *given, const karst_materials *materials, karst_symbol *symbol,
                        karst_error *err) {
    if (given->id == SLOPE) {
        symbol->predicate =
            (karst_predicate){KARST_PREDICATE_SLOPE, cosine_of(given->numbers[1], -SLOPE_TOLERANCE),
                              cosine_of(given->numbers[0], SLOPE_TOLERANCE)};
        return check_range(given, MAX_SLOPE_DEGREES, "degrees", err);
    }
    if (given->id != MAT) {
        compare_density(symbol, given->id, (float)given->numbers[0]);
        return true;
    }
    uint8_t material = KARST_AIR;
    bool any_solid = strcmp(given->name, "solid") == 0;
    if (!any_solid && !karst_materials_find(materials, given->name, &material, err))
        return false;
    if (material == KARST_AIR)
        compare_density(symbol, any_solid ? GEQ : LT, KARST_SOLID_DENSITY);
    else
        symbol->predicate =
            (karst_predicate){KARST_PREDICATE_MATERIAL, KARST_SOLID_DENSITY, INFINITY, material};
    return true;
}

static bool make_action(const term *given, const karst_materials *materials,
                        karst_voxel_action *action, karst_error *err) {
    static const karst_voxel_action_kind kinds[] = {[MAT] = KARST_ACTION_MATERIAL,
                                                    [SET] = KARST_ACTION_SET,
                                                    [ADD] = KARST_ACTION_ADD,
                                                    [DIG] = KARST_ACTION_DIG,
                                                    [FILL] = KARST_ACTION_FILL};
    action->kind = kinds[given->id];
    action->value = (float)given->numbers[0];
    action->spread = (float)(given->numbers[1] - given->numbers[0]);
    if (given->id == MAT)
        return karst_materials_find(materials, given->name, &action->material, err);
    return given->id < DIG || check_range(given, KARST_GRAMMAR_MAX_RADIUS, "radii", err);
}

/* Reads a rule twice: to count what it holds, and then to store that. */
typedef struct reader {
    karst_rule *rule;
    const karst_materials *materials;
    bool stores;
} reader;

static bool add_term(const reader *from, const term *given, bool in_symbol, karst_ivec3 cell,
                     karst_error *err) {
    karst_rule *rule = from->rule;
    if (given->id == IGN || given->id == NOP)
        return true;
    if (in_symbol) {
        karst_symbol symbol = {cell, .plane = KARST_NO_PLANE};
        if (!make_symbol(given, from->materials, &symbol, err))
            return false;
        if (from->stores)
            rule->symbols.items[rule->symbols.count] = symbol;
        rule->symbols.count++;
    } else {
        karst_voxel_action action = {cell};
        if (!make_action(given, from->materials, &action, err))
            return false;
        if (from->stores)
            rule->actions.items[rule->actions.count] = action;
        rule->actions.count++;
    }
    return true;
}

static bool read_cell(const reader *from, const char *text, bool in_symbol, karst_ivec3 cell,
                      karst_error *err) {
    for (int terms = 0; terms < MAX_TERMS; terms++) {
        char copy[TERM_BYTES] = {0};
        size_t length = 0;
        for (; text[length] && text[length] != ',' && length + 1 < sizeof copy; length++)
            copy[length] = text[length];
        if (text[length] && text[length] != ',')
            return karst_fail(err, KARST_INVALID, "a term is at most %d bytes", TERM_BYTES - 1);
        term given;
        if (!read_term(copy, in_symbol, &given, err) ||
            !add_term(from, &given, in_symbol, cell, err))
            return false;
        if (!text[length])
            return true;
        text += length + 1;
    }
    return karst_fail(err, KARST_INVALID, "a cell holds at most %d terms", MAX_TERMS);
}

static bool check_count(size_t count, int32_t expected, const char *what, karst_error *err) {
    if (count == (size_t)expected)
        return true;
    return karst_fail(err, KARST_INVALID,
                      "%zu %s where the symbol starts with %d; symbol and transform are full "
                      "boxes of one size, so pad with IGN or NOP",
                      count, what, expected);
}

static bool read_cells(const reader *from, const karst_cells *cells, bool in_symbol,
                       karst_error *err) {
    karst_ivec3 size = from->rule->size;
    if (!check_count(cells->count, size.z, "slices", err))
        return false;
    for (int z = 0; z < size.z; z++) {
        if (!check_count(cells->items[z].count, size.y, "rows", err))
            return karst_fail_within(err, "/%d", z);
        for (int row = 0; row < size.y; row++) {
            const karst_cell_row *texts = &cells->items[z].items[row];
            if (!check_count(texts->count, size.x, "cells", err))
                return karst_fail_within(err, "/%d/%d", z, row);
            for (int x = 0; x < size.x; x++)
                if (!read_cell(from, texts->items[x] ? texts->items[x] : "", in_symbol,
                               karst_ivec3_of(x, size.y - 1 - row, z), err))
                    return karst_fail_within(err, "/%d/%d/%d", z, row, x);
        }
    }
    return true;
}

static bool read_rule(const reader *from, karst_error *err) {
    karst_rule *rule = from->rule;
    rule->symbols.count = rule->actions.count = 0;
    if (!read_cells(from, &rule->symbol, true, err))
        return karst_fail_within(err, "/symbol");
    if (rule->transform.count && !read_cells(from, &rule->transform, false, err))
        return karst_fail_within(err, "/transform");
    return true;
}

bool karst_rule_parse(karst_rule *rule, const karst_materials *materials, karst_arena *arena,
                      karst_error *err) {
    const karst_cell_slice *first = &rule->symbol.items[0];
    rule->size = karst_ivec3_of((int32_t)first->items[0].count, (int32_t)first->count,
                                (int32_t)rule->symbol.count);
    if (!read_rule(&(reader){rule, materials, false}, err))
        return false;
    rule->symbols.items = KARST_ARRAY(arena, karst_symbol, rule->symbols.count);
    rule->actions.items = KARST_ARRAY(arena, karst_voxel_action, rule->actions.count);
    return read_rule(&(reader){rule, materials, true}, err);
}
