/* Finds materials by name and by kind. */
#include "engine/volume/material.h"

#include "engine/base/memory.h"
#include "engine/base/text.h"

#include <string.h>

const char *const karst_kind_names[KARST_KINDS + 1] = {"solid", "clear", "liquid", NULL};

karst_kinds karst_materials_kinds(const karst_materials *materials) {
    karst_kinds kinds = {0};
    for (size_t id = 0; id < materials->count; id++) {
        if (materials->items[id].kind == KARST_KIND_CLEAR)
            karst_material_set_add(&kinds.clear, (uint8_t)id);
        if (materials->items[id].kind == KARST_KIND_LIQUID)
            karst_material_set_add(&kinds.liquid, (uint8_t)id);
    }
    return kinds;
}

bool karst_materials_find(const karst_materials *materials, const char *name, uint8_t *id,
                          karst_error *err) {
    for (size_t i = 0; i < materials->count; i++) {
        if (strcmp(materials->items[i].name, name) == 0) {
            *id = (uint8_t)i;
            return true;
        }
    }
    karst_nearest nearest = {.given = name};
    for (size_t i = 0; i < materials->count; i++)
        karst_nearest_offer(&nearest, materials->items[i].name);
    karst_error_set(err, KARST_INVALID, "this world has no material \"%.80s\"", name);
    karst_nearest_append(&nearest, err);
    return false;
}

bool karst_materials_select(const karst_materials *materials, const char *name,
                            karst_material_set *set, karst_error *err) {
    if (strcmp(name, "solid") == 0) {
        karst_kinds kinds = karst_materials_kinds(materials);
        karst_material_set solid =
            karst_material_set_less(karst_material_set_solid(), &kinds.liquid);
        for (size_t i = 0; i < KARST_COUNT(set->bits); i++)
            set->bits[i] |= solid.bits[i];
        return true;
    }
    uint8_t id;
    if (!karst_materials_find(materials, name, &id, err))
        return false;
    karst_material_set_add(set, id);
    return true;
}
