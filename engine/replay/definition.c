/* World definitions, their materials, and the operation that adds to those. */
#include "engine/replay/definition.h"
#include "engine/ops/laying.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_NAME_BYTES = 64,
    MAX_TAGS = 32,
    GREY = 0x8a8a8a
};

static const karst_field tag_field = {.kind = KARST_FIELD_TEXT, .min = 1, .max = MAX_NAME_BYTES};

static const karst_field material_fields[] = {
    {"name", KARST_FIELD_TEXT, offsetof(karst_material, name), .required = true, .min = 1,
     .max = MAX_NAME_BYTES, .help = "Unique in the world, and neither `air` nor `solid`."},
    {"color", KARST_FIELD_COLOR, offsetof(karst_material, color), .fallback = {GREY},
     .help = "In sRGB."},
    {"tags", KARST_FIELD_LIST, offsetof(karst_material, tags), .max = MAX_TAGS, .item = &tag_field,
     .help = "Words for detail rules, and for your game."},
    {"kind", KARST_FIELD_CHOICE, offsetof(karst_material, kind), .choices = karst_kind_names,
     .help = "Ground shows through `clear`, as for glass, and through `liquid`, which is also open "
             "space to queries and brushes."},
    {0},
};

const karst_field karst_material_field = {
    .kind = KARST_FIELD_RECORD, .fields = material_fields, .record_size = sizeof(karst_material)};

#define TAGGED(tag) \
    { (const char **)(const char *const[]){tag}, 1 }

/* A definition stores its list, so a change here reaches only new worlds. */
static const karst_material defaults[] = {
    {"stone", 0x8b8a86, TAGGED("rock")},  {"dirt", 0x7d5a3c, TAGGED("soil")},
    {"grass", 0x5f9140, TAGGED("soil")},  {"sand", 0xd9c58f, TAGGED("soil")},
    {"snow", 0xf2f5f8, TAGGED("cover")},  {"moss", 0x4a6b34, TAGGED("cover")},
    {"wood", 0x6e4a2a, TAGGED("plant")},  {"leaves", 0x3f7a35, TAGGED("plant")},
    {"brick", 0xa5533c, TAGGED("built")}, {"plaster", 0xe3dac6, TAGGED("built")},
    {"slate", 0x4b5563, TAGGED("rock")},  {"metal", 0xaeb6bf, TAGGED("built")},
};

karst_materials karst_default_materials(void) {
    return (karst_materials){defaults, KARST_COUNT(defaults)};
}

karst_definition *karst_definition_new(void) {
    static const karst_material air = {"air"};
    karst_definition *definition = karst_alloc(sizeof *definition);
    *definition = (karst_definition){.refs = 1, .voxel_size = 1, .materials = {&air, 1}};
    return definition;
}

const karst_definition *karst_definition_retain(const karst_definition *definition) {
    karst_refs_add(&definition->refs);
    return definition;
}

void karst_definition_release(const karst_definition *definition) {
    if (!definition || !karst_refs_drop(&definition->refs))
        return;
    karst_op_release(definition->generator);
    karst_arena_free(&((karst_definition *)definition)->arena);
    free((void *)definition);
}

static bool check_name(const char *name, karst_materials taken, karst_materials earlier,
                       karst_error *err) {
    if (strcmp(name, "air") == 0 || strcmp(name, "solid") == 0)
        return karst_fail(err, KARST_INVALID, "\"%s\" is reserved; the list starts at id 1", name);
    for (const char *letter = name; *letter; letter++) {
        if ((uint8_t)*letter < ' ' || *letter == 0x7f)
            return karst_fail(err, KARST_INVALID,
                              "a material's name cannot hold a control character");
    }
    for (size_t i = 0; i < taken.count + earlier.count; i++) {
        const karst_material *other =
            i < taken.count ? &taken.items[i] : &earlier.items[i - taken.count];
        if (strcmp(name, other->name) == 0)
            return karst_fail(err, KARST_INVALID, "\"%s\" is already the name of material %zu",
                              name, i);
    }
    return true;
}

