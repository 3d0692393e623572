/* Numbers, points, text, colours and materials, from parsed JSON. */
#include "protocol/ops/read_scalar.h"

#include "engine/base/text.h"
#include "engine/ops/formulas/source.h"
#include "protocol/ops/tables.h"

#define wrong_type(field, wanted, value, err) \
    (karst_wrong_type((field)->name, wanted, value, err), false)

void karst_wrong_type(const char *name, const char *wanted, const karst_value *value,
                      karst_error *err) {
    karst_error_set(err, KARST_INVALID, "%s must be %s, and is ", name ? name : "this", wanted);
    if (value->kind == KARST_VALUE_NUMBER)
        karst_error_append(err, "%.12g", value->number);
    else if (value->kind == KARST_VALUE_TEXT)
        karst_error_append(err, "the string \"%.40s\"", value->text);
    else if (value->kind == KARST_VALUE_ARRAY)
        karst_error_append(err, "an array of %zu", value->count);
    else if (value->kind == KARST_VALUE_BOOLEAN)
        karst_error_append(err, "%s", value->number != 0 ? "true" : "false");
    else
        karst_error_append(err, "%s", value->kind == KARST_VALUE_NULL ? "null" : "an object");
}

static bool read_number(const karst_field *field, const karst_value *value, double *out,
                        karst_error *err) {
    if (value->kind != KARST_VALUE_NUMBER)
        return wrong_type(field, "a number", value, err);
    *out = fabs(value->number) < KARST_SMALLEST_NUMBER ? 0 : value->number;
    return true;
}

static bool is_whole(const karst_value *value) {
    return value->kind == KARST_VALUE_NUMBER && value->number == floor(value->number);
}

static bool read_integer(const karst_field *field, const karst_value *value, int32_t *out,
                         karst_error *err) {
    if (!is_whole(value))
        return wrong_type(field, "a whole number", value, err);
    karst_field as_number = *field;
    as_number.kind = KARST_FIELD_NUMBER;
    if (!karst_field_check(&as_number, &value->number, err))
        return false;
    *out = (int32_t)KARST_CLAMP(value->number, INT32_MIN, INT32_MAX);
    return true;
}

static bool read_wide(const karst_field *field, const karst_value *value, uint64_t *out,
                      karst_error *err) {
    if (!is_whole(value) || (!value->is_integer && fabs(value->number) > 0x1p53))
        return wrong_type(field, "a whole number of at most 64 bits, written in full", value, err);
    *out = (uint64_t)(value->is_integer ? value->integer : (int64_t)value->number);
    return true;
}

static bool read_choice(const karst_field *field, const karst_value *value, int32_t *out,
                        karst_error *err) {
    for (*out = 0; value->kind == KARST_VALUE_TEXT && field->choices[*out]; ++*out) {
        if (strcmp(field->choices[*out], value->text) == 0)
            return true;
    }
    karst_wrong_type(field->name, "one of its choices", value, err);
    for (size_t i = 0; field->choices[i]; i++)
        karst_error_append(err, "%s\"%s\"", i ? ", " : "; they are ", field->choices[i]);
    return false;
}

static bool read_point(const karst_field *field, const karst_value *value, karst_vec3 *out,
                       karst_error *err) {
    bool one_for_all = field->kind == KARST_FIELD_SIZE && value->kind == KARST_VALUE_NUMBER;
    if (!one_for_all && (value->kind != KARST_VALUE_ARRAY || value->count != 3))
        return wrong_type(field,
                          field->kind == KARST_FIELD_SIZE ? "a number or [x, y, z]" : "[x, y, z]",
                          value, err);
    for (int axis = 0; axis < 3; axis++) {
        if (!read_number(&(karst_field){"a coordinate"}, one_for_all ? value : &value->items[axis],
                         &out->v[axis], err))
            return karst_fail_within(err, "/%d", axis);
    }
    return true;
}

static bool read_box(const karst_field *field, const karst_value *value, karst_extent *out,
                     karst_error *err) {
    if (value->kind != KARST_VALUE_OBJECT)
        return wrong_type(field, "{\"min\": [x, y, z], \"max\": [x, y, z]}", value, err);
    for (size_t i = 0; i < value->count; i++) {
        const char *key = value->items[i].key;
        if (strcmp(key, "min") != 0 && strcmp(key, "max") != 0) {
            karst_error_set(err, KARST_INVALID,
                            "a box has no field \"%.80s\", only \"min\" and \"max\"", key);
            karst_error_prefix_key(err, key);
            return false;
        }
    }
    for (int end = 0; end < 2; end++) {
        karst_field corner = {end ? "max" : "min", KARST_FIELD_POINT};
        const karst_value *given = karst_value_member(value, corner.name);
        if (!given)
            karst_error_set(err, KARST_INVALID, "a box needs \"%s\"", corner.name);
        if (!given || !read_point(&corner, given, end ? &out->max : &out->min, err))
            return karst_fail_within(err, "/%s", corner.name);
    }
    return true;
}

static bool color_from_text(const char *text, uint8_t channels[3]) {
    text += text[0] == '#';
    if (strlen(text) != 3)
        return karst_hex_read(text, channels, 3);
    char doubled[] = {text[0], text[0], text[1], text[1], text[2], text[2], '\0'};
    return karst_hex_read(doubled, channels, 3);
}

