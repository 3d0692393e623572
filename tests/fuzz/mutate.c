/* Mutations that keep the syntax: of numbers and spans in text, and of values in JSON. */
#include "tests/fuzz/fuzz.h"

#include "engine/ops/node.h"
#include "protocol/json/json.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    MAX_SPAN_BYTES = 60,
    TEXT_GROWTH_BYTES = 64,
};

static size_t draw(uint64_t *state, size_t count) {
    *state = karst_mix(*state, count);
    return (size_t)(*state % count);
}

#define DRAW_FROM(state, array) ((array)[draw(state, KARST_COUNT(array))])

static double draw_number(uint64_t *state) {
    static const double edges[] = {0,
                                   1e-320,
                                   1e-160,
                                   1e-30,
                                   1e-9,
                                   1e-4,
                                   0.01,
                                   0.5,
                                   1,
                                   31.5,
                                   32,
                                   45,
                                   64,
                                   90,
                                   180,
                                   255,
                                   256,
                                   4096,
                                   65535,
                                   1e6,
                                   KARST_MAX_COORDINATE - 1,
                                   KARST_MAX_COORDINATE,
                                   0x1p31,
                                   0x1p53,
                                   1e19,
                                   3e38,
                                   1e160,
                                   1e308};
    double size = draw(state, 2) ? DRAW_FROM(state, edges) : (double)draw(state, 24) / 2;
    return draw(state, 4) ? size : -size;
}

static bool is_in_number(uint8_t byte) {
    return isdigit(byte) || byte == '.';
}

/* Puts `added` in place of the bytes from `start` to `end`, if there is room. */
static size_t splice(uint8_t *bytes, size_t size, size_t room, size_t start, size_t end,
                     const char *added) {
    size_t length = strlen(added);
    if (size - (end - start) + length > room)
        return size;
    memmove(bytes + start + length, bytes + end, size - end);
    for (size_t i = 0; i < length; i++)
        bytes[start + i] = (uint8_t)added[i];
    return size - (end - start) + length;
}

size_t fuzz_mutate_text(uint8_t *bytes, size_t size, size_t room, uint64_t seed) {
    static const char *const fragments[] = {"(0/0)", "(1/0)", "(-1/0)", "x", "z", "(x/z)", "nan"};
    size_t start = size ? draw(&seed, size) : 0;
    while (start < size && !isdigit(bytes[start]))
        start++;
    if (start == size || draw(&seed, 4) == 0)
        return LLVMFuzzerMutate(bytes, size, room);
    size_t end = start;
    while (start > 0 && is_in_number(bytes[start - 1]))
        start--;
    while (end < size && is_in_number(bytes[end]))
        end++;
    char number[MAX_SPAN_BYTES];
    snprintf(number, sizeof number, "%.17g", draw_number(&seed));
    return splice(bytes, size, room, start, end,
                  draw(&seed, 6) ? number : DRAW_FROM(&seed, fragments));
}

static json_t *draw_point(uint64_t *state) {
    double x = draw_number(state), y = draw_number(state);
    return karst_json_point(karst_vec3_of(x, y, draw_number(state)));
}

static json_t *draw_box(uint64_t *state) {
    const double far = KARST_MAX_COORDINATE - 8;
    const double starts[] = {0, 0, 0, -4.5, -8, 28, far, -far - 8};
    karst_extent box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = DRAW_FROM(state, starts);
        box.max.v[axis] = box.min.v[axis] + (double)draw(state, 17) / 2;
    }
    return karst_json_extent(box);
}

/* NULL for the kinds that are better grown from a seed. */
static json_t *draw_value(const karst_field *field, uint64_t *state) {
    static const char *const materials[] = {"air", "stone", "dirt", "sand"};
    double min, max;
    size_t choices = 0;
    karst_field_range(field, &min, &max);
    const double numbers[] = {min, max, draw_number(state), draw_number(state)};
    switch (field->kind) {
    case KARST_FIELD_NUMBER:
    case KARST_FIELD_INTEGER:
    case KARST_FIELD_WIDE:
        return karst_json_number(DRAW_FROM(state, numbers));
    case KARST_FIELD_BOOLEAN:
        return json_boolean(draw(state, 2));
    case KARST_FIELD_CHOICE:
        while (field->choices[choices])
            choices++;
        return choices ? json_string(field->choices[draw(state, choices)]) : NULL;
    case KARST_FIELD_POINT:
    case KARST_FIELD_SIZE:
        return draw_point(state);
    case KARST_FIELD_BOX:
        return draw_box(state);
    case KARST_FIELD_MATERIAL:
        return json_string(DRAW_FROM(state, materials));
    case KARST_FIELD_MATERIALS:
        return json_pack("[s]", DRAW_FROM(state, materials));
    default:
        return NULL;
    }
}

