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

static inline bool karst_material_set_is_empty(const karst_material_set *set) {
    return !(set->bits[0] | set->bits[1] | set->bits[2] | set->bits[3]);
}

static inline karst_material_set karst_material_set_less(karst_material_set set,
                                                         const karst_material_set *taken) {
    for (int i = 0; taken && i < KARST_MATERIAL_IDS / 64; i++)
        set.bits[i] &= ~taken->bits[i];
    return set;
}

/* Air in place of a liquid: the material as all that treats liquids as open space sees it.
 * `liquids` may be NULL, for none. */
static inline uint8_t karst_drained(uint8_t material, const karst_material_set *liquids) {
    return liquids && karst_material_set_has(liquids, material) ? KARST_AIR : material;
}

/* In the order of hiding: where two kinds meet, the earlier one has the face. */
typedef enum karst_kind {
    KARST_KIND_SOLID,
    KARST_KIND_CLEAR,  /* seen through, and otherwise solid */
    KARST_KIND_LIQUID, /* seen through, and otherwise open space */
    KARST_KINDS,
} karst_kind;

/* "solid", "clear" and "liquid", and then NULL. */
extern const char *const karst_kind_names[KARST_KINDS + 1];

/* The materials that are not plain solids. Zero suits a world that has none. */
typedef struct karst_kinds {
    karst_material_set clear, liquid;
} karst_kinds;

static inline karst_kind karst_kind_of(const karst_kinds *kinds, uint8_t material) {
    return karst_material_set_has(&kinds->liquid, material)  ? KARST_KIND_LIQUID
           : karst_material_set_has(&kinds->clear, material) ? KARST_KIND_CLEAR
                                                             : KARST_KIND_SOLID;
}

typedef struct karst_material {
    const char *name;
    int32_t color; /* sRGB, as 0xRRGGBB */
    struct {
        const char **items;
        size_t count;
    } tags;
    int32_t kind; /* a karst_kind */
} karst_material;

/* A world's list, indexed by id: items[0] is air. It only ever grows. */
typedef struct karst_materials {
    const karst_material *items;
    size_t count;
} karst_materials;

karst_kinds karst_materials_kinds(const karst_materials *materials);

/* Finds a material, or "air", by name. The error gives the nearest name. */
bool karst_materials_find(const karst_materials *materials, const char *name, uint8_t *id,
                          karst_error *err);

/* Adds a material to `set` by name, where "solid" stands for all but air and the liquids. */
bool karst_materials_select(const karst_materials *materials, const char *name,
                            karst_material_set *set, karst_error *err);
