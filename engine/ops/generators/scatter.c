/* The scatter operation: at most one copy of its child in each square of an endless grid. A hash of
 * the square decides everything about the copy, and copies go in one fixed order, so a block gets
 * the same result whatever its size and whenever it is asked for. */
#include "engine/math/functions.h"
#include "engine/ops/fields/source.h"
#include "engine/ops/generators/child.h"
#include "engine/volume/chunk.h"

enum {
    /* A coarse lattice leaves out a child that spans fewer samples than this... */
    LEAST_COARSE_SAMPLES = 3,
    /* ...and one that a chunk would hold over this many times as often as a chunk of level 0. */
    MOST_COARSE_CROWDING = 32,
};

#define SQUARE_COST 200.0 /* nanoseconds to draw and place a copy */

/* What is drawn for each square. */
enum {
    DRAW_CHANCE,
    DRAW_X,
    DRAW_Z,
    DRAW_TURN,
    DRAW_SCALE,
    DRAW_RANDOM,
    DRAW_SEED,
};

typedef struct scatter {
    karst_node *child;
    double spacing, chance, jitter, turn, min_scale, max_scale;
    const char *height_text, *where_text;

    const karst_expr *height, *where;
    karst_extent reach; /* of any copy, from its own origin */
} scatter;

static const karst_field scatter_fields[] = {
    {"child", KARST_FIELD_NODE, offsetof(scatter, child), .required = true,
     .help = "What to copy, built around 0,0,0. Each copy gets a seed of its own."},
    {"spacing", KARST_FIELD_NUMBER, offsetof(scatter, spacing), .min = 0.01,
     .max = KARST_MAX_COORDINATE, .fallback = {32},
     .help = "The side of the squares in x and z. Each holds one copy at most."},
    {"chance", KARST_FIELD_NUMBER, offsetof(scatter, chance), .min = 0, .max = 1, .fallback = {1},
     .help = "That a square holds a copy."},
    {"height", KARST_FIELD_SOURCE, offsetof(scatter, height_text),
     .help = "A copy's y: an expression in its x and z, and `random`, from 0 to 1. By default 0."},
    {"where", KARST_FIELD_SOURCE, offsetof(scatter, where_text),
     .help = "A condition in a copy's x, y and z, and the same `random`. Others are left out."},
    {"jitter", KARST_FIELD_NUMBER, offsetof(scatter, jitter), .min = 0, .max = 1, .fallback = {1},
     .help = "How much of its square a copy may stand in. At 0 it is in the middle."},
    {"turn", KARST_FIELD_NUMBER, offsetof(scatter, turn), .min = 0, .max = 180, .fallback = {180},
     .help = "The most that a copy is turned about y, in degrees either way."},
    {"min_scale", KARST_FIELD_NUMBER, offsetof(scatter, min_scale), .min = 0.01, .max = 100,
     .fallback = {1}, .help = "The scale of the smallest copies."},
    {"max_scale", KARST_FIELD_NUMBER, offsetof(scatter, max_scale), .min = 0.01, .max = 100,
     .fallback = {1}, .help = "The scale of the largest."},
    {0},
};

static const karst_expr_scope height_scope = {(const char *const[]){"x", NULL, "z", "random"}, 4};
static const karst_expr_scope where_scope = {(const char *const[]){"x", "y", "z", "random"}, 4};

/* Holds the child at every turn and scale. */
static karst_extent reach_of(const scatter *self, karst_extent child) {
    if (karst_extent_is_empty(child))
        return child;
    double x = KARST_MAX(-child.min.x, child.max.x), z = KARST_MAX(-child.min.z, child.max.z);
    karst_extent reach =
        karst_extent_around(karst_vec3_of(0, 0, 0), sqrt(x * x + z * z) * self->max_scale);
    reach.min.y = child.min.y * (child.min.y < 0 ? self->max_scale : self->min_scale);
    reach.max.y = child.max.y * (child.max.y > 0 ? self->max_scale : self->min_scale);
    return karst_extent_pad(reach, 1e-6);
}

