/* The heightmap operation: the solid under an expression in x and z, or under an asset. */
#include "engine/asset/heightmap.h"

#include "engine/expr/solid.h"
#include "engine/ops/formulas/source.h"
#include "engine/ops/laying.h"

enum {
    TERRACES_KEEP,
    TERRACES_SMOOTH,
};

static const char *const terraces_choices[] = {"keep", "smooth", NULL};

typedef struct heightmap {
    const char *text;
    karst_asset_ref *asset;
    double floor;
    int32_t terraces;

    karst_expr_solid solid;
    karst_heightmap_solid asset_solid;
} heightmap;

static const karst_field heightmap_fields[] = {
    {"expr", KARST_FIELD_SOURCE, offsetof(heightmap, text),
     .help = "The height, as an expression in x and z. Give this or `asset`."},
    {"asset", KARST_FIELD_ASSET, offsetof(heightmap, asset),
     .help = "An uploaded heightmap. Pixel (column, row) lies at x = column, z = row, and its "
             "stored value is the height."},
    {"floor", KARST_FIELD_NUMBER, offsetof(heightmap, floor), .fallback = {NAN},
     .help = "Where the solid starts. With `expr` it has no bottom by default. With `asset` it is "
             "0, or just under the lowest value if that is lower."},
    {"terraces", KARST_FIELD_CHOICE, offsetof(heightmap, terraces), .choices = terraces_choices,
     .help = "With `asset`: `smooth` takes out the steps of whole-number heights. It keeps cliffs, "
             "and moves no pixel by more than half a step."},
    {0},
};

static bool prepare_asset(karst_node *node, const karst_frame *frame, karst_error *err) {
    heightmap *self = node->params;
    const karst_asset *asset = self->asset->asset;
    if (!karst_asset_expect(asset, KARST_ASSET_HEIGHTMAP, err))
        return false;
    const karst_heightmap *map = (const karst_heightmap *)asset;
    double bottom = isnan(self->floor) ? karst_heightmap_default_floor(map) : self->floor;
    if (bottom > map->highest)
        return karst_fail_at(err, "/floor", "floor is %g, above the map's highest value, %g",
                             bottom, map->highest);
    node->estimate.changes = karst_heightmap_extent(map, bottom);
    self->asset_solid = (karst_heightmap_solid){map, bottom, self->terraces == TERRACES_SMOOTH};
    node->estimate.chunk_cost = karst_heightmap_cost(&self->asset_solid, &frame->transform);
    return true;
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    heightmap *self = node->params;
    node->estimate.is_one_layer = true;
    if (self->text && self->asset)
        return karst_fail_at(err, "/asset", "heightmap takes \"expr\" or \"asset\", not both");
    if (self->asset)
        return prepare_asset(node, frame, err);
    if (!self->text)
        return karst_fail_at(err, "/expr", "heightmap needs \"expr\" or \"asset\"");
    if (self->terraces != TERRACES_KEEP)
        return karst_fail_at(err, "/terraces",
                             "terraces is for an \"asset\"; an \"expr\" has no pixels");

    const karst_expr *height =
        karst_compile_field(self->text, "/expr", &karst_scope_xz, preparation, err);
    if (!height) {
        if (strstr(err->detail, "variable \"y\""))
            karst_error_append(err, "; for an expression in y, use \"density\"");
        return false;
    }
    double bottom = isnan(self->floor) ? -INFINITY : self->floor;
    self->solid = karst_prepare_solid(node, karst_expr_under(height, bottom, preparation->arena),
                                      frame, preparation);
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const heightmap *self = node->params;
    if (self->asset)
        karst_fill_heightmap(block, &self->asset_solid, &frame->transform, &frame->paint, engine);
    else
        karst_fill_expr(block, &self->solid, frame->seed, &frame->transform, &frame->paint, engine);
}

const karst_op_type karst_op_heightmap = {
    .name = "heightmap",
    .help = "The solid under a height: an expression, which is endless, or an uploaded map.",
    .opcode = 14,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_ALL,
    .fields = heightmap_fields,
    .params_size = sizeof(heightmap),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_paint,
};
