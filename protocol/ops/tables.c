/* The table of a world's definition. */
#include "protocol/ops/tables.h"

const karst_field karst_definition_fields[] = {
    {"seed", KARST_FIELD_WIDE, offsetof(karst_definition_record, seed),
     .help = "Decides all noise and chance."},
    {"materials", KARST_FIELD_LIST, offsetof(karst_definition_record, materials), .min = 1,
     .max = KARST_MATERIAL_IDS - 1, .item = &karst_material_field,
     .help = "For ids from 1. The default list starts stone, dirt, grass, sand."},
    {"voxel_size", KARST_FIELD_NUMBER, offsetof(karst_definition_record, voxel_size), .min = 1e-6,
     .max = 1e6, .fallback = {1}, .help = "Scales exported meshes, and nothing else."},
    [KARST_DEFINITION_PROPS] =
        {"props", KARST_FIELD_LIST, offsetof(karst_definition_record, props),
         .max = KARST_MAX_PROP_KINDS, .item = &karst_prop_kind_field,
         .help = "Kinds of point on the surface, for the game to draw its own models at."},
    {0},
};

const karst_field karst_name_field = {"a name", KARST_FIELD_TEXT, .min = 1, .max = 64};
const karst_field karst_named_value_field = {.kind = KARST_FIELD_NUMBER, .min = -1e15, .max = 1e15};

karst_definition_record karst_definition_to_record(const karst_definition *definition) {
    karst_materials materials = definition->materials;
    return (karst_definition_record){definition->seed,
                                     {(karst_material *)materials.items + 1, materials.count - 1},
                                     definition->voxel_size,
                                     definition->props};
}

karst_definition *karst_definition_from_record(const karst_definition_record *record,
                                               karst_error *err) {
    karst_definition *definition = karst_definition_new();
    definition->seed = record->seed;
    definition->voxel_size = record->voxel_size;
    karst_materials materials = {record->materials.items, record->materials.count};
    if (materials.count == 0)
        materials = karst_default_materials();
    if (karst_definition_append(definition, materials.items, materials.count, err))
        return definition;
    karst_error_prefix(err, "/materials");
    karst_definition_release(definition);
    return NULL;
}

karst_definition *karst_definition_take_props(karst_definition *definition,
                                              const karst_definition_record *record,
                                              karst_error *err) {
    if (karst_prop_kinds_prepare(&definition->props, record->props, &definition->arena, err))
        return definition;
    karst_error_prefix(err, "/props");
    karst_definition_release(definition);
    return NULL;
}
