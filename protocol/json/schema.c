/* JSON Schemas from the field tables. "x-type" names each field's kind for the reference page.
 *
 * A field's default is given as "x-default". Generators such as openapi-typescript take "default"
 * to mean that the field is always there, and so would make a client write it in every request. */
#include "protocol/json/json.h"

#include "protocol/ops/tables.h"

enum {
    MAX_NESTED_RECORDS = 16
};

typedef struct schemas {
    const char *prefix;
    const karst_field
        *open[MAX_NESTED_RECORDS]; /* so that a record which holds its own kind ends */
    int open_count;
} schemas;

static json_t *field_schema(schemas *all, const karst_field *field);

static json_t *reference(const schemas *all, const char *name) {
    return json_pack("{ss+}", "$ref", all->prefix, name);
}

static json_t *any_of(json_t *first, json_t *second) {
    return json_pack("{s[oo]}", "anyOf", first, second);
}

static json_t *of_type(const char *type) {
    return json_pack("{ss}", "type", type);
}

static json_t *array_of(json_t *item) {
    return json_pack("{ssso}", "type", "array", "items", item);
}

static json_t *ranged(json_t *schema, const karst_field *field, const char *low, const char *high) {
    double min;
    double max;
    karst_field_range(field, &min, &max);
    if (field->positive && min <= 0)
        json_object_set_new(schema, "exclusiveMinimum", json_integer(0));
    else
        json_object_set_new(schema, low, karst_json_number(min));
    json_object_set_new(schema, high, karst_json_number(max));
    return schema;
}

static json_t *number(const karst_field *field) {
    return ranged(of_type(field->kind == KARST_FIELD_INTEGER ? "integer" : "number"), field,
                  "minimum", "maximum");
}

static json_t *triple(json_t *item) {
    return json_pack("{sssosisi}", "type", "array", "items", item, "minItems", 3, "maxItems", 3);
}

static json_t *material(void) {
    return json_pack("{s[ss]}", "type", "string", "integer");
}

static json_t *closed_object(void) {
    return json_pack("{sss{}s[]sb}", "type", "object", "properties", "required",
                     "additionalProperties", false);
}

static void add_property(json_t *object, const char *name, json_t *schema, bool required) {
    json_object_set_new(json_object_get(object, "properties"), name, schema);
    if (required)
        json_array_append_new(json_object_get(object, "required"), json_string(name));
}

static json_t *add_fields(schemas *all, json_t *object, const karst_field *fields, bool enforce) {
    for (; fields && fields->name; fields++)
        add_property(object, fields->name, field_schema(all, fields), enforce && fields->required);
    return object;
}

static json_t *preset_name(void) {
    return json_pack("{ssssss}", "type", "string", "x-type", "text", "description",
                     "A name from `GET /v1/presets`. It supplies the fields that are left out.");
}

static json_t *record(schemas *all, const karst_field *field) {
    const karst_field *fields = field->fields;
    for (int i = 0; i < all->open_count; i++) {
        if (all->open[i] == fields || i + 1 == MAX_NESTED_RECORDS)
            return of_type("object");
    }
    all->open[all->open_count++] = fields;
    json_t *object = closed_object();
    if (field->preset_kind)
        add_property(object, "preset", preset_name(), false);
    add_fields(all, object, fields, !field->preset_kind);
    all->open_count--;
    return object;
}

static json_t *box(const karst_field *field) {
    json_t *object = closed_object();
    add_property(object, "min", triple(number(field)), true);
    add_property(object, "max", triple(number(field)), true);
    return object;
}

static json_t *choice(const karst_field *field) {
    json_t *names = json_array();
    for (size_t i = 0; field->choices[i]; i++)
        json_array_append_new(names, json_string(field->choices[i]));
    return json_pack("{ssso}", "type", "string", "enum", names);
}

