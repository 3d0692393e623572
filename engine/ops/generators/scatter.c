/* The scatter operation: copies of its child at one spot in each square of an endless grid. A hash
 * of the square decides everything about them, and copies go in one fixed order, so a block gets
 * the same result whatever its size and whenever it is asked for. */
#include "engine/expr/range.h"
#include "engine/math/functions.h"
#include "engine/ops/formulas/source.h"
#include "engine/ops/generators/child.h"
#include "engine/ops/laying.h"
#include "engine/volume/chunk.h"

enum {
    /* A coarse lattice leaves out a child that spans fewer samples than this... */
    LEAST_COARSE_SAMPLES = 3,
    /* ...and one that a chunk would hold over this many times as often as a chunk of level 0. */
    MOST_COARSE_CROWDING = 32,

    PROBE_EDGES = 192, /* how much of a column of the ground is made at once */
};

#define SQUARE_COST 200.0 /* nanoseconds to draw and place a copy */

#define MOST_STAIN_COST 50000.0 /* nanoseconds for one column of a coarse lattice */

#define RANGE_OVER_VALUE 3.0 /* the cost of an expression's range, over that of one value */

/* The share of a chunk's cost that each edge of a probed column takes. */
#define PROBE_SHARE (1.0 / 4096)

/* The variables of `height` and `where`. */
enum {
    AT_X,
    AT_Y,
    AT_Z,
    AT_RANDOM,
    AT_SLOPE,
    VARIABLES,
};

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

/* Of a normal's y: steeper ground is taken to be this steep. */
#define LEAST_UPRIGHT 0.2

typedef struct scatter {
    karst_node *child, *ground;
    const karst_material_set *footing;
    double spacing, chance, jitter, turn, min_scale, max_scale;
    const char *height_text, *where_text;

    const karst_expr *height, *where;
    karst_extent reach; /* of any copy, from its own origin */
} scatter;

