/* Nodes, records, lists and presets, from parsed JSON. */
#include "protocol/ops/read.h"

#include "engine/base/text.h"
#include "protocol/ops/read_scalar.h"
#include "protocol/ops/tables.h"

typedef struct loaded_preset {
    const char *kind, *name;
    const karst_value *value;
    const struct loaded_preset *next;
} loaded_preset;

typedef struct reading {
    karst_op *op;
    const karst_materials *materials;
    karst_preset_source presets;
    karst_arena preset_arena;
    const loaded_preset *loaded; /* so that thousands of nodes do not each parse a copy */
    int depth;
    karst_error *err;
} reading;

/* An object, and the preset that supplies the members which it lacks. */
typedef struct members {
    const char *owner; /* for messages */
    const karst_value *own, *preset;
} members;

/* The keys that an object may have. */
typedef struct key_list {
    const karst_field *fields;
    unsigned takes;
    const char *others[2];
} key_list;

static bool read_value(reading *in, const karst_field *field, const karst_value *value, void *out);

static bool expect(const reading *in, const char *name, const karst_value *value,
                   karst_value_kind kind) {
    if (value->kind != kind)
        karst_wrong_type(name,
                         kind == KARST_VALUE_OBJECT  ? "an object"
                         : kind == KARST_VALUE_ARRAY ? "an array"
                                                     : "a string",
                         value, in->err);
    return value->kind == kind;
}

/* The key at `index`, or NULL past the last. */
static const char *key_at(const key_list *keys, size_t index) {
    for (const karst_field *field = keys->fields; field && field->name; field++) {
        if (index-- == 0)
            return field->name;
    }
    for (int i = 0; i < KARST_COMMON_FIELD_COUNT; i++) {
        if (keys->takes >> i & 1 && index-- == 0)
            return karst_common_fields[i].name;
    }
    return index < KARST_COUNT(keys->others) ? keys->others[index] : NULL;
}

static bool check_keys(const reading *in, const char *owner, const karst_value *object,
                       const key_list *keys) {
    for (size_t member = 0; object && member < object->count; member++) {
        const char *key = object->items[member].key;
        size_t index = 0;
        while (key_at(keys, index) && strcmp(key_at(keys, index), key) != 0)
            index++;
        if (key_at(keys, index))
            continue;
        karst_nearest nearest = {.given = key};
        for (index = 0; key_at(keys, index); index++)
            karst_nearest_offer(&nearest, key_at(keys, index));
        karst_error_set(in->err, KARST_INVALID, "%s has no field \"%.80s\"", owner, key);
        karst_nearest_append(&nearest, in->err);
        karst_error_prefix_key(in->err, key);
        return false;
    }
    return true;
}

static const karst_value *find_preset(reading *in, const char *kind, const karst_value *name) {
    if (!expect(in, "preset", name, KARST_VALUE_TEXT))
        return NULL;
    if (!in->presets.find) {
        karst_error_set(in->err, KARST_UNSUPPORTED, "no presets are available here");
        return NULL;
    }
    for (const loaded_preset *each = in->loaded; each; each = each->next)
        if (strcmp(each->kind, kind) == 0 && strcmp(each->name, name->text) == 0)
            return each->value;
    loaded_preset found = {kind, name->text, .next = in->loaded};
    found.value = in->presets.find(in->presets.user, kind, name->text, &in->preset_arena, in->err);
    if (found.value)
        in->loaded = karst_arena_copy(&in->preset_arena, &found, sizeof found);
    return found.value;
}

/* Checks the object's keys, and loads the preset that it names if `kind` has presets. */
static bool open_members(reading *in, members *object, const key_list *keys, const char *kind) {
    if (!check_keys(in, object->owner, object->own, keys))
        return false;
    const karst_value *name = kind ? karst_value_member(object->own, "preset") : NULL;
    if (!name)
        return true;
    object->preset = find_preset(in, kind, name);
    return (object->preset && check_keys(in, object->owner, object->preset, keys)) ||
           karst_fail_within(in->err, "/preset");
}

/* A fault inside a preset is not in the user's text, so the pointer stops at the preset's name. */
static void blame_preset(const reading *in, const char *pointer) {
    karst_error fault = *in->err;
    karst_error_set(in->err, fault.status, "in the preset, at %s: %s", fault.pointer, fault.detail);
    karst_error_prefix(in->err, "%s", pointer);
}