static json_t *shape_of(schemas *all, const karst_field *field) {
    switch (field->kind) {
    case KARST_FIELD_NUMBER:
    case KARST_FIELD_INTEGER:
        return number(field);
    case KARST_FIELD_WIDE:
        return of_type("integer");
    case KARST_FIELD_BOOLEAN:
        return of_type("boolean");
    case KARST_FIELD_CHOICE:
        return choice(field);
    case KARST_FIELD_POINT:
        return triple(number(field));
    case KARST_FIELD_SIZE:
        return any_of(number(field), triple(number(field)));
    case KARST_FIELD_BOX:
        return box(field);
    case KARST_FIELD_COLOR:
        return any_of(of_type("string"), triple(of_type("number")));
    case KARST_FIELD_SOURCE:
        return any_of(of_type("string"), array_of(of_type("string")));
    case KARST_FIELD_MATERIAL:
        return material();
    case KARST_FIELD_MATERIALS:
        return any_of(array_of(material()), material());
    case KARST_FIELD_ASSET:
        return json_pack("{ssss}", "type", "string", "pattern", "^[0-9a-fA-F]{32}$");
    case KARST_FIELD_NODE:
        return reference(all, "Operation");
    case KARST_FIELD_RECORD:
        return record(all, field);
    case KARST_FIELD_LIST:
        return ranged(array_of(field_schema(all, field->item)), field, "minItems", "maxItems");
    case KARST_FIELD_NAMED:
        return json_pack("{sss{s[ss]}}", "type", "object", "additionalProperties", "type", "number",
                         "boolean");
    default:
        return ranged(of_type("string"), field, "minLength", "maxLength");
    }
}

static json_t *field_schema(schemas *all, const karst_field *field) {
    static const char *const kind_names[] = {
        [KARST_FIELD_NUMBER] = "number",       [KARST_FIELD_INTEGER] = "integer",
        [KARST_FIELD_WIDE] = "integer",        [KARST_FIELD_BOOLEAN] = "boolean",
        [KARST_FIELD_CHOICE] = "choice",       [KARST_FIELD_POINT] = "point",
        [KARST_FIELD_SIZE] = "size",           [KARST_FIELD_BOX] = "box",
        [KARST_FIELD_COLOR] = "color",         [KARST_FIELD_TEXT] = "text",
        [KARST_FIELD_SOURCE] = "source",       [KARST_FIELD_MATERIAL] = "material",
        [KARST_FIELD_MATERIALS] = "materials", [KARST_FIELD_ASSET] = "asset",
        [KARST_FIELD_NODE] = "node",           [KARST_FIELD_RECORD] = "object",
        [KARST_FIELD_LIST] = "list",           [KARST_FIELD_NAMED] = "named numbers",
    };
    json_t *schema = shape_of(all, field);
    if (field->preset_kind)
        schema = any_of(schema, of_type("string"));
    json_object_set_new(schema, "x-type", json_string(kind_names[field->kind]));
    if (field->help)
        json_object_set_new(schema, "description", json_string(field->help));
    bool has_fallback = field->kind <= KARST_FIELD_COLOR && field->kind != KARST_FIELD_BOX;
    if (has_fallback && field->name && !field->required && !isnan(field->fallback[0])) {
        karst_vec3 fallback;
        karst_field_set_default(field, &fallback);
        karst_error unused;
        if (karst_field_check(field, &fallback, &unused))
            json_object_set_new(schema, "x-default", karst_field_to_json(field, &fallback, NULL));
    }
    return schema;
}

static json_t *node_schema(schemas *all, const karst_op_type *type) {
    json_t *object = closed_object();
    json_object_set_new(object, "description", json_string(type->help));
    add_property(object, "op", json_pack("{ssss}", "type", "string", "const", type->name), true);
    if (type->has_presets)
        add_property(object, "preset", preset_name(), false);
    add_fields(all, object, type->fields, !type->has_presets);
    for (int i = 0; i < KARST_COMMON_FIELD_COUNT; i++) {
        if (type->takes >> i & 1) {
            json_t *schema = field_schema(all, &karst_common_fields[i]);
            json_object_set_new(schema, "x-common", json_true());
            add_property(object, karst_common_fields[i].name, schema, false);
        }
    }
    return object;
}

json_t *karst_op_schemas(const char *prefix) {
    schemas all = {prefix};
    json_t *choices = json_array();
    json_t *world = add_fields(&all, closed_object(), karst_definition_fields, true);
    add_property(world, "generator", reference(&all, "Operation"), false);
    add_property(world, "preset", preset_name(), false);
    json_t *named = json_pack("{s{so}so}", "Operation", "oneOf", choices, "World", world);
    const karst_op_type *type;
    for (size_t i = 0; (type = karst_op_type_at(i)); i++) {
        if (type == karst_op_type_named(type->name)) {
            json_array_append_new(choices, reference(&all, type->name));
            json_object_set_new(named, type->name, node_schema(&all, type));
        }
    }
    return named;
}
