/* A kind of prop, as a world's definition lists it: where trees, rocks or grass may stand. */
#pragma once

#include "engine/expr/expr.h"
#include "engine/ops/field.h"

enum {
    KARST_MAX_PROP_KINDS = 64,
};

/* The variables of `where`. */
enum {
    KARST_PROP_X,
    KARST_PROP_Y,
    KARST_PROP_Z,
    KARST_PROP_RANDOM,
    KARST_PROP_SLOPE,
    KARST_PROP_VARIABLES,
};

typedef struct karst_prop_kind {
    const char *name;
    double spacing;
    const karst_material_set *on, *under; /* NULL for the default */
    double chance, jitter, turn, min_scale, max_scale;
    double min_slope, max_slope, min_height, max_height;
    const char *where_text;
    int32_t max_lod;
    uint64_t seed;

    const karst_expr *where; /* NULL if there is no condition */
} karst_prop_kind;

typedef KARST_LIST_OF(karst_prop_kind) karst_prop_kinds;

/* The table of one karst_prop_kind. */
extern const karst_field karst_prop_kind_field;

/* Checks kinds that have been read, and compiles copies of them into `arena`. An error's pointer
 * starts at the list, as in "/3/where". */
bool karst_prop_kinds_prepare(karst_prop_kinds *prepared, karst_prop_kinds given,
                              karst_arena *arena, karst_error *err);