/* How many squares can reach one chunk, on average. */
static double squares_a_chunk(const scatter *self, const karst_transform *transform, int step) {
    double squares = 1;
    for (int axis = 0; axis < 3; axis += 2) {
        karst_vec3 row = transform->inverse[axis];
        double side = KARST_CHUNK_SIDE * step * (fabs(row.x) + fabs(row.y) + fabs(row.z));
        squares *= (side + 2 * self->reach.max.x) / self->spacing + 1;
    }
    return squares;
}

static bool compile(scatter *self, const karst_preparation *preparation, karst_error *err) {
    self->height = karst_compile_field(self->height_text ? self->height_text : "0", "/height",
                                       &height_scope, preparation, err);
    if (self->height)
        self->where = karst_compile_field(self->where_text ? self->where_text : "1", "/where",
                                          &where_scope, preparation, err);
    return self->where != NULL;
}

static bool prepare_child(karst_node *node, const karst_frame *frame,
                          karst_preparation *preparation, karst_error *err) {
    const scatter *self = node->params;
    karst_vec3 scale = karst_vec3_of(self->max_scale, self->max_scale, self->max_scale);
    karst_transform largest = karst_transform_of(scale, karst_vec3_of(0, KARST_MIN(self->turn, 45), 0),
                                                 karst_vec3_of(0, 0, 0));
    karst_frame copy = *frame;
    copy.transform = karst_transform_compose(&frame->transform, &largest);
    copy.transform.only_moves &= self->min_scale == 1;
    bool repeated = preparation->repeated;
    preparation->repeated = true;
    bool prepared = karst_prepare_pointwise_child(node, self->child, &copy, preparation, err);
    preparation->repeated = repeated;
    if (prepared && !karst_extent_is_finite(self->child->estimate.changes))
        return karst_fail_at(err, "/child/bounds",
                             "scatter cannot copy an endless child; give it \"bounds\"");
    return prepared;
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    scatter *self = node->params;
    if (self->min_scale > self->max_scale)
        return karst_fail_at(err, "/min_scale", "min_scale is %g, above max_scale, which is %g",
                             self->min_scale, self->max_scale);
    if (!compile(self, preparation, err) || !prepare_child(node, frame, preparation, err))
        return false;

    const karst_estimate *child = &self->child->estimate;
    karst_estimate *estimate = &node->estimate;
    self->reach = reach_of(self, child->changes);
    if (karst_extent_is_empty(self->reach)) {
        *estimate = karst_estimate_none();
        return true;
    }
    double level;
    if (karst_expr_is_constant(self->height, &level) && fabs(level) < INFINITY) {
        estimate->changes.min.y = level + self->reach.min.y;
        estimate->changes.max.y = level + self->reach.max.y;
    }
    if (karst_extent_is_empty(child->adds))
        estimate->adds = child->adds;
    estimate->chunk_cost =
        squares_a_chunk(self, &frame->transform, 1) *
        (SQUARE_COST + self->chance * (karst_expr_cost(self->height) + karst_expr_cost(self->where) +
                                       child->chunk_cost));
    return true;
}

static bool shows_at(const scatter *self, const karst_transform *transform, int step) {
    karst_extent child = karst_transform_extent(transform, self->child->estimate.changes);
    karst_vec3 size = karst_vec3_scale(karst_vec3_sub(child.max, child.min), self->max_scale);
    return KARST_MAX(size.x, KARST_MAX(size.y, size.z)) >= LEAST_COARSE_SAMPLES * step &&
           squares_a_chunk(self, transform, step) <=
               MOST_COARSE_CROWDING * squares_a_chunk(self, transform, 1);
}