static const karst_field scatter_fields[] = {
    {"child", KARST_FIELD_NODE, offsetof(scatter, child), .required = true,
     .help = "What to copy, built around 0,0,0. Each copy gets a seed of its own."},
    {"on", KARST_FIELD_NODE, offsetof(scatter, ground),
     .help = "The ground, which is applied first. A copy stands on each of its upward faces at the "
             "square's spot. Give this or `height`."},
    {"footing", KARST_FIELD_MATERIALS, offsetof(scatter, footing),
     .help = "With `on`: the materials that a copy may stand on. By default, any."},
    {"spacing", KARST_FIELD_NUMBER, offsetof(scatter, spacing), .min = 0.01,
     .max = KARST_MAX_COORDINATE, .fallback = {32},
     .help = "The side of the squares in x and z. Each has one spot for copies."},
    {"chance", KARST_FIELD_NUMBER, offsetof(scatter, chance), .min = 0, .max = 1, .fallback = {1},
     .help = "That a square is used."},
    {"height", KARST_FIELD_SOURCE, offsetof(scatter, height_text),
     .help = "A copy's y: an expression in its x and z, and `random`, from 0 to 1. By default 0."},
    {"where", KARST_FIELD_SOURCE, offsetof(scatter, where_text),
     .help = "A condition that a copy must meet, in its x, y and z, the same `random`, and the "
             "`slope` under it in degrees."},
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

static const karst_expr_scope height_scope = {(const char *const[]){"x", NULL, "z", "random"},
                                              AT_SLOPE};
static const karst_expr_scope where_scope = {
    (const char *const[]){"x", "y", "z", "random", "slope"}, VARIABLES};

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

/* How far a chunk, made `times` as large, reaches along each of the node's axes. */
static karst_vec3 chunk_side(const karst_transform *transform, double times) {
    karst_vec3 side;
    for (int axis = 0; axis < 3; axis++) {
        karst_vec3 row = transform->inverse[axis];
        side.v[axis] = KARST_CHUNK_SIDE * times * (fabs(row.x) + fabs(row.y) + fabs(row.z));
    }
    return side;
}

/* How many squares can reach a box of that size, on average. */
static double squares_reaching(const scatter *self, karst_vec3 side) {
    double squares = 1;
    for (int axis = 0; axis < 3; axis += 2)
        squares *= (side.v[axis] + 2 * self->reach.max.x) / self->spacing + 1;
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

static bool prepare_nodes(karst_node *node, const karst_frame *frame,
                          karst_preparation *preparation, karst_error *err) {
    const scatter *self = node->params;
    karst_vec3 scale = karst_vec3_of(self->max_scale, self->max_scale, self->max_scale);
    karst_transform largest = karst_transform_of(
        scale, karst_vec3_of(0, KARST_MIN(self->turn, 45), 0), karst_vec3_of(0, 0, 0));
    karst_frame copy = *frame;
    copy.transform = karst_transform_compose(&frame->transform, &largest);
    copy.transform.only_moves &= self->min_scale == 1;
    bool repeated = preparation->repeated;
    double crowding = preparation->crowding;
    preparation->repeated = true;
    preparation->crowding *= self->max_scale / self->min_scale;
    bool prepared = karst_prepare_pointwise(node, self->child, "/child", &copy, preparation, err);
    preparation->repeated = repeated;
    preparation->crowding = crowding;
    if (!prepared)
        return false;
    if (!karst_extent_is_finite(self->child->estimate.changes))
        return karst_fail_at(err, "/child/bounds",
                             "scatter cannot copy an endless child; give it \"bounds\"");
    return !self->ground ||
           karst_prepare_pointwise(node, self->ground, "/on", frame, preparation, err);
}

/* Where the origins of all copies lie. */
static karst_extent possible_origins(const scatter *self) {
    if (self->ground)
        return self->ground->estimate.adds;
    karst_extent origins = karst_extent_endless();
    double level;
    if (karst_expr_is_constant(self->height, &level) && fabs(level) < INFINITY)
        origins.min.y = origins.max.y = level;
    return origins;
}

/* How many chunks' worth of the child a chunk holds when each column has a copy at every other
 * sample. Most of those reach in only partly, so this counts them by volume. */
static double layered_copies(const scatter *self, karst_vec3 side, double most_faces) {
    karst_extent child = self->child->estimate.changes;
    karst_vec3 size = karst_vec3_scale(karst_vec3_sub(child.max, child.min), self->max_scale);
    double copies = KARST_MIN(KARST_MAX(side.y, size.y) / 2, most_faces);
    for (int axis = 0; axis < 3; axis += 2)
        copies *= KARST_MAX(KARST_MAX(side.v[axis], size.v[axis]) / self->spacing, 1);
    return copies;
}

/* `side` is that of a chunk, along each of the node's axes. */
static void estimate_costs(const scatter *self, karst_vec3 side, karst_estimate *estimate) {
    const karst_estimate *child = &self->child->estimate;
    double squares = squares_reaching(self, side);
    double where_cost = karst_expr_cost(self->where);
    double spot_cost = karst_expr_cost(self->height);
    double faces = 1, copies = squares;
    if (self->ground) {
        const karst_estimate *ground = &self->ground->estimate;
        double column = side.y + self->reach.max.y - self->reach.min.y;
        spot_cost += RANGE_OVER_VALUE * where_cost + ground->chunk_cost * column * PROBE_SHARE +
                     ground->visit_cost * ceil(column / PROBE_EDGES);
        if (!ground->is_one_layer) {
            faces = KARST_MIN(column, ground->adds.max.y - ground->adds.min.y) / 2 + 1;
            copies = KARST_MAX(copies, layered_copies(self, side, faces));
        }
    }
    double square_cost =
        SQUARE_COST + self->chance * (spot_cost + faces * (where_cost + child->visit_cost));
    estimate->chunk_cost = squares * square_cost + self->chance * copies * child->chunk_cost;
    estimate->visit_cost = squares_reaching(self, karst_vec3_of(0, 0, 0)) * square_cost;
}

static karst_estimate estimate_copies(const scatter *self, karst_vec3 side) {
    karst_estimate estimate = karst_estimate_none();
    karst_extent origins = possible_origins(self);
    if (karst_extent_is_empty(self->reach) || karst_extent_is_empty(origins))
        return estimate;
    estimate.changes = (karst_extent){karst_vec3_add(origins.min, self->reach.min),
                                      karst_vec3_add(origins.max, self->reach.max)};
    if (!karst_extent_is_empty(self->child->estimate.adds))
        estimate.adds = estimate.changes;
    estimate_costs(self, side, &estimate);
    return estimate;
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    scatter *self = node->params;
    if (self->min_scale > self->max_scale)
        return karst_fail_at(err, "/min_scale", "min_scale is %g, above max_scale, which is %g",
                             self->min_scale, self->max_scale);
    if (self->ground && self->height_text)
        return karst_fail_at(err, "/height",
                             "scatter takes \"on\" or \"height\", not both; to sink or lift the "
                             "copies, translate the child");
    if (self->footing && !self->ground)
        return karst_fail_at(err, "/footing", "footing needs a ground, in \"on\"");
    if (!compile(self, preparation, err) || !prepare_nodes(node, frame, preparation, err))
        return false;

    self->reach = reach_of(self, self->child->estimate.changes);
    node->estimate = estimate_copies(self, chunk_side(&frame->transform, preparation->crowding));
    if (self->ground)
        karst_estimate_add(&node->estimate, &self->ground->estimate);
    return true;
}

static bool shows_at(const scatter *self, const karst_transform *transform, int step) {
    karst_extent child = karst_transform_extent(transform, self->child->estimate.changes);
    karst_vec3 size = karst_vec3_scale(karst_vec3_sub(child.max, child.min), self->max_scale);
    return KARST_MAX(size.x, KARST_MAX(size.y, size.z)) >= LEAST_COARSE_SAMPLES * step &&
           squares_reaching(self, chunk_side(transform, step)) <=
               MOST_COARSE_CROWDING * squares_reaching(self, chunk_side(transform, 1));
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

/* One application of the node to a block. */
typedef struct scattering {
    const scatter *self;
    const karst_frame *frame;
    karst_extent origins; /* that matter to the block */
    karst_block *block;
    karst_engine *engine;
    uint64_t seed; /* differs with the spacing, so that two scatters do not choose alike */
} scattering;

static bool is_wanted(const scattering *s, const double at[VARIABLES]) {
    return fabs(karst_expr_evaluate(s->self->where, at, s->frame->seed, NULL)) > 0;
}

static void apply_copy(const scattering *s, uint64_t square, const double at[VARIABLES],
                       karst_block *block) {
    const scatter *self = s->self;
    double scale = self->min_scale + (self->max_scale - self->min_scale) * draw(square, DRAW_SCALE);
    double turn = self->turn * (2 * draw(square, DRAW_TURN) - 1);
    karst_transform placement =
        karst_transform_of(karst_vec3_of(scale, scale, scale), karst_vec3_of(0, turn, 0),
                           karst_vec3_of(at[AT_X], at[AT_Y], at[AT_Z]));
    karst_frame copy = *s->frame;
    copy.transform = karst_transform_compose(&s->frame->transform, &placement);
    copy.seed = karst_mix(square, DRAW_SEED);
    karst_node_apply(self->child, &copy, block, s->engine);
}

static void place_copy(const scattering *s, uint64_t square, const double at[VARIABLES]) {
    if (within(&s->origins, 1, at[AT_Y]) && is_wanted(s, at))
        apply_copy(s, square, at, s->block);
}

static double degrees_from_level(karst_crossing surface) {
    double u = karst_crossing_u(surface), v = karst_crossing_v(surface);
    return karst_atan2(sqrt(u * u + v * v), karst_crossing_w(surface)) * (180 / KARST_PI);
}

/* Makes one column of the ground, in the node's own coordinates and at full detail, so that a copy
 * stands in the same place whatever the block. */
static void place_on_ground(const scattering *s, uint64_t square, double at[VARIABLES]) {
    const scatter *self = s->self;
    karst_frame probe = {karst_transform_identity(),
                         {s->frame->paint.material, .liquids = s->frame->paint.liquids},
                         s->frame->has_material,
                         .seed = s->frame->seed};
    probe.transform.origin = karst_vec3_of(-at[AT_X], 0, -at[AT_Z]);
    int32_t top = karst_ceil_coordinate(s->origins.max.y);
    for (int32_t y = karst_floor_coordinate(s->origins.min.y);
         y < top && karst_engine_goes_on(s->engine); y += PROBE_EDGES) {
        karst_arena_mark mark = karst_arena_save(&s->engine->scratch);
        karst_box box = karst_box_of(0, y, 0, 0, KARST_MIN(y + PROBE_EDGES, top), 0);
        karst_block column = karst_block_make(karst_lattice_of(box, 1), &s->engine->scratch);
        karst_node_apply(self->ground, &probe, &column, s->engine);
        for (int i = 0; i + 1 < column.lattice.size.y && !s->engine->is_stopped; i++) {
            uint8_t material = karst_drained(column.materials[i], probe.paint.liquids);
            if (material == KARST_AIR ||
                karst_drained(column.materials[i + 1], probe.paint.liquids) != KARST_AIR ||
                (self->footing && !karst_material_set_has(self->footing, material)))
                continue;
            at[AT_Y] = y + i + karst_crossing_position(column.crossings[1][i]);
            at[AT_SLOPE] = degrees_from_level(column.crossings[1][i]);
            place_copy(s, square, at);
        }
        karst_arena_rewind(&s->engine->scratch, mark);
    }
}

/* Whether `where` can hold in a box of origins, which is worth knowing before any probe. */
static bool may_hold(const scattering *s, karst_extent origins, karst_range random) {
    const double upright = 90.001;
    if (!s->engine->prune || !s->self->where_text)
        return true;
    karst_range variables[VARIABLES] = {[AT_RANDOM] = random, [AT_SLOPE] = {0, upright}};
    for (int axis = 0; axis < 3; axis++)
        variables[axis] = (karst_range){origins.min.v[axis], origins.max.v[axis]};
    karst_range range = karst_expr_range(s->self->where, variables, s->frame->seed, s->engine);
    return range.low != 0 || range.high != 0;
}

/* Draws the spot in a square of the grid. False if it has none that matters. */
static bool draw_spot(const scattering *s, int32_t x, int32_t z, uint64_t *square,
                      double at[VARIABLES]) {
    const scatter *self = s->self;
    *square = karst_mix_position(s->seed, x, 0, z);
    if (draw(*square, DRAW_CHANCE) >= self->chance)
        return false;
    at[AT_X] = (x + 0.5 + self->jitter * (draw(*square, DRAW_X) - 0.5)) * self->spacing;
    at[AT_Z] = (z + 0.5 + self->jitter * (draw(*square, DRAW_Z) - 0.5)) * self->spacing;
    at[AT_RANDOM] = draw(*square, DRAW_RANDOM);
    return within(&s->origins, 0, at[AT_X]) && within(&s->origins, 2, at[AT_Z]);
}

static karst_box squares_of(const scattering *s) {
    double per_voxel = 1 / s->self->spacing;
    return karst_extent_outer_box((karst_extent){karst_vec3_scale(s->origins.min, per_voxel),
                                                 karst_vec3_scale(s->origins.max, per_voxel)});
}

static void sow_square(const scattering *s, int32_t x, int32_t z) {
    const scatter *self = s->self;
    uint64_t square;
    double at[VARIABLES] = {0};
    if (!draw_spot(s, x, z, &square, at))
        return;
    if (self->ground) {
        karst_extent column = {karst_vec3_of(at[AT_X], s->origins.min.y, at[AT_Z]),
                               karst_vec3_of(at[AT_X], s->origins.max.y, at[AT_Z])};
        if (may_hold(s, column, (karst_range){at[AT_RANDOM], at[AT_RANDOM]}))
            place_on_ground(s, square, at);
    } else {
        at[AT_Y] = karst_expr_evaluate(self->height, at, s->frame->seed, NULL);
        place_copy(s, square, at);
    }
}

/* The material on top of the copies that stand over a point of a coarse surface, or air. The ground
 * under them is taken to be the plane through that point, which saves making it. */
static uint8_t cover_over(scattering s, karst_vec3 top, karst_crossing surface) {
    const scatter *self = s.self;
    karst_ivec3 foot = karst_ivec3_of((int32_t)top.x, karst_ceil_coordinate(top.y), (int32_t)top.z);
    karst_box line = {foot, foot};
    line.max.y += KARST_MIN(karst_ceil_coordinate(self->reach.max.y), PROBE_EDGES);
    karst_vec3 local = karst_transform_to_local(&s.frame->transform, top);
    karst_vec3 normal = karst_crossing_normal(surface, 1);
    s.origins = karst_extent_around(local, self->reach.max.x);
    karst_box squares = squares_of(&s);

    karst_block column = {0};
    for (int32_t z = squares.min.z; z < squares.max.z; z++) {
        for (int32_t x = squares.min.x; x < squares.max.x; x++) {
            uint64_t square;
            double at[VARIABLES] = {0};
            if (!draw_spot(&s, x, z, &square, at))
                continue;
            double drop = normal.x * (at[AT_X] - local.x) + normal.z * (at[AT_Z] - local.z);
            at[AT_Y] = self->ground ? local.y - drop / KARST_MAX(normal.y, LEAST_UPRIGHT)
                                    : karst_expr_evaluate(self->height, at, s.frame->seed, NULL);
            at[AT_SLOPE] = self->ground ? degrees_from_level(surface) : 0;
            if (!(fabs(at[AT_Y] - local.y) < PROBE_EDGES) || !is_wanted(&s, at))
                continue;
            if (!column.materials)
                column = karst_block_make(karst_lattice_of(line, 1), &s.engine->scratch);
            apply_copy(&s, square, at, &column);
        }
    }
    for (int y = column.lattice.size.y; column.materials && y-- > 0;)
        if (karst_drained(column.materials[y], s.frame->paint.liquids) != KARST_AIR)
            return column.materials[y];
    return KARST_AIR;
}

static void stain_sample(const scattering *s, karst_ivec3 at) {
    const karst_lattice *lattice = &s->block->lattice;
    size_t index = karst_lattice_index(lattice, at.x, at.y, at.z);
    if (s->self->footing && !karst_material_set_has(s->self->footing, s->block->materials[index]))
        return;
    karst_crossing surface = s->block->crossings[1][index];
    karst_vec3 top = karst_vec3_from(karst_lattice_point(lattice, at.x, at.y, at.z));
    top.y += karst_crossing_position(surface) * lattice->step;
    karst_arena_mark mark = karst_arena_save(&s->engine->scratch);
    uint8_t cover = cover_over(*s, top, surface);
    karst_arena_rewind(&s->engine->scratch, mark);
    if (cover != KARST_AIR)
        karst_block_repaint(s->block, at, cover);
}

/* Copies too small for a coarse lattice colour the ground under them, so far woods stay dark. */
static void stain_ground(const scattering *s) {
    karst_arena *scratch = &s->engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_material_set all =
        karst_material_set_less(karst_material_set_solid(), s->frame->paint.liquids);
    karst_mask solid = karst_block_select(s->block, &s->block->lattice, &all, scratch);
    for (int z = 0; z < solid.size.z && karst_engine_goes_on(s->engine); z++) {
        for (int y = 0; y + 1 < solid.size.y; y++) {
            const uint64_t *row = karst_mask_row(&solid, y, z);
            for (int word = 0; word < solid.row_words; word++)
                for (uint64_t tops = row[word] & ~row[word + solid.row_words];
                     tops && karst_engine_goes_on(s->engine);)
                    stain_sample(s, karst_ivec3_of(64 * word + karst_take_bit(&tops), y, z));
        }
    }
    karst_arena_rewind(scratch, mark);
}

static bool can_stain(const scatter *self, const karst_transform *transform) {
    double squares = squares_reaching(self, karst_vec3_of(0, 0, 0));
    double copy_cost = karst_expr_cost(self->where) + self->child->estimate.visit_cost;
    return transform->only_moves && self->reach.max.y > 0 &&
           squares * (SQUARE_COST + self->chance * copy_cost) <= MOST_STAIN_COST;
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const scatter *self = node->params;
    int step = block->lattice.step;
    if (self->ground)
        karst_node_apply(self->ground, frame, block, engine);
    if (karst_extent_is_empty(self->reach))
        return;
    scattering s = {self, frame, origins_reaching(self, &frame->transform, &block->lattice), block,
                    engine};
    s.seed = karst_mix(frame->seed, (uint64_t)(self->spacing * 1024));
    s.origins = karst_extent_intersect(s.origins, karst_extent_pad(possible_origins(self), 1));
    if (karst_extent_is_empty(s.origins))
        return;
    if (step > 1 && !shows_at(self, &frame->transform, step)) {
        if (can_stain(self, &frame->transform))
            stain_ground(&s);
        return;
    }
    if (!may_hold(&s, s.origins, (karst_range){0, 1}))
        return;
    karst_box squares = squares_of(&s);
    for (int32_t z = squares.min.z; z <= squares.max.z; z++) {
        for (int32_t x = squares.min.x; x <= squares.max.x && karst_engine_goes_on(engine); x++)
            sow_square(&s, x, z);
    }
}

const karst_op_type karst_op_scatter = {
    .name = "scatter",
    .help = "Applies copies of its child all over the plane of x and z, each placed, turned and "
            "scaled by seed.",
    .opcode = 31,
    .kind = KARST_NODE_GROUP,
    .takes = KARST_TAKES_ALL,
    .fields = scatter_fields,
    .params_size = sizeof(scatter),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_nothing,
};