static bool check_additions(karst_materials taken, const karst_material *added, size_t count,
                            karst_error *err) {
    if (taken.count + count > KARST_MATERIAL_IDS)
        return karst_fail(err, KARST_INVALID,
                          "that makes %zu materials, and a world has at most %d",
                          taken.count + count - 1, KARST_MATERIAL_IDS - 1);
    for (size_t i = 0; i < count; i++) {
        if (!check_name(added[i].name, taken, (karst_materials){added, i}, err))
            return karst_fail_within(err, "/%zu/name", i);
    }
    return true;
}

static karst_material copy_material(const karst_material *from, karst_arena *arena) {
    karst_material copy = *from;
    copy.name = karst_arena_copy(arena, from->name, strlen(from->name));
    copy.tags.items = KARST_ARRAY(arena, const char *, from->tags.count);
    for (size_t i = 0; i < from->tags.count; i++)
        copy.tags.items[i] =
            karst_arena_copy(arena, from->tags.items[i], strlen(from->tags.items[i]));
    return copy;
}

bool karst_definition_append(karst_definition *definition, const karst_material *materials,
                             size_t count, karst_error *err) {
    karst_materials old = definition->materials;
    if (!check_additions(old, materials, count, err))
        return false;
    karst_material *items = KARST_ARRAY(&definition->arena, karst_material, old.count + count);
    memcpy(items, old.items, old.count * sizeof *items);
    for (size_t i = 0; i < count; i++)
        items[old.count + i] = copy_material(&materials[i], &definition->arena);
    definition->materials = (karst_materials){items, old.count + count};
    definition->kinds = karst_materials_kinds(&definition->materials);
    return true;
}

bool karst_definition_prepare(karst_definition *definition, const karst_op_context *context,
                              karst_engine *engine, karst_error *err) {
    if (!definition->generator)
        return true;
    karst_op_context own = karst_definition_context(definition, *context);
    own.is_generator = true;
    return karst_op_prepare((karst_op *)definition->generator, &own, engine, err) ||
           karst_fail_within(err, "/generator");
}

typedef struct addition {
    KARST_LIST_OF(karst_material) materials;
} addition;

const karst_definition *karst_definition_after(const karst_definition *definition,
                                               const karst_op *op, karst_error *err) {
    if (op->root->type != &karst_op_add_materials)
        return karst_definition_retain(definition);
    const addition *added = op->root->params;
    karst_definition *longer = karst_definition_new();
    longer->seed = definition->seed;
    longer->voxel_size = definition->voxel_size;
    longer->generator = definition->generator ? karst_op_retain(definition->generator) : NULL;
    if (karst_prop_kinds_prepare(&longer->props, definition->props, &longer->arena, err) &&
        karst_definition_append(longer, definition->materials.items + 1,
                                definition->materials.count - 1, err) &&
        karst_definition_append(longer, added->materials.items, added->materials.count, err))
        return longer;
    karst_error_prefix(err, "/materials");
    karst_definition_release(longer);
    return NULL;
}

static bool prepare_addition(karst_node *node, const karst_frame *frame,
                             karst_preparation *preparation, karst_error *err) {
    (void)frame;
    (void)preparation;
    const addition *added = node->params;
    node->estimate = karst_estimate_none();

    /* A log is also read with the materials that it ends with, so clashes with the world's own are
     * left to karst_definition_after(). */
    static const karst_material air = {"air"};
    return check_additions((karst_materials){&air, 1}, added->materials.items,
                           added->materials.count, err) ||
           karst_fail_within(err, "/materials");
}

static const karst_field addition_fields[] = {
    {"materials", KARST_FIELD_LIST, offsetof(addition, materials), .required = true, .min = 1,
     .max = KARST_MATERIAL_IDS - 1, .item = &karst_material_field,
     .help = "They take the next free ids."},
    {0},
};

const karst_op_type karst_op_add_materials = {
    .name = "add_materials",
    .help = "Appends to the world's materials. It stands alone, and cannot be reverted.",
    .opcode = 30,
    .kind = KARST_NODE_HISTORY,
    .fields = addition_fields,
    .params_size = sizeof(addition),
    .prepare = prepare_addition,
    .lays = karst_lays_nothing,
};