/* Where a copy's origin must lie, in the node's coordinates, to reach the lattice. */
static karst_extent origins_reaching(const scatter *self, const karst_transform *transform,
                                     const karst_lattice *lattice) {
    karst_extent world = karst_extent_from(karst_box_pad(karst_lattice_box(lattice), 1));
    karst_extent local = karst_extent_none();
    for (int corner = 0; corner < 8; corner++) {
        karst_vec3 point;
        for (int axis = 0; axis < 3; axis++)
            point.v[axis] = (corner >> axis & 1 ? world.max : world.min).v[axis];
        point = karst_transform_to_local(transform, point);
        local = karst_extent_union(local, (karst_extent){point, point});
    }
    return (karst_extent){karst_vec3_sub(local.min, self->reach.max),
                          karst_vec3_sub(local.max, self->reach.min)};
}

static double draw(uint64_t square, int what) {
    return karst_unit_random(karst_mix(square, (uint64_t)what));
}

static bool within(const karst_extent *extent, int axis, double value) {
    return value >= extent->min.v[axis] && value <= extent->max.v[axis];
}

/* False if the square has no copy, or none with its origin in `origins`. */
static bool place_copy(const scatter *self, const karst_frame *frame, int32_t x, int32_t z,
                       const karst_extent *origins, karst_frame *copy) {
    /* Mixed apart from the seed that the noise in expressions takes. */
    uint64_t square = karst_mix_position(karst_mix(frame->seed, 31), x, 0, z);
    if (draw(square, DRAW_CHANCE) >= self->chance)
        return false;
    double at[4] = {(x + 0.5 + self->jitter * (draw(square, DRAW_X) - 0.5)) * self->spacing, 0,
                    (z + 0.5 + self->jitter * (draw(square, DRAW_Z) - 0.5)) * self->spacing,
                    draw(square, DRAW_RANDOM)};
    if (!within(origins, 0, at[0]) || !within(origins, 2, at[2]))
        return false;
    at[1] = karst_expr_evaluate(self->height, at, frame->seed, NULL);
    if (!within(origins, 1, at[1]) ||
        !(fabs(karst_expr_evaluate(self->where, at, frame->seed, NULL)) > 0))
        return false;

    double scale = self->min_scale + (self->max_scale - self->min_scale) * draw(square, DRAW_SCALE);
    double turn = self->turn * (2 * draw(square, DRAW_TURN) - 1);
    karst_transform placement =
        karst_transform_of(karst_vec3_of(scale, scale, scale), karst_vec3_of(0, turn, 0),
                           karst_vec3_of(at[0], at[1], at[2]));
    *copy = *frame;
    copy->transform = karst_transform_compose(&frame->transform, &placement);
    copy->seed = karst_mix(square, DRAW_SEED);
    return true;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const scatter *self = node->params;
    int step = block->lattice.step;
    if (karst_extent_is_empty(self->reach) || (step > 1 && !shows_at(self, &frame->transform, step)))
        return;
    karst_extent origins = origins_reaching(self, &frame->transform, &block->lattice);
    karst_ivec3 first, last;
    for (int axis = 0; axis < 3; axis += 2) {
        first.v[axis] = karst_floor_coordinate(origins.min.v[axis] / self->spacing);
        last.v[axis] = karst_floor_coordinate(origins.max.v[axis] / self->spacing);
    }
    for (int32_t z = first.z; z <= last.z; z++) {
        for (int32_t x = first.x; x <= last.x; x++) {
            karst_frame copy;
            if (place_copy(self, frame, x, z, &origins, &copy))
                karst_node_apply(self->child, &copy, block, engine);
        }
    }
}

const karst_op_type karst_op_scatter = {
    .name = "scatter",
    .help = "Applies copies of its child all over the plane of x and z, each placed, turned and "
            "scaled by seed. It is endless.",
    .opcode = 31,
    .kind = KARST_NODE_GROUP,
    .takes = KARST_TAKES_ALL,
    .fields = scatter_fields,
    .params_size = sizeof(scatter),
    .prepare = prepare,
    .apply = apply,
};
