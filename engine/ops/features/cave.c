/* The cave operation: the track of a shrinking ball under a direction, gravity and curl noise. This
 * is equation 3 of Dey, Doig and Gatzidis, Procedural Feature Generation for Volumetric Terrains,
 * 2017, taken one step at a time. */
#include "engine/math/noise.h"
#include "engine/ops/features/tube.h"
#include "engine/ops/laying.h"

enum {
    MAX_STEPS = 4096
};

/* Curl noise is cut to this length, so that a track can be bounded without knowing its seed. */
#define MAX_CURL 2.0
#define STEP_COST 100.0 /* nanoseconds */

typedef struct cave {
    karst_vec3 start, direction;
    double radius;
    int32_t steps;
    double decay, gravity, noise, frequency;
    karst_tube tube; /* empty where the seed is not known until the node is applied */
} cave;

static const karst_field cave_fields[] = {
    {"start", KARST_FIELD_POINT, offsetof(cave, start), .help = "The mouth."},
    {"direction", KARST_FIELD_POINT, offsetof(cave, direction), .fallback = {1, 0, 0},
     .help = "The move at each step, before gravity and noise. Its length counts."},
    {"radius", KARST_FIELD_NUMBER, offsetof(cave, radius), .positive = true, .fallback = {5},
     .help = "At the mouth."},
    {"steps", KARST_FIELD_INTEGER, offsetof(cave, steps), .min = 0, .max = MAX_STEPS,
     .fallback = {64}, .help = "How many moves it makes."},
    {"decay", KARST_FIELD_NUMBER, offsetof(cave, decay), .min = -1000, .max = 1000,
     .fallback = {0.03},
     .help = "The radius lost at each step; the cave ends if none is left. Negative widens it."},
    {"gravity", KARST_FIELD_NUMBER, offsetof(cave, gravity), .min = -1000, .max = 1000,
     .fallback = {0.15}, .help = "How far it sinks at each step. Negative rises."},
    {"noise", KARST_FIELD_NUMBER, offsetof(cave, noise), .min = 0, .max = 1000, .fallback = {0.45},
     .help = "The strength of the curl noise, which moves it up to twice this at each step."},
    {"frequency", KARST_FIELD_NUMBER, offsetof(cave, frequency), .min = 0, .max = 100,
     .fallback = {0.04}, .help = "Cells of that noise to a voxel: higher bends more often."},
    {0},
};

static karst_vec3 drift(const cave *self) {
    return karst_vec3_sub(self->direction, karst_vec3_of(0, self->gravity, 0));
}

/* How far from its drift's line the cave can reach in this many more steps. */
static double spread(const cave *self, int steps) {
    return self->radius + self->steps * KARST_MAX(-self->decay, 0) + steps * self->noise * MAX_CURL;
}

/* Holds the rest of the cave, whatever the seed. */
static karst_extent possible_extent(const cave *self, karst_vec3 from, int steps) {
    const double rounding = 1 + 1e-6;
    karst_vec3 to = karst_vec3_along(from, drift(self), steps);
    return karst_extent_union(karst_extent_around(from, spread(self, 0) * rounding),
                              karst_extent_around(to, spread(self, steps) * rounding));
}

static karst_vec3 next_place(const cave *self, uint64_t seed, karst_vec3 place) {
    karst_vec3 curl = karst_curl_noise(seed, karst_vec3_scale(place, self->frequency));
    double strength = self->noise * MAX_CURL / KARST_MAX(karst_vec3_length(curl), MAX_CURL);
    return karst_vec3_add(place, karst_vec3_along(drift(self), curl, strength));
}

/* Stops early once nothing more can reach `wanted`, which is in the world. */
static karst_tube march(const cave *self, const karst_frame *frame, karst_extent wanted,
                        karst_arena *arena) {
    enum {
        STEPS_A_CHECK = 8
    };
    karst_tube_ball *balls = KARST_ARRAY(arena, karst_tube_ball, (size_t)self->steps + 1);
    balls[0] = (karst_tube_ball){self->start, self->radius};
    int taken = 0;
    for (; taken < self->steps && balls[taken].radius > 0; taken++) {
        if (taken % STEPS_A_CHECK == 0) {
            karst_extent rest = possible_extent(self, balls[taken].center, self->steps - taken);
            rest = karst_transform_extent(&frame->transform, rest);
            if (karst_extent_is_empty(karst_extent_intersect(rest, wanted)))
                break;
        }
        double radius = self->radius - (taken + 1) * self->decay;
        balls[taken + 1] = (karst_tube_ball){next_place(self, frame->seed, balls[taken].center),
                                             KARST_MAX(radius, 0)};
    }
    return (karst_tube){balls, (size_t)taken + 1};
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)err;
    cave *self = node->params;
    karst_tube tube = march(self, frame, karst_extent_endless(), preparation->arena);
    node->estimate.chunk_cost = karst_tube_cost(tube, frame) + STEP_COST * self->steps;
    if (preparation->repeated) {
        node->estimate.visit_cost = STEP_COST * self->steps;
        node->estimate.changes = possible_extent(self, self->start, self->steps);
    } else {
        self->tube = tube;
        node->estimate.changes = karst_tube_extent(tube);
    }
    if (frame->paint.material == KARST_AIR)
        node->estimate.adds = karst_extent_none();
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const cave *self = node->params;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_extent wanted = engine->prune ? karst_extent_from(karst_lattice_box(&block->lattice))
                                        : karst_extent_endless();
    karst_tube tube = self->tube.count ? self->tube : march(self, frame, wanted, &engine->scratch);
    karst_fill_tube(block, tube, frame, engine);
    karst_arena_rewind(&engine->scratch, mark);
}

const karst_op_type karst_op_cave = {
    .name = "cave",
    .help = "A winding tunnel, left by a ball that shrinks as it goes. It digs, unless it names a "
            "material itself.",
    .opcode = 19,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_ALL,
    .digs = true,
    .fields = cave_fields,
    .params_size = sizeof(cave),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_paint,
};