static bool read_member(reading *in, const members *object, const karst_field *field,
                        void *record) {
    const karst_value *own = karst_value_member(object->own, field->name);
    const karst_value *value = own ? own : karst_value_member(object->preset, field->name);
    if (value ? read_value(in, field, value, (char *)record + field->offset) : !field->required)
        return true;
    if (!value)
        karst_error_set(in->err, KARST_INVALID, "%s needs \"%s\"", object->owner, field->name);
    karst_error_prefix(in->err, "/%s", field->name);
    if (value && !own)
        blame_preset(in, "/preset");
    return false;
}

static bool read_members(reading *in, const members *object, const karst_field *fields,
                         void *record) {
    for (; fields && fields->name; fields++) {
        if (!read_member(in, object, fields, record))
            return false;
    }
    return true;
}

static const karst_op_type *read_type(const reading *in, const karst_value *object) {
    const karst_value *name = karst_value_member(object, "op");
    if (!name) {
        karst_error_set(in->err, KARST_INVALID,
                        "an operation needs \"op\", such as \"op\": \"sphere\"");
        return NULL;
    }
    if (!expect(in, "op", name, KARST_VALUE_TEXT))
        return NULL;
    const karst_op_type *type = karst_op_type_named(name->text);
    if (type)
        return type;
    karst_nearest nearest = {.given = name->text};
    for (size_t i = 0; (type = karst_op_type_at(i)); i++)
        karst_nearest_offer(&nearest, type->name);
    karst_error_set(in->err, KARST_UNSUPPORTED, "there is no operation \"%.80s\"", name->text);
    karst_nearest_append(&nearest, in->err);
    return NULL;
}

static bool read_node(reading *in, const karst_value *value, karst_node **out) {
    if (!expect(in, "an operation", value, KARST_VALUE_OBJECT))
        return false;
    const karst_op_type *type = read_type(in, value);
    if (!type)
        return karst_fail_within(in->err, "/op");
    members object = {type->name, value};
    key_list keys = {type->fields, type->takes, {"op", type->has_presets ? "preset" : NULL}};
    if (!open_members(in, &object, &keys, type->has_presets ? type->name : NULL))
        return false;
    *out = karst_op_add_node(in->op, type, in->err);
    return *out && read_members(in, &object, type->fields, (*out)->params) &&
           read_members(in, &object, karst_common_fields, *out);
}

static bool read_record(reading *in, const karst_field *field, const karst_value *value,
                        void *out) {
    members object = {field->name ? field->name : "this item", value};
    key_list keys = {field->fields, 0, {field->preset_kind ? "preset" : NULL}};
    return expect(in, field->name, value, KARST_VALUE_OBJECT) &&
           open_members(in, &object, &keys, field->preset_kind) &&
           read_members(in, &object, field->fields, out);
}

static bool read_list(reading *in, const karst_field *field, const karst_value *value,
                      karst_list *out) {
    if (!expect(in, field->name, value, KARST_VALUE_ARRAY) ||
        !karst_field_check_count(field, value->count, in->err))
        return false;
    size_t size = karst_field_size(field->item);
    *out = (karst_list){karst_arena_alloc(&in->op->arena, size * value->count), value->count};
    for (size_t i = 0; i < value->count; i++) {
        void *item = (char *)out->items + size * i;
        karst_field_set_default(field->item, item);
        if (!read_value(in, field->item, &value->items[i], item))
            return karst_fail_within(in->err, "/%zu", i);
    }
    return true;
}

static bool read_named(reading *in, const karst_field *field, const karst_value *value,
                       karst_list *out) {
    if (!expect(in, field->name, value, KARST_VALUE_OBJECT) ||
        !karst_field_check_count(field, value->count, in->err))
        return false;
    karst_named_number *items = KARST_ARRAY(&in->op->arena, karst_named_number, value->count);
    *out = (karst_list){items, value->count};
    for (size_t i = 0; i < value->count; i++) {
        karst_value name = {KARST_VALUE_TEXT, .text = value->items[i].key};
        karst_value number = value->items[i];
        if (number.kind == KARST_VALUE_BOOLEAN)
            number.kind = KARST_VALUE_NUMBER;
        if (!read_value(in, &karst_name_field, &name, &items[i].name) ||
            !read_value(in, &karst_named_value_field, &number, &items[i].value)) {
            karst_error_prefix_key(in->err, name.text);
            return false;
        }
    }
    return true;
}

