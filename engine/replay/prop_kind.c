/* The fields of a kind of prop, and the checks that span them. */
#include "engine/replay/prop_kind.h"

#include "engine/volume/chunk.h"

#include <string.h>

/* Rough nanoseconds: for one spot without its condition, and for all of a world's in one chunk. */
#define SPOT_COST 100.0
#define MAX_CHUNK_COST 20e6

/* A coarse chunk has up to this many spots of a kind along each side. */
#define COARSE_SPOTS 16.0

#define FIELD(member) offsetof(karst_prop_kind, member)

static const karst_field fields[] = {
    {"name", KARST_FIELD_TEXT, FIELD(name), .required = true, .min = 1, .max = 64,
     .help = "For the game to choose a model by. It also seeds the points."},
    {"spacing", KARST_FIELD_NUMBER, FIELD(spacing), .min = 1, .max = KARST_MAX_COORDINATE,
     .fallback = {8}, .help = "The side of the squares in x and z. Each has one spot."},
    {"on", KARST_FIELD_MATERIALS, FIELD(on),
     .help = "The materials that a prop may stand on. By default, any but liquids."},
    {"under", KARST_FIELD_MATERIALS, FIELD(under),
     .help = "What it may stand in: by default air. Name a liquid for weeds on its bed."},
    {"chance", KARST_FIELD_NUMBER, FIELD(chance), .min = 0, .max = 1, .fallback = {1},
     .help = "That a square is used."},
    {"jitter", KARST_FIELD_NUMBER, FIELD(jitter), .min = 0, .max = 1, .fallback = {1},
     .help = "How much of its square a prop may stand in. At 0 it is in the middle."},
    {"turn", KARST_FIELD_NUMBER, FIELD(turn), .min = 0, .max = 180, .fallback = {180},
     .help = "The most that a prop is turned about y, in degrees either way."},
    {"min_scale", KARST_FIELD_NUMBER, FIELD(min_scale), .min = 0.01, .max = 100, .fallback = {1},
     .help = "The scale of the smallest."},
    {"max_scale", KARST_FIELD_NUMBER, FIELD(max_scale), .min = 0.01, .max = 100, .fallback = {1},
     .help = "The scale of the largest."},
    {"min_slope", KARST_FIELD_NUMBER, FIELD(min_slope), .min = 0, .max = 80,
     .help = "Of the ground under it, in degrees from level."},
    {"max_slope", KARST_FIELD_NUMBER, FIELD(max_slope), .min = 0, .max = 80, .fallback = {45},
     .help = "The steepest ground."},
    {"min_height", KARST_FIELD_NUMBER, FIELD(min_height), .fallback = {NAN},
     .help = "The lowest y."},
    {"max_height", KARST_FIELD_NUMBER, FIELD(max_height), .fallback = {NAN},
     .help = "The highest y."},
    {"where", KARST_FIELD_SOURCE, FIELD(where_text), .max = 4096,
     .help = "A further condition, in x, y, z, `slope`, and `random`, from 0 to 1. Its noise has "
             "the world's seed."},
    {"max_lod", KARST_FIELD_INTEGER, FIELD(max_lod), .min = 0, .max = KARST_MAX_LOD,
     .fallback = {KARST_MAX_LOD}, .help = "Coarser chunks have none. Give grass 0 or 1."},
    {"seed", KARST_FIELD_WIDE, FIELD(seed), .help = "Another gives other points."},
    {0},
};

const karst_field karst_prop_kind_field = {
    .kind = KARST_FIELD_RECORD, .fields = fields, .record_size = sizeof(karst_prop_kind)};

static const karst_expr_scope where_scope = {
    (const char *const[]){"x", "y", "z", "random", "slope"}, KARST_PROP_VARIABLES};

static const void *copy_of(const void *bytes, size_t size, karst_arena *arena) {
    return bytes ? karst_arena_copy(arena, bytes, size) : NULL;
}

static bool check_order(double low, double high, const char *name, karst_error *err) {
    if (!(low > high))
        return true;
    karst_error_set(err, KARST_INVALID, "min_%s is %g, above max_%s, which is %g", name, low, name,
                    high);
    return karst_fail_within(err, "/min_%s", name);
}

static bool prepare(karst_prop_kind *kind, karst_arena *arena, karst_error *err) {
    if (!check_order(kind->min_scale, kind->max_scale, "scale", err) ||
        !check_order(kind->min_slope, kind->max_slope, "slope", err) ||
        !check_order(kind->min_height, kind->max_height, "height", err))
        return false;
    kind->name = copy_of(kind->name, strlen(kind->name), arena);
    kind->on = copy_of(kind->on, sizeof *kind->on, arena);
    kind->under = copy_of(kind->under, sizeof *kind->under, arena);
    if (!kind->where_text)
        return true;
    kind->where_text = copy_of(kind->where_text, strlen(kind->where_text), arena);
    kind->where = karst_expr_compile(kind->where_text, &where_scope, arena, err);
    return kind->where || karst_fail_within(err, "/where");
}

static double chunk_cost(const karst_prop_kind *kind) {
    double across = KARST_MAX(KARST_CHUNK_SIZE / kind->spacing, kind->max_lod ? COARSE_SPOTS : 1);
    return across * across * (SPOT_COST + (kind->where ? karst_expr_cost(kind->where) : 0));
}

bool karst_prop_kinds_prepare(karst_prop_kinds *prepared, karst_prop_kinds given,
                              karst_arena *arena, karst_error *err) {
    karst_prop_kind *kinds = KARST_ARRAY(arena, karst_prop_kind, given.count);
    double cost = 0;
    for (size_t i = 0; i < given.count; i++) {
        kinds[i] = given.items[i];
        if (!prepare(&kinds[i], arena, err))
            return karst_fail_within(err, "/%zu", i);
        for (size_t earlier = 0; earlier < i; earlier++) {
            if (strcmp(kinds[earlier].name, kinds[i].name) != 0)
                continue;
            karst_error_set(err, KARST_INVALID, "this is already the name of prop %zu", earlier);
            return karst_fail_within(err, "/%zu/name", i);
        }
        cost += chunk_cost(&kinds[i]);
    }
    *prepared = (karst_prop_kinds){kinds, given.count};
    return cost <= MAX_CHUNK_COST ||
           karst_fail(err, KARST_INVALID,
                      "these props would cost about %.3g nanoseconds a chunk, and the limit is "
                      "%.3g; widen a spacing, or simplify a condition",
                      cost, MAX_CHUNK_COST);
}
