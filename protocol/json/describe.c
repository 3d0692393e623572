/* Operations and definitions as JSON, by their field tables. */
#include "protocol/json/json.h"

#include "engine/base/text.h"
#include "protocol/ops/tables.h"

json_t *karst_json_point(karst_vec3 point) {
    return json_pack("[ooo]", karst_json_number(point.x), karst_json_number(point.y),
                     karst_json_number(point.z));
}

json_t *karst_json_extent(karst_extent box) {
    return json_pack("{soso}", "min", karst_json_point(box.min), "max", karst_json_point(box.max));
}

static json_t *describe_material(int32_t id, const karst_materials *materials) {
    return (size_t)id < materials->count ? json_string(materials->items[id].name)
                                         : json_integer(id);
}

static json_t *describe_set(const karst_material_set *set, const karst_materials *materials) {
    karst_kinds kinds = karst_materials_kinds(materials);
    karst_material_set solid = karst_material_set_less(karst_material_set_solid(), &kinds.liquid);
    karst_material_set lacking = karst_material_set_less(solid, set);
    bool all_solid = karst_material_set_is_empty(&lacking);
    karst_material_set listed = karst_material_set_less(*set, all_solid ? &solid : NULL);
    json_t *names = json_array();
    for (size_t id = 0; id < materials->count; id++) {
        if (karst_material_set_has(&listed, (uint8_t)id))
            json_array_append_new(names, describe_material((int32_t)id, materials));
    }
    if (all_solid)
        json_array_append_new(names, json_string("solid"));
    return names;
}

static json_t *describe_members(json_t *object, const karst_field *fields, const void *record,
                                const karst_materials *materials) {
    for (; fields && fields->name; fields++) {
        if (!karst_field_is_omitted(fields, record))
            json_object_set_new(
                object, fields->name,
                karst_field_to_json(fields, (const char *)record + fields->offset, materials));
    }
    return object;
}

static json_t *describe_node(const karst_node *node, const karst_materials *materials) {
    json_t *object = json_pack("{ss}", "op", node->type->name);
    describe_members(object, node->type->fields, node->params, materials);
    return describe_members(object, karst_common_fields, node, materials);
}

static json_t *describe_list(const karst_field *item, const karst_list *list,
                             const karst_materials *materials) {
    json_t *array = json_array();
    for (size_t i = 0; i < list->count; i++)
        json_array_append_new(
            array, karst_field_to_json(item, (const char *)list->items + i * karst_field_size(item),
                                       materials));
    return array;
}

static json_t *describe_named(const karst_list *list) {
    json_t *object = json_object();
    const karst_named_number *items = list->items;
    for (size_t i = 0; i < list->count; i++)
        json_object_set_new(object, items[i].name, karst_json_number(items[i].value));
    return object;
}

json_t *karst_field_to_json(const karst_field *field, const void *value,
                            const karst_materials *materials) {
    const karst_vec3 *point = value;
    const int32_t *whole = value;
    char id[KARST_HASH_TEXT_SIZE];
    switch (field->kind) {
    case KARST_FIELD_NUMBER:
        return karst_json_number(*(const double *)value);
    case KARST_FIELD_INTEGER:
        return json_integer(*whole);
    case KARST_FIELD_WIDE:
        return json_integer(*(const int64_t *)value);
    case KARST_FIELD_BOOLEAN:
        return json_boolean(*(const bool *)value);
    case KARST_FIELD_CHOICE:
        return json_string(field->choices[*whole]);
    case KARST_FIELD_SIZE:
        return point->x == point->y && point->y == point->z ? karst_json_number(point->x)
                                                            : karst_json_point(*point);
    case KARST_FIELD_POINT:
        return karst_json_point(*point);
    case KARST_FIELD_BOX:
        return karst_json_extent(*(const karst_extent *)value);
    case KARST_FIELD_COLOR:
        return json_sprintf("#%06x", (unsigned)*whole);
    case KARST_FIELD_MATERIAL:
        return describe_material(*whole, materials);
    case KARST_FIELD_MATERIALS:
        return describe_set(*(const karst_material_set *const *)value, materials);
    case KARST_FIELD_ASSET:
        karst_hex_write((*(karst_asset_ref *const *)value)->id.bytes, sizeof(karst_hash), id);
        return json_string(id);
    case KARST_FIELD_NODE:
        return describe_node(*(karst_node *const *)value, materials);
    case KARST_FIELD_RECORD:
        return describe_members(json_object(), field->fields, value, materials);
    case KARST_FIELD_LIST:
        return describe_list(field->item, value, materials);
    case KARST_FIELD_NAMED:
        return describe_named(value);
    default:
        return json_string(*(const char *const *)value);
    }
}

json_t *karst_op_to_json(const karst_op *op, const karst_materials *materials) {
    return describe_node(op->root, materials);
}

json_t *karst_definition_to_json(const karst_definition *definition) {
    karst_definition_record record = karst_definition_to_record(definition);
    json_t *object = json_object();
    for (const karst_field *field = karst_definition_fields; field->name; field++)
        json_object_set_new(object, field->name,
                            karst_field_to_json(field, (const char *)&record + field->offset,
                                                &definition->materials));
    if (definition->props.count == 0)
        json_object_del(object, "props");
    if (definition->generator)
        json_object_set_new(object, "generator",
                            karst_op_to_json(definition->generator, &definition->materials));
    return object;
}
