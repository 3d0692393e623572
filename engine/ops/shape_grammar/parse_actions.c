/* Parses the right side of a rule. */
#include "engine/base/text.h"
#include "engine/ops/shape_grammar/parser.h"
#include "engine/ops/shape_grammar/scope.h"

/* What comes first between the parentheses, before any numbers. */
typedef enum lead {
    NO_LEAD,
    AXIS,
    LATE_AXIS,
    MATERIAL,
    TAG
} lead;

/* What follows them. */
typedef enum tail {
    NO_TAIL,
    ONE_ACTION,
    AMOUNTS,
    FACE_NAMES
} tail;

typedef struct syntax {
    const char *name;
    const char *usage;
    unsigned counts; /* a bit for each number of numbers that it may have */
    lead lead;
    tail tail;
} syntax;

enum {
    NONE = 1 << 0,
    ONE = 1 << 1,
    THREE = 1 << 3
};

static const syntax syntaxes[] = {
    [KARST_DO_BOX] = {"box", "box", NONE},
    [KARST_DO_CYLINDER] = {"cylinder", "cylinder", NONE},
    [KARST_DO_SPHERE] = {"sphere", "sphere", NONE},
    [KARST_DO_CONE] = {"cone", "cone", NONE},
    [KARST_DO_WEDGE] = {"wedge", "wedge", NONE},
    [KARST_DO_GABLE] = {"gable", "gable", NONE},
    [KARST_DO_PRISM] = {"prism", "prism(sides)", ONE},
    [KARST_DO_PYRAMID] = {"pyramid", "pyramid or pyramid(sides)", NONE | ONE},
    [KARST_DO_TRANSLATE] = {"translate", "translate(x, y, z)", THREE},
    [KARST_DO_ROTATE] = {"rotate", "rotate(x, y, z)", THREE},
    [KARST_DO_SPIN] = {"spin", "spin(x, y, z)", THREE},
    [KARST_DO_SCALE] = {"scale", "scale(all) or scale(x, y, z)", ONE | THREE},
    [KARST_DO_SIZE] = {"size", "size(all) or size(x, y, z)", ONE | THREE},
    [KARST_DO_PAD] = {"pad", "pad(all) or pad(x, y, z)", ONE | THREE},
    [KARST_DO_HOLLOW] = {"hollow", "hollow(all) or hollow(x, y, z)", ONE | THREE},
    [KARST_DO_ADD] = {"add", "add", NONE},
    [KARST_DO_CARVE] = {"carve", "carve", NONE},
    [KARST_DO_DIG] = {"dig", "dig", NONE},
    [KARST_DO_PRIORITY] = {"priority", "priority(number)", ONE},
    [KARST_DO_MATERIAL] = {"material", "material(name)", NONE, MATERIAL},
    [KARST_DO_TAG] = {"tag", "tag(name)", NONE, TAG},
    [KARST_DO_TAG_ALL] = {"tag_all", "tag_all(name)", NONE, TAG},
    [KARST_DO_MIRROR] = {"mirror", "mirror(axis)", NONE, AXIS},
    [KARST_DO_RADIAL] = {"radial", "radial(copies) or radial(copies, axis)", ONE, LATE_AXIS},
    [KARST_DO_SPLIT] = {"split", "split(axis) { size: actions | ~share: actions }", NONE, AXIS,
                        AMOUNTS},
    [KARST_DO_REPEAT] = {"repeat", "repeat(axis, size) action", ONE, AXIS, ONE_ACTION},
    [KARST_DO_FACES] = {"faces", "faces(thickness) { face: actions | ... }", ONE, NO_LEAD,
                        FACE_NAMES},
    [KARST_DO_LOOP] = {"loop", "loop(times) action", ONE, NO_LEAD, ONE_ACTION},
    [KARST_DO_WHEN] = {"when", "when(condition) action else action", ONE, NO_LEAD, ONE_ACTION},
    [KARST_DO_CHOOSE] = {"choose", "choose { weight: actions | ... }", NONE, NO_LEAD, AMOUNTS},
};

