/* Materials: one byte on each sample, named by the world. */
#pragma once

#include "engine/base/error.h"

#include <stddef.h>
#include <stdint.h>

enum {
    KARST_AIR = 0,
    KARST_FIRST_MATERIAL = 1,
    KARST_MATERIAL_IDS = 256,
    KARST_NO_MATERIAL = -1, /* where a field that names one was left out */
};

typedef struct karst_material_set {
    uint64_t bits[KARST_MATERIAL_IDS / 64];
} karst_material_set;

static inline bool karst_material_set_has(const karst_material_set *set, uint8_t material) {
    return set->bits[material >> 6] >> (material & 63) & 1;
}

static inline void karst_material_set_add(karst_material_set *set, uint8_t material) {
    set->bits[material >> 6] |= (uint64_t)1 << (material & 63);
}

/* Everything but air, materials added later included. */
static inline karst_material_set karst_material_set_solid(void) {
    return (karst_material_set){{UINT64_MAX - 1, UINT64_MAX, UINT64_MAX, UINT64_MAX}};
}

typedef struct karst_material {
    const char *name;
    int32_t color; /* sRGB, as 0xRRGGBB */
    struct {
        const char **items;
        size_t count;
    } tags;
} karst_material;

/* A world's list, indexed by id: items[0] is air. It only ever grows. */
typedef struct karst_materials {
    const karst_material *items;
    size_t count;
} karst_materials;

/* Finds a material, or "air", by name. The error gives the nearest name. */
bool karst_materials_find(const karst_materials *materials, const char *name, uint8_t *id,
                          karst_error *err);

/* Adds a material to `set` by name, where "solid" stands for all but air. */
bool karst_materials_select(const karst_materials *materials, const char *name,
                            karst_material_set *set, karst_error *err);
