/* JSON text to jansson's values, and those to Karst's own. */
#include "protocol/json/json.h"

#include "protocol/json/presets.h"
#include "protocol/text.h"

/* Says what is wrong at a byte of the text, by line and column. */
static void fail_at_byte(const karst_buffer *text, size_t at, const char *what, karst_error *err) {
    int line = 1;
    int column = 0;
    for (size_t i = 0; i < at && i < text->size; i++) {
        bool breaks = text->bytes[i] == '\n' && i + 1 < at;
        line += breaks;
        column = breaks ? 0 : column + ((text->bytes[i] & 0xc0) != 0x80);
    }
    karst_error_set(err, KARST_UNREADABLE, "not valid JSON at line %d, column %d: %s", line,
                    KARST_MAX(column, 1), what);
}

static size_t skip_space(const karst_buffer *text, size_t at) {
    return at + strspn((const char *)text->bytes + at, " \t\r\n");
}

/* Parses the value at `*at`, and moves past it and the space that follows. */
static json_t *parse_next(const karst_buffer *text, size_t *at, karst_error *err) {
    if (*at == text->size) {
        karst_error_set(err, KARST_UNREADABLE, "JSON was expected, and there is nothing");
        return NULL;
    }
    json_error_t fault;
    json_t *json =
        json_loadb((const char *)text->bytes + *at, text->size - *at,
                   JSON_REJECT_DUPLICATES | JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK, &fault);
    *at += (size_t)fault.position;
    if (json)
        *at = skip_space(text, *at);
    else
        fail_at_byte(text, *at, fault.text, err);
    return json;
}

json_t *karst_json_parse(const void *bytes, size_t size, karst_error *err) {
    karst_buffer text = {0};
    json_t *json = NULL;
    if (karst_text_decode(bytes, size, &text, err)) {
        size_t at = skip_space(&text, 0);
        json = parse_next(&text, &at, err);
        if (json && at < text.size) {
            fail_at_byte(&text, at + 1, "more follows the end of the value", err);
            json_decref(json);
            json = NULL;
        }
    }
    karst_buffer_free(&text);
    return json;
}

static json_t *parse_all(const karst_buffer *text, karst_error *err) {
    json_t *values = json_array();
    size_t at = skip_space(text, 0);
    do {
        json_t *value = parse_next(text, &at, err);

        /* jansson would read 1-2 as two numbers, where karst_json_count() sees one word. */
        if (value && at < text->size && !strchr("]}\" \t\r\n", text->bytes[at - 1])) {
            fail_at_byte(text, at + 1, "more follows the end of the value", err);
            json_decref(value);
            value = NULL;
        }
        if (!value) {
            json_decref(values);
            return NULL;
        }
        json_array_append_new(values, value);
    } while (at < text->size);
    return values;
}

json_t *karst_json_parse_batch(const void *bytes, size_t size, bool *single, karst_error *err) {
    karst_buffer text = {0};
    json_t *values = karst_text_decode(bytes, size, &text, err) ? parse_all(&text, err) : NULL;
    karst_buffer_free(&text);
    json_t *first = json_array_get(values, 0);
    *single = json_array_size(values) == 1 && !json_is_array(first);
    if (json_array_size(values) != 1 || *single)
        return values;
    json_incref(first);
    json_decref(values);
    return first;
}

static karst_value view(const json_t *json, karst_arena *arena) {
    if (json_is_number(json))
        return (karst_value){KARST_VALUE_NUMBER, json_is_integer(json),
                             .number = json_number_value(json),
                             .integer = json_integer_value(json)};
    if (json_is_boolean(json))
        return (karst_value){KARST_VALUE_BOOLEAN, .number = json_is_true(json)};
    if (json_is_string(json))
        return (karst_value){KARST_VALUE_TEXT, .text = json_string_value(json)};
    if (!json_is_array(json) && !json_is_object(json))
        return (karst_value){KARST_VALUE_NULL};

    size_t count = json_array_size(json) + json_object_size(json);
    karst_value *items = KARST_ARRAY(arena, karst_value, count);
    void *member = json_object_iter((json_t *)json);
    for (size_t i = 0; i < count; i++) {
        items[i] = view(member ? json_object_iter_value(member) : json_array_get(json, i), arena);
        items[i].key = json_object_iter_key(member);
        member = json_object_iter_next((json_t *)json, member);
    }
    return (karst_value){json_is_array(json) ? KARST_VALUE_ARRAY : KARST_VALUE_OBJECT,
                         .items = items, .count = count};
}

const karst_value *karst_value_from_json(const json_t *json, karst_arena *arena) {
    karst_value value = view(json, arena);
    return karst_arena_copy(arena, &value, sizeof value);
}

karst_op *karst_op_from_json(const json_t *json, const karst_materials *materials,
                             karst_error *err) {
    karst_arena arena = {0};
    karst_op *op =
        karst_op_read(karst_value_from_json(json, &arena), materials, karst_builtin_presets(), err);
    karst_arena_free(&arena);
    return op;
}

karst_definition *karst_definition_from_json(const json_t *json, karst_error *err) {
    karst_arena arena = {0};
    karst_definition *definition =
        karst_definition_read(karst_value_from_json(json, &arena), karst_builtin_presets(), err);
    karst_arena_free(&arena);
    return definition;
}
