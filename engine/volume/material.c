/* Finds materials by name. */
#include "engine/volume/material.h"

#include "engine/base/text.h"

#include <string.h>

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
        karst_material_set solid = karst_material_set_solid();
        solid.bits[0] |= set->bits[0];
        *set = solid;
        return true;
    }
    uint8_t id;
    if (!karst_materials_find(materials, name, &id, err))
        return false;
    karst_material_set_add(set, id);
    return true;
}