/* Three numbers are shares of full brightness if none is above 1, and bytes otherwise. */
static bool color_from_numbers(const karst_value *numbers, uint8_t channels[3]) {
    double scale = 255;
    for (int i = 0; i < 3; i++) {
        if (numbers[i].kind != KARST_VALUE_NUMBER ||
            !(numbers[i].number >= 0 && numbers[i].number <= 255))
            return false;
        scale = numbers[i].number > 1 ? 1 : scale;
    }
    for (int i = 0; i < 3; i++)
        channels[i] = (uint8_t)floor(numbers[i].number * scale + 0.5);
    return true;
}

static bool read_color(const karst_field *field, const karst_value *value, int32_t *out,
                       karst_error *err) {
    uint8_t channels[3];
    bool is_triple = value->kind == KARST_VALUE_ARRAY && value->count == 3;
    if (!(value->kind == KARST_VALUE_TEXT && color_from_text(value->text, channels)) &&
        !(is_triple && color_from_numbers(value->items, channels)))
        return wrong_type(field, "\"#rrggbb\" or [r, g, b]", value, err);
    *out = channels[0] << 16 | channels[1] << 8 | channels[2];
    return true;
}

static bool read_text(karst_op *op, const karst_field *field, const karst_value *value,
                      const char **out, karst_error *err) {
    bool in_lines = field->kind == KARST_FIELD_SOURCE && value->kind == KARST_VALUE_ARRAY;
    const karst_value *lines = in_lines ? value->items : value;
    size_t count = in_lines ? value->count : 1;
    size_t size = 0;
    for (size_t i = 0; i < count; i++) {
        if (lines[i].kind != KARST_VALUE_TEXT)
            return wrong_type(field, "a string", &lines[i], err) ||
                   (in_lines && karst_fail_within(err, "/%zu", i));
        size += strlen(lines[i].text) + (i > 0);
    }
    if (!karst_field_check_count(field, size, err))
        return false;
    char *end = karst_arena_zeroed(&op->arena, size + 1);
    *out = end;
    for (size_t i = 0; i < count; i++) {
        if (i > 0)
            *end++ = '\n';
        size_t length = strlen(lines[i].text);
        memcpy(end, lines[i].text, length + 1);
        end += length;
    }
    if (!karst_utf8_valid(*out, size))
        return karst_fail(err, KARST_UNREADABLE, "this is not UTF-8");
    return field->kind != KARST_FIELD_SOURCE || karst_op_add_maps(op, *out, err);
}

static bool read_material(karst_op *op, const karst_materials *materials, const karst_value *value,
                          int32_t *out, karst_error *err) {
    uint8_t id;
    if (is_whole(value) && value->number >= 0 && value->number < (double)materials->count)
        id = (uint8_t)value->number;
    else if (value->kind != KARST_VALUE_TEXT)
        return wrong_type(&(karst_field){"a material"}, "the name or id of one in this world",
                          value, err);
    else if (!karst_materials_find(materials, value->text, &id, err))
        return false;
    op->highest_material = KARST_MAX(op->highest_material, id);
    *out = id;
    return true;
}

static bool select_material(karst_op *op, const karst_materials *materials,
                            const karst_value *value, karst_material_set *set, karst_error *err) {
    if (value->kind == KARST_VALUE_TEXT)
        return karst_materials_select(materials, value->text, set, err);
    int32_t id;
    if (!read_material(op, materials, value, &id, err))
        return false;
    karst_material_set_add(set, (uint8_t)id);
    return true;
}

static bool read_materials(karst_op *op, const karst_materials *materials, const karst_value *value,
                           const karst_material_set **out, karst_error *err) {
    karst_material_set *set = KARST_ZEROED(&op->arena, karst_material_set, 1);
    *out = set;
    if (value->kind != KARST_VALUE_ARRAY)
        return select_material(op, materials, value, set, err);
    for (size_t i = 0; i < value->count; i++) {
        if (!select_material(op, materials, &value->items[i], set, err))
            return karst_fail_within(err, "/%zu", i);
    }
    return true;
}

static bool read_asset(karst_op *op, const karst_field *field, const karst_value *value,
                       karst_asset_ref **out, karst_error *err) {
    karst_hash id;
    if (value->kind != KARST_VALUE_TEXT || !karst_hex_read(value->text, id.bytes, sizeof id.bytes))
        return wrong_type(field, "the 32-digit id that POST /v1/assets gave", value, err);
    *out = karst_op_add_asset(op, id);
    return true;
}

bool karst_read_scalar(karst_op *op, const karst_materials *materials, const karst_field *field,
                       const karst_value *value, void *out, karst_error *err) {
    switch (field->kind) {
    case KARST_FIELD_NUMBER:
        return read_number(field, value, out, err) && karst_field_check(field, out, err);
    case KARST_FIELD_INTEGER:
        return read_integer(field, value, out, err);
    case KARST_FIELD_WIDE:
        return read_wide(field, value, out, err);
    case KARST_FIELD_BOOLEAN:
        *(bool *)out = value->number != 0;
        return value->kind == KARST_VALUE_BOOLEAN || wrong_type(field, "true or false", value, err);
    case KARST_FIELD_CHOICE:
        return read_choice(field, value, out, err);
    case KARST_FIELD_POINT:
    case KARST_FIELD_SIZE:
        return read_point(field, value, out, err) && karst_field_check(field, out, err);
    case KARST_FIELD_BOX:
        return read_box(field, value, out, err) && karst_field_check(field, out, err);
    case KARST_FIELD_COLOR:
        return read_color(field, value, out, err);
    case KARST_FIELD_MATERIAL:
        return read_material(op, materials, value, out, err);
    case KARST_FIELD_MATERIALS:
        return read_materials(op, materials, value, out, err);
    case KARST_FIELD_ASSET:
        return read_asset(op, field, value, out, err);
    default:
        return read_text(op, field, value, out, err);
    }
}