/* A record takes the whole preset, and a list takes its "rules". */
static bool read_preset_value(reading *in, const karst_field *field, const karst_value *name,
                              void *out) {
    const karst_value *preset = find_preset(in, field->preset_kind, name);
    if (!preset)
        return false;
    const karst_value *rules = karst_value_member(preset, "rules");
    if (read_value(in, field, field->kind == KARST_FIELD_LIST && rules ? rules : preset, out))
        return true;
    blame_preset(in, "");
    return false;
}

static bool read_nested(reading *in, const karst_field *field, const karst_value *value,
                        void *out) {
    if (field->preset_kind && value->kind == KARST_VALUE_TEXT)
        return read_preset_value(in, field, value, out);
    switch (field->kind) {
    case KARST_FIELD_NODE:
        return read_node(in, value, out);
    case KARST_FIELD_RECORD:
        return read_record(in, field, value, out);
    case KARST_FIELD_LIST:
        return read_list(in, field, value, out);
    case KARST_FIELD_NAMED:
        return read_named(in, field, value, out);
    default:
        return karst_read_scalar(in->op, in->materials, field, value, out, in->err);
    }
}

static bool read_value(reading *in, const karst_field *field, const karst_value *value, void *out) {
    if (in->depth >= KARST_MAX_VALUE_DEPTH)
        return karst_fail(in->err, KARST_INVALID,
                          "nodes are nested too deeply; max_op_depth is at most %d",
                          KARST_MAX_DEPTH);
    in->depth++;
    bool done = read_nested(in, field, value, out);
    in->depth--;
    return done;
}

karst_op *karst_op_read(const karst_value *value, const karst_materials *materials,
                        karst_preset_source presets, karst_error *err) {
    reading in = {karst_op_new(), materials, presets, .err = err};
    if (!read_node(&in, value, &in.op->root)) {
        karst_op_release(in.op);
        in.op = NULL;
    }
    karst_arena_free(&in.preset_arena);
    return in.op;
}

static karst_definition *read_world_record(reading *in, const members *object) {
    karst_definition_record record;
    karst_fields_set_defaults(karst_definition_fields, &record);
    for (int i = 0; i < KARST_DEFINITION_PROPS; i++) {
        if (!read_member(in, object, &karst_definition_fields[i], &record))
            return NULL;
    }
    karst_definition *definition = karst_definition_from_record(&record, in->err);
    in->materials = definition ? &definition->materials : NULL;
    if (definition &&
        read_members(in, object, karst_definition_fields + KARST_DEFINITION_PROPS, &record))
        return karst_definition_take_props(definition, &record, in->err);
    karst_definition_release(definition);
    return NULL;
}

static karst_definition *read_definition(reading *in, const karst_value *value) {
    members object = {"a world", value};
    key_list keys = {karst_definition_fields, 0, {"generator", "preset"}};
    if (!expect(in, "a world", value, KARST_VALUE_OBJECT) ||
        !open_members(in, &object, &keys, "world"))
        return NULL;
    karst_definition *definition = read_world_record(in, &object);
    const karst_value *own = karst_value_member(value, "generator");
    const karst_value *generator = own ? own : karst_value_member(object.preset, "generator");
    if (!definition || !generator)
        return definition;
    definition->generator = karst_op_read(generator, &definition->materials, in->presets, in->err);
    if (definition->generator)
        return definition;
    karst_error_prefix(in->err, "/generator");
    if (!own)
        blame_preset(in, "/preset");
    karst_definition_release(definition);
    return NULL;
}

karst_definition *karst_definition_read(const karst_value *value, karst_preset_source presets,
                                        karst_error *err) {
    /* The operation is only there to hold the record's text. */
    reading in = {karst_op_new(), NULL, presets, .err = err};
    karst_definition *definition = read_definition(&in, value);
    karst_op_release(in.op);
    karst_arena_free(&in.preset_arena);
    return definition;
}