static int find_syntax(const char *name) {
    for (size_t i = 0; i < KARST_COUNT(syntaxes); i++) {
        if (strcmp(syntaxes[i].name, name) == 0)
            return (int)i;
    }
    return -1;
}

bool karst_is_action_name(const char *name) {
    return find_syntax(name) >= 0 || strcmp(name, "let") == 0 || strcmp(name, "else") == 0;
}

static bool parse_action(karst_parser *parser, karst_shape_action **out);

static bool parse_material(karst_parser *parser, karst_shape_action *action) {
    size_t offset = parser->token.start;
    const char *name = karst_parser_name(parser, "a material", true);
    uint8_t id;
    karst_error cause;
    if (!name)
        return false;
    if (!karst_materials_find(parser->materials, name, &id, &cause))
        return karst_parser_fail(parser, offset, "%s", cause.detail);
    action->value = id;
    return true;
}

static bool parse_lead(karst_parser *parser, lead kind, karst_shape_action *action) {
    static const char *const axes[] = {"x", "y", "z", NULL};
    if (kind == MATERIAL)
        return parse_material(parser, action);
    if (kind == TAG) {
        const char *name = karst_parser_name(parser, "a tag", false);
        action->value = name ? karst_program_tag(parser->program, name) : -1;
    } else {
        action->value = karst_parser_choice(parser, "an axis", axes);
    }
    return action->value >= 0;
}

static bool parse_arguments(karst_parser *parser, lead kind, karst_shape_action *action) {
    action->value = kind == LATE_AXIS ? 1 : action->value;
    if (!karst_parser_take(parser, "("))
        return kind == NO_LEAD || kind == LATE_AXIS || karst_parser_expect(parser, "(");
    if (kind == NO_LEAD && karst_parser_take(parser, ")"))
        return true;
    int position = 0;
    do {
        if (kind != NO_LEAD && position == (kind == LATE_AXIS)) {
            if (!parse_lead(parser, kind, action))
                return false;
        } else if (action->argument_count == KARST_GRAMMAR_MAX_ARGUMENTS) {
            return karst_parser_fail(parser, parser->token.start, "more than %d arguments",
                                     KARST_GRAMMAR_MAX_ARGUMENTS);
        } else if (!(action->arguments[action->argument_count++] =
                         karst_parser_expression(parser))) {
            return false;
        }
        position++;
    } while (karst_parser_take(parser, ","));
    return karst_parser_take(parser, ")") || karst_parser_expected(parser, "\",\" or \")\"");
}

static bool parse_label(karst_parser *parser, const karst_shape_action *action,
                        karst_branch *branch) {
    static const char *const names[] = {"front",  "back",  "right", "left", "top",
                                        "bottom", "sides", "all",   NULL};
    if (action->kind != KARST_DO_FACES) {
        branch->relative = action->kind == KARST_DO_SPLIT && karst_parser_take(parser, "~");
        branch->amount = karst_parser_expression(parser);
        return branch->amount != NULL;
    }
    do {
        int face = karst_parser_choice(parser, "a face", names);
        if (face < 0)
            return false;
        branch->faces |= face < KARST_FACES
                             ? 1u << face
                             : (1u << (face == KARST_FACES ? KARST_FACE_TOP : KARST_FACES)) - 1;
    } while (karst_parser_take(parser, ","));
    return true;
}

static bool parse_branches(karst_parser *parser, karst_shape_action *action) {
    const karst_branch **link = &action->branches;
    if (!karst_parser_expect(parser, "{"))
        return false;
    do {
        karst_branch *branch = KARST_ZEROED(parser->arena, karst_branch, 1);
        *link = branch;
        link = &branch->next;
        if (!parse_label(parser, action, branch) || !karst_parser_expect(parser, ":") ||
            !karst_parse_actions(parser, &branch->body))
            return false;
    } while (karst_parser_take(parser, "|"));
    return karst_parser_take(parser, "}") || karst_parser_expected(parser, "\"|\" or \"}\"");
}

static bool parse_body(karst_parser *parser, const karst_shape_action **out) {
    int locals = parser->local_count;
    karst_shape_action *body = NULL;
    bool parsed = karst_parser_sees_statement(parser) ? karst_parser_expected(parser, "an action")
                                                      : parse_action(parser, &body);
    karst_parser_forget(parser, locals);
    *out = body;
    return parsed;
}