static void set_some_field(json_t *object, const karst_field *fields, uint64_t *state) {
    size_t count = 0;
    while (fields && fields[count].name)
        count++;
    if (count == 0)
        return;
    const karst_field *field = &fields[draw(state, count)];
    json_t *present = json_object_get(object, field->name);
    if (field->item && field->item->fields && json_array_size(present))
        set_some_field(json_array_get(present, draw(state, json_array_size(present))),
                       field->item->fields, state);
    else
        json_object_set_new(object, field->name, draw_value(field, state));
}

/* Nodes pass from one input to the next through this, which stands in for crossover. */
static json_t *last_node;

static json_t *mutate_node(json_t *node, const karst_op_type *type, uint64_t *state) {
    static const char *const groups[] = {"union", "difference", "intersection", "concat"};
    json_t *other = last_node ? last_node : json_deep_copy(node);
    last_node = json_deep_copy(node);
    json_t *result = json_incref(node);
    size_t choice = draw(state, 8);
    if (choice == 0)
        result = json_pack("{sss[oO]}", "op", DRAW_FROM(state, groups), "children", node, other);
    else if (choice == 1 && json_object_get(node, "child"))
        json_object_set(node, "child", other);
    else
        set_some_field(node, choice % 2 ? type->fields : karst_common_fields, state);
    json_decref(other);
    return result;
}

static json_t *mutate_string(const json_t *string, uint64_t *state) {
    size_t size = json_string_length(string), room = size + TEXT_GROWTH_BYTES;
    uint8_t *bytes = memcpy(karst_alloc(room), json_string_value(string), size);
    json_t *result = json_stringn((char *)bytes, fuzz_mutate_text(bytes, size, room, *state));
    free(bytes);
    return result;
}

static json_t *mutate_value(json_t *value, uint64_t *state);

static void mutate_array(json_t *array, uint64_t *state) {
    size_t count = json_array_size(array), at = draw(state, count), choice = draw(state, 12);
    if (choice == 0)
        json_array_remove(array, at);
    else if (choice == 1)
        json_array_insert_new(array, draw(state, count), json_deep_copy(json_array_get(array, at)));
    else
        json_array_set_new(array, at, mutate_value(json_array_get(array, at), state));
}

static void mutate_object(json_t *object, uint64_t *state) {
    void *member = json_object_iter(object);
    for (size_t at = draw(state, json_object_size(object)); at > 0; at--)
        member = json_object_iter_next(object, member);
    if (strcmp(json_object_iter_key(member), "op") == 0)
        member = json_object_iter_next(object, member) ?: member;
    if (draw(state, 16) == 0)
        json_object_del(object, json_object_iter_key(member));
    else
        json_object_iter_set_new(object, member,
                                 mutate_value(json_object_iter_value(member), state));
}

/* Gives a new reference to the value, changed in place, or to another; NULL to leave it alone. */
static json_t *mutate_value(json_t *value, uint64_t *state) {
    const char *name = json_string_value(json_object_get(value, "op"));
    const karst_op_type *type = name ? karst_op_type_named(name) : NULL;
    if (type && draw(state, 5) < 2)
        return mutate_node(value, type, state);
    if (json_is_number(value))
        return karst_json_number(draw_number(state));
    if (json_is_string(value))
        return mutate_string(value, state);
    if (json_array_size(value))
        mutate_array(value, state);
    if (json_object_size(value))
        mutate_object(value, state);
    return json_incref(value);
}

size_t fuzz_mutate_json(uint8_t *bytes, size_t size, size_t room, uint64_t seed) {
    json_t *json = json_loadb((const char *)bytes, size, 0, NULL);
    if (!json)
        return LLVMFuzzerMutate(bytes, size, room);
    json_t *changed = mutate_value(json, &seed);
    karst_buffer text = {0};
    karst_json_write(changed, &text);
    if (text.size <= room) {
        size = text.size;
        memcpy(bytes, text.bytes, size);
    }
    karst_buffer_free(&text);
    json_decref(changed);
    json_decref(json);
    return size;
}
