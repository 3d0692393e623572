/* The operation `voxels`: an uploaded array or MagicaVoxel scene. */
#include "engine/asset/voxels.h"
#include "engine/ops/laying.h"
#include "engine/ops/node.h"

enum {
    MODE_AUTO,
    MODE_ADD,
    MODE_REPLACE,
};

enum {
    CELLS_COST = 4000000, /* rough nanoseconds */
    DENSITIES_COST = 30000000,
};

typedef struct color_choice {
    int32_t color, material;
} color_choice;

typedef struct voxels_params {
    karst_asset_ref *asset;
    int32_t mode;
    KARST_LIST_OF(color_choice) colors;

    karst_voxel_style style;
    bool takes_paint; /* in every solid cell */
} voxels_params;

static const char *const mode_choices[] = {"auto", "add", "replace", NULL};

static const karst_field color_choice_fields[] = {
    {"color", KARST_FIELD_COLOR, offsetof(color_choice, color), .required = true,
     .help = "A colour in the file."},
    {"material", KARST_FIELD_MATERIAL, offsetof(color_choice, material), .required = true,
     .help = "What it becomes; `air` leaves it out."},
    {0},
};

static const karst_field color_choice_field = {
    .kind = KARST_FIELD_RECORD, .fields = color_choice_fields, .record_size = sizeof(color_choice)};

static const karst_field voxels_fields[] = {
    {"asset", KARST_FIELD_ASSET, offsetof(voxels_params, asset), .required = true,
     .help = "The id of an uploaded .npy or .vox file."},
    {"mode", KARST_FIELD_CHOICE, offsetof(voxels_params, mode), .choices = mode_choices,
     .help = "With `add`, empty cells change nothing. With `replace` they dig, and a sample that "
             "is already right keeps its surface. `auto` replaces with an array and adds a scene."},
    {"colors", KARST_FIELD_LIST, offsetof(voxels_params, colors), .max = KARST_MATERIAL_IDS,
     .item = &color_choice_field,
     .help = "For a .vox scene: each of its colours becomes the material of the nearest colour in "
             "this list. By default the list is the world's materials."},
    {0},
};

static const karst_voxels *voxels_of(const voxels_params *params) {
    return (const karst_voxels *)params->asset->asset;
}

/* Green weighs most, roughly as for the eye. */
static int32_t color_distance(int32_t a, int32_t b) {
    static const int32_t weights[] = {2, 4, 3}; /* blue, green, red */
    int32_t sum = 0;
    for (int channel = 0; channel < 3; channel++) {
        int32_t difference = (a >> 8 * channel & 0xff) - (b >> 8 * channel & 0xff);
        sum += weights[channel] * difference * difference;
    }
    return sum;
}

static uint8_t nearest_material(int32_t color, const color_choice *choices, size_t count) {
    const color_choice *best = choices;
    for (const color_choice *choice = choices; choice < choices + count; choice++)
        if (color_distance(color, choice->color) < color_distance(color, best->color))
            best = choice;
    return (uint8_t)best->material;
}

/* A log is replayed with the materials that the world has by then, so the default list is written
 * into the node: later materials cannot change what it means. */
static void map_colors(voxels_params *params, const karst_materials *materials,
                       karst_arena *arena) {
    if (params->colors.count == 0) {
        params->colors.count = materials->count - 1;
        params->colors.items = KARST_ARRAY(arena, color_choice, params->colors.count);
        for (size_t id = 1; id < materials->count; id++)
            params->colors.items[id - 1] = (color_choice){materials->items[id].color, (int32_t)id};
    }
    for (int index = 1; index < KARST_MATERIAL_IDS; index++)
        params->style.materials[index] = nearest_material(
            voxels_of(params)->palette[index], params->colors.items, params->colors.count);
}

static bool map_ids(voxels_params *params, const karst_materials *materials, karst_error *err) {
    for (size_t id = 1; id < KARST_MATERIAL_IDS; id++) {
        if (id >= materials->count && karst_material_set_has(&voxels_of(params)->used, (uint8_t)id))
            return karst_fail_at(err, "/asset",
                                 "the array holds material %zu, and this world's last is %zu; add "
                                 "more with add_materials, or give one \"material\" for all",
                                 id, materials->count - 1);
        params->style.materials[id] = (uint8_t)id;
    }
    return true;
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    voxels_params *params = node->params;
    if (!karst_asset_expect(params->asset->asset, KARST_ASSET_VOXELS, err))
        return false;
    const karst_voxels *voxels = voxels_of(params);
    bool has_colors = voxels->content == KARST_VOXELS_COLORS;
    bool has_densities = voxels->content == KARST_VOXELS_DENSITIES;
    if (params->colors.count > 0 && !has_colors)
        return karst_fail_at(err, "/colors", "only a .vox scene has colours, and this is an array");

    params->takes_paint = has_densities || (frame->has_material && params->colors.count == 0);
    if (params->takes_paint)
        memset(params->style.materials + 1, KARST_MAX(frame->paint.material, KARST_FIRST_MATERIAL),
               KARST_MATERIAL_IDS - 1);
    else if (has_colors)
        map_colors(params, preparation->materials, preparation->arena);
    else if (!map_ids(params, preparation->materials, err))
        return false;
    params->style.replaces =
        frame->paint.material != KARST_AIR &&
        (params->mode == MODE_AUTO ? !has_colors : params->mode == MODE_REPLACE);
    node->estimate.changes = karst_voxels_extent(voxels);
    node->estimate.chunk_cost = has_densities ? DENSITIES_COST : CELLS_COST;
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const voxels_params *params = node->params;
    karst_fill_voxels(block, voxels_of(params), &params->style, &frame->transform, &frame->paint,
                      engine);
}

static void lays(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    const voxels_params *params = node->params;
    const karst_voxels *voxels = voxels_of(params);
    if (frame->paint.material == KARST_AIR || params->takes_paint) {
        karst_lay_paint(laying, node, frame);
    } else {
        for (int cell = 1; cell < KARST_MATERIAL_IDS; cell++) {
            uint8_t material = params->style.materials[cell];
            if (karst_material_set_has(&voxels->used, (uint8_t)cell) && material != KARST_AIR)
                karst_lay(laying, material, "/asset");
        }
    }
    if (params->style.replaces)
        karst_lay(laying, KARST_AIR, "/mode");
}

const karst_op_type karst_op_voxels = {
    .name = "voxels",
    .help = "An uploaded array or MagicaVoxel scene. Cell [x][y][z] is the unit cube centred on "
            "that point. With a `material`, every solid cell takes it; `air` digs their shape.",
    .opcode = 16,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_ALL,
    .fields = voxels_fields,
    .params_size = sizeof(voxels_params),
    .prepare = prepare,
    .apply = apply,
    .lays = lays,
};
