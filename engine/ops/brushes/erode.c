/* The erode operation: its fields and its cost. */
#include "engine/density/sculpt.h"
#include "engine/ops/brushes/ground.h"
#include "engine/ops/laying.h"
#include "engine/ops/new_solid.h"

enum {
    MAX_ITERATIONS = 4096,
    DEFAULT_ITERATIONS = 32,
    DEFAULT_TALUS_DEGREES = 35,
    MAX_TALUS_DEGREES = 89,
    DEFAULT_FADE = 8,
};

enum {
    THERMAL,
    HYDRAULIC,
};

static const char *const kinds[] = {[THERMAL] = "thermal", [HYDRAULIC] = "hydraulic", NULL};

typedef struct erode {
    int32_t kind;
    int32_t iterations;
    double strength, talus, fade;
} erode;

static const karst_field fields[] = {
    {"kind", KARST_FIELD_CHOICE, offsetof(erode, kind), .choices = kinds,
     .help = "`thermal` crumbles steep faces into scree. `hydraulic` cuts gullies with rain."},
    {"iterations", KARST_FIELD_INTEGER, offsetof(erode, iterations), .min = 1,
     .max = MAX_ITERATIONS, .fallback = {DEFAULT_ITERATIONS}, .help = "How long the erosion runs."},
    {"strength", KARST_FIELD_NUMBER, offsetof(erode, strength), .max = 1, .fallback = {1},
     .help = "Scales what each iteration moves."},
    {"talus", KARST_FIELD_NUMBER, offsetof(erode, talus), .max = MAX_TALUS_DEGREES,
     .fallback = {DEFAULT_TALUS_DEGREES},
     .help = "For `thermal`: the steepest slope that holds, in degrees."},
    {"fade", KARST_FIELD_NUMBER, offsetof(erode, fade), .max = KARST_BLOCK_MAX_SIDE,
     .fallback = {DEFAULT_FADE},
     .help = "Over how many voxels the effect fades out toward the sides of the bounds."},
    {0},
};

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)preparation, (void)err;
    const erode *self = node->params;
    karst_box box = karst_box_pad(karst_node_samples(node, frame), KARST_DENSITY_REACH);
    double columns = (box.max.x - box.min.x + 1.0) * (box.max.z - box.min.z + 1.0);
    double step_cost = self->kind == THERMAL ? KARST_THERMAL_COST : KARST_HYDRAULIC_COST;
    node->estimate.reach = KARST_DENSITY_REACH;
    node->estimate.region_cost =
        KARST_SCULPT_COST * karst_box_volume(box) + step_cost * columns * self->iterations;
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const erode *self = node->params;
    karst_box region = karst_box_intersect(
        karst_node_samples(node, frame),
        karst_box_pad(karst_lattice_box(&block->lattice), -KARST_DENSITY_REACH));
    if (karst_box_is_empty(region))
        return;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_ground ground = karst_ground_read(block, region, self->fade, engine);
    if (self->kind == THERMAL) {
        double rise, run;
        karst_sincos_degrees(self->talus, &rise, &run);
        karst_erode_thermal(&ground, self->iterations, (float)self->strength, (float)(rise / run),
                            engine);
    } else {
        karst_erode_hydraulic(&ground, self->iterations, (float)self->strength, frame->seed,
                              engine);
    }
    if (!engine->is_stopped)
        karst_ground_write(&ground, block, karst_new_solid_material(frame), engine);
    karst_arena_rewind(&engine->scratch, mark);
}

const karst_op_type karst_op_erode = {
    .name = "erode",
    .help = "Weathers the top surface within its bounds. What it takes from one place it leaves in "
            "another.",
    .opcode = 27,
    .kind = KARST_NODE_REGIONAL,
    .takes = KARST_TAKES_MATERIAL | KARST_TAKES_ONLY | KARST_TAKES_BOUNDS | KARST_TAKES_SEED,
    .on_lattice = true,
    .needs_bounds = true,
    .fields = fields,
    .params_size = sizeof(erode),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_air_and_new_solid,
};