static bool parse_built_in(karst_parser *parser, karst_shape_action *action) {
    const syntax *form = &syntaxes[action->kind];
    if (!parse_arguments(parser, form->lead, action))
        return false;
    if (!(form->counts >> action->argument_count & 1))
        return karst_parser_fail(parser, action->offset, "this is written %s", form->usage);
    if (form->tail != ONE_ACTION)
        return form->tail == NO_TAIL || parse_branches(parser, action);
    if (!parse_body(parser, &action->body))
        return false;
    return action->kind != KARST_DO_WHEN || !karst_parser_take(parser, "else") ||
           parse_body(parser, &action->otherwise);
}

static bool parse_call(karst_parser *parser, const char *name, karst_shape_action *action) {
    const karst_program *program = parser->program;
    action->kind = KARST_DO_RULE;
    action->value = karst_program_rule(program, name);
    if (action->value < 0) {
        karst_nearest nearest = {.given = name};
        for (int i = 0; i < program->rule_count; i++)
            karst_nearest_offer(&nearest, program->rules[i].name);
        for (size_t i = 0; i < KARST_COUNT(syntaxes); i++)
            karst_nearest_offer(&nearest, syntaxes[i].name);
        karst_fail_in_source(parser->err, parser->text, action->offset,
                             "there is no rule or action \"%s\"", name);
        karst_nearest_append(&nearest, parser->err);
        return false;
    }
    int wanted = program->rules[action->value].argument_count;
    if (!parse_arguments(parser, NO_LEAD, action))
        return false;
    return action->argument_count == wanted ||
           karst_parser_fail(parser, action->offset, "%s takes %d argument%s, not %d", name, wanted,
                             wanted == 1 ? "" : "s", action->argument_count);
}

/* The name is hidden from its own value. */
static bool parse_let(karst_parser *parser, karst_shape_action *action) {
    action->kind = KARST_DO_LET;
    action->value = karst_parser_declare(parser);
    if (action->value < 0 || !karst_parser_expect(parser, "="))
        return false;
    const char **variable = &parser->variables[KARST_VAR_LOCALS + action->value];
    const char *name = *variable;
    *variable = NULL;
    action->arguments[action->argument_count++] = karst_parser_expression(parser);
    *variable = name;
    return action->arguments[0] != NULL;
}

static bool parse_nested(karst_parser *parser, karst_shape_action *action) {
    if (karst_parser_take(parser, "[")) {
        action->kind = KARST_DO_GROUP;
        return karst_parse_actions(parser, &action->body) && karst_parser_expect(parser, "]");
    }
    if (karst_parser_take(parser, "let"))
        return parse_let(parser, action);
    const char *name = karst_parser_name(parser, "an action", false);
    if (!name)
        return false;
    int kind = find_syntax(name);
    if (kind < 0)
        return parse_call(parser, name, action);
    action->kind = (karst_shape_action_kind)kind;
    return parse_built_in(parser, action);
}

static bool parse_action(karst_parser *parser, karst_shape_action **out) {
    *out = KARST_ZEROED(parser->arena, karst_shape_action, 1);
    (*out)->offset = parser->token.start;
    if (parser->nesting == KARST_GRAMMAR_MAX_NESTING)
        return karst_parser_fail(parser, parser->token.start,
                                 "actions are nested more than %d deep", KARST_GRAMMAR_MAX_NESTING);
    parser->nesting++;
    bool parsed = parse_nested(parser, *out);
    parser->nesting--;
    return parsed;
}

bool karst_parse_actions(karst_parser *parser, const karst_shape_action **first) {
    int locals = parser->local_count;
    while (!karst_parser_sees_statement(parser) && !karst_parser_sees(parser, "]") &&
           !karst_parser_sees(parser, "|") && !karst_parser_sees(parser, "}")) {
        karst_shape_action *action;
        if (!parse_action(parser, &action))
            return false;
        *first = action;
        first = &action->next;
    }
    karst_parser_forget(parser, locals);
    return true;
}
