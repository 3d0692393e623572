/* The copy operation: pastes a box of the world somewhere else, under any placement.
 *
 * Where the placement takes samples to samples, crossings are carried over bit for bit. Otherwise
 * the source's signed distance is resampled, or with `resample: sharp` its crossings' planes.
 *
 * The ground is pasted as if all were dry. Liquids are pasted apart, and fill what it leaves. */
#include "engine/density/distance.h"
#include "engine/density/facets.h"
#include "engine/density/surface.h"
#include "engine/ops/laying.h"
#include "engine/ops/node.h"
#include "engine/shape/liquid.h"

enum {
    SOURCE_MARGIN = 4,
    LAYERS = 4,
    BISECTIONS = 3,
    SHARP_BISECTIONS = 8, /* its depth has kinks, and is 1 or -1 in a cell with no surface */
};

enum {
    RESAMPLE_SMOOTH,
    RESAMPLE_SHARP,
};

static const char *const resample_choices[] = {"smooth", "sharp", NULL};

/* Rough nanoseconds for a pasted sample, with three crossings. */
#define PASTE_COST 900.0
#define SHARP_PASTE_COST 4000.0

typedef struct copy {
    karst_extent source;
    bool air;
    int32_t resample;
} copy;

static const karst_field fields[] = {
    {"source", KARST_FIELD_BOX, offsetof(copy, source), .required = true,
     .help = "The box to copy, in the parent's coordinates. `scale`, `rotate` and `translate` take "
             "it to its new place, about 0,0,0."},
    {"air", KARST_FIELD_BOOLEAN, offsetof(copy, air), .fallback = {1},
     .help = "Whether air is pasted too. If not, the copied solids are added to what is there."},
    {"resample", KARST_FIELD_CHOICE, offsetof(copy, resample), .choices = resample_choices,
     .help = "For a placement that does not take samples to samples. `sharp` keeps edges and thin "
             "walls; `smooth` rounds them, and costs less."},
    {0},
};

typedef struct paste {
    const karst_extent *box;         /* in the node's coordinates, which are the source's */
    const karst_transform *to_world; /* ... to the destination */
    karst_transform to_source;       /* ... and to where the source lies in the world */
    karst_vec3 axes[3];              /* the destination's axes, in the source */
    bool exact;                      /* samples fall on samples */
    karst_block source;
    const karst_material_set *liquids; /* those that the source may hold, or NULL */
    karst_density distance;            /* of the source, unless exact or sharp */
    karst_facets *facets;              /* ... if sharp */
} paste;

/* The parent's transform: the frame's, with the node's own placement taken back out. */
static karst_transform source_transform(const karst_node *node, const karst_frame *frame) {
    if (!node->placement)
        return frame->transform;
    karst_transform back = *node->placement;
    back.origin = karst_transform_to_local(node->placement, (karst_vec3){0});
    memcpy(back.forward, node->placement->inverse, sizeof back.forward);
    memcpy(back.inverse, node->placement->forward, sizeof back.inverse);
    return karst_transform_compose(&frame->transform, &back);
}

static karst_box world_samples(const karst_transform *transform, karst_extent extent) {
    return karst_extent_inner_box(karst_transform_extent(transform, extent));
}

/* A tiny amount is taken off, so that rounding never asks for more than the estimate's box. */
static karst_box source_samples(const copy *self, const karst_transform *to_source) {
    return world_samples(to_source, karst_extent_pad(self->source, SOURCE_MARGIN - 0.5));
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)preparation, (void)err;
    const copy *self = node->params;
    karst_transform to_source = source_transform(node, frame);
    node->estimate.changes = self->source;
    node->estimate.source = karst_extent_pad(self->source, SOURCE_MARGIN);
    node->estimate.reach = 1;
    node->estimate.region_cost =
        KARST_DISTANCE_COST * karst_box_volume(source_samples(self, &to_source)) +
        (self->resample == RESAMPLE_SHARP ? SHARP_PASTE_COST : PASTE_COST) *
            karst_box_volume(karst_box_pad(world_samples(&frame->transform, self->source), 1));
    if (self->air && frame->paint.liquids)
        node->estimate.region_cost *= 2;
    return true;
}

static karst_vec3 local_point(const paste *job, karst_ivec3 world) {
    return karst_transform_to_local(job->to_world, karst_vec3_from(world));
}

/* Counted in samples from the start of the source block. */
static karst_vec3 source_point(const paste *job, karst_vec3 local) {
    return karst_vec3_sub(karst_transform_point(&job->to_source, local),
                          karst_vec3_from(job->source.lattice.origin));
}

static bool is_in_box(const paste *job, karst_vec3 local) {
    for (int axis = 0; axis < 3; axis++)
        if (!(local.v[axis] >= job->box->min.v[axis] && local.v[axis] <= job->box->max.v[axis]))
            return false;
    return true;
}

/* The eight samples around a point of the source, with their trilinear weights. */
typedef struct cell {
    karst_ivec3 corners[8];
    double weights[8];
} cell;

static cell cell_around(const paste *job, karst_vec3 point) {
    karst_ivec3 low, high;
    karst_vec3 past;
    for (int axis = 0; axis < 3; axis++) {
        int32_t last = job->source.lattice.size.v[axis] - 1;
        double inside = KARST_CLAMP(point.v[axis], 0, last);
        low.v[axis] = karst_floor_coordinate(inside);
        high.v[axis] = KARST_MIN(low.v[axis] + 1, last);
        past.v[axis] = inside - low.v[axis];
    }
    cell around;
    for (int i = 0; i < 8; i++) {
        around.corners[i] =
            karst_ivec3_of(i & 1 ? high.x : low.x, i & 2 ? high.y : low.y, i & 4 ? high.z : low.z);
        around.weights[i] = (i & 1 ? past.x : 1 - past.x) * (i & 2 ? past.y : 1 - past.y) *
                            (i & 4 ? past.z : 1 - past.z);
    }
    return around;
}

static double depth_at(const paste *job, karst_vec3 point) {
    if (job->facets)
        return karst_facets_depth(job->facets, point, &(karst_vec3){0});
    cell around = cell_around(job, point);
    double depth = 0;
    for (int i = 0; i < 8; i++)
        depth += around.weights[i] *
                 (job->distance.values[karst_index_at(&job->source.lattice, around.corners[i])] -
                  (double)KARST_SOLID_DENSITY);
    return depth;
}

static uint8_t corner_material(const paste *job, const cell *around, int corner) {
    return job->source.materials[karst_index_at(&job->source.lattice, around->corners[corner])];
}

/* A liquid counts as nearer than any ground, so that it reaches its bed wherever that ends up. */
static double claim_of(const paste *job, const cell *around, int corner) {
    uint8_t material = corner_material(job, around, corner);
    bool is_liquid = job->liquids && karst_material_set_has(job->liquids, material);
    return around->weights[corner] + 2 * is_liquid;
}

/* Air, or the material of the nearest solid sample. */
static uint8_t material_at(const paste *job, karst_vec3 point) {
    if (job->exact) {
        karst_ivec3 at = karst_ivec3_truncate(point);
        bool known = karst_size_holds(job->source.lattice.size, at);
        return known ? karst_block_material(&job->source, at.x, at.y, at.z) : KARST_AIR;
    }
    if (depth_at(job, point) < 0)
        return KARST_AIR;
    cell around = cell_around(job, point);
    int nearest = 0;
    for (int i = 1; i < 8; i++)
        if (corner_material(job, &around, nearest) == KARST_AIR ||
            (corner_material(job, &around, i) &&
             claim_of(job, &around, i) > claim_of(job, &around, nearest)))
            nearest = i;
    return corner_material(job, &around, nearest);
}

/* A normal of the source as the destination sees it. */
static karst_vec3 turned(const paste *job, karst_vec3 normal) {
    return karst_matrix_apply(job->axes, normal);
}

static karst_crossing carried_crossing(const paste *job, karst_vec3 start, int axis) {
    int along = job->axes[axis].y != 0 ? 1 : job->axes[axis].z != 0 ? 2 : 0;
    bool backward = job->axes[axis].v[along] < 0;
    karst_ivec3 lower = karst_ivec3_step(karst_ivec3_truncate(start), along, -backward);
    karst_crossing crossing =
        job->source.crossings[along][karst_index_at(&job->source.lattice, lower)];
    double position = karst_crossing_position(crossing);
    karst_vec3 normal = turned(job, karst_crossing_normal(crossing, along));
    return karst_crossing_make(axis, backward ? 1 - position : position,
                               karst_vec3_scale(normal, backward ? -1 : 1));
}

static karst_vec3 gradient_at(const paste *job, karst_vec3 point) {
    cell around = cell_around(job, point);
    karst_vec3 gradient = {0};
    for (int i = 0; i < 8; i++)
        gradient = karst_vec3_along(
            gradient, karst_density_gradient(&job->distance, around.corners[i]), around.weights[i]);
    return gradient;
}

static karst_crossing resampled_crossing(const paste *job, karst_vec3 start, int axis) {
    double ends[2] = {0, 1};
    double depths[2] = {depth_at(job, start),
                        depth_at(job, karst_vec3_add(start, job->axes[axis]))};
    for (int i = 0; i < (job->facets ? SHARP_BISECTIONS : BISECTIONS); i++) {
        double middle = (ends[0] + ends[1]) / 2;
        double depth = depth_at(job, karst_vec3_along(start, job->axes[axis], middle));
        int replaced = (depth < 0) != (depths[0] < 0);
        ends[replaced] = middle;
        depths[replaced] = depth;
    }
    double position = ends[0] + (ends[1] - ends[0]) * depths[0] / (depths[0] - depths[1]);
    karst_vec3 gradient = {0};
    if (job->facets) {
        /* Either end may lie in a cell with no surface. The solid one has the last word. */
        for (int i = 0; i < 2; i++) {
            double along = ends[i ^ (depths[0] >= 0)];
            karst_facets_depth(job->facets, karst_vec3_along(start, job->axes[axis], along),
                               &gradient);
        }
        gradient = karst_vec3_scale(gradient, -1);
    } else {
        gradient = gradient_at(job, karst_vec3_along(start, job->axes[axis], position));
    }
    return karst_crossing_make(axis, position,
                               karst_vec3_scale(turned(job, gradient), depths[0] < 0 ? 1 : -1));
}

/* Where an edge with one end in the box leaves it. */
static karst_crossing face_crossing(const paste *job, karst_vec3 start, int axis) {
    karst_vec3 step = karst_transform_local_axis(job->to_world, axis), normal = {0};
    bool leaving = is_in_box(job, start);
    double position = leaving ? INFINITY : -INFINITY;
    for (int side = 0; side < 3; side++) {
        if (step.v[side] == 0)
            continue;
        const karst_vec3 *face = (step.v[side] > 0) == leaving ? &job->box->max : &job->box->min;
        double reached = (face->v[side] - start.v[side]) / step.v[side];
        if (leaving ? reached < position : reached > position) {
            position = reached;
            normal = (karst_vec3){0};
            normal.v[side] = step.v[side];
        }
    }
    return karst_crossing_make(axis, position, karst_transform_normal(job->to_world, normal));
}

static bool same_solidity(uint8_t a, uint8_t b) {
    return (a == KARST_AIR) == (b == KARST_AIR);
}

/* The source's own surface wherever it has one on this edge, even just outside the box; else a
 * surface that was here already and still fits; else the box's face. `now` holds the two ends. */
static void paste_edge(const paste *job, karst_block *block, karst_ivec3 at, int axis,
                       const uint8_t now[2], bool inner) {
    size_t index = karst_index_at(&block->lattice, at);
    karst_crossing *crossing = &block->crossings[axis][index];
    karst_vec3 local = local_point(job, karst_ivec3_add(block->lattice.origin, at));
    karst_vec3 start = source_point(job, local), end = karst_vec3_add(start, job->axes[axis]);
    uint8_t lower = material_at(job, start), upper = material_at(job, end);
    bool known = karst_size_holds(job->source.lattice.size, karst_ivec3_truncate(start)) &&
                 karst_size_holds(job->source.lattice.size, karst_ivec3_truncate(end));
    if (known && lower != upper && same_solidity(lower, now[0]) && same_solidity(upper, now[1]))
        *crossing = job->exact       ? carried_crossing(job, start, axis)
                    : lower && upper ? KARST_CROSSING_MIDDLE
                                     : resampled_crossing(job, start, axis);
    else if (inner)
        *crossing = KARST_CROSSING_MIDDLE;
    else if (block->materials[index] != now[0] ||
             block->materials[index + karst_lattice_stride(&block->lattice, axis)] != now[1])
        *crossing = face_crossing(job, local, axis);
}

static void paste_into(const paste *job, karst_block *block, karst_engine *engine) {
    const karst_lattice *lattice = &block->lattice;
    uint8_t *next = karst_engine_duplicate(engine, block->materials, karst_lattice_count(lattice));
    karst_mask inside = karst_mask_make(lattice->size, &engine->scratch);
    karst_mask all = karst_mask_full(lattice->size, &engine->scratch);
    for (karst_walk walk = {&all, engine}; karst_walk_next(&walk);) {
        karst_vec3 local = local_point(job, karst_ivec3_add(lattice->origin, walk.at));
        if (!is_in_box(job, local))
            continue;
        karst_mask_set(&inside, walk.at.x, walk.at.y, walk.at.z);
        next[karst_index_at(lattice, walk.at)] = material_at(job, source_point(job, local));
    }
    for (karst_walk walk = {&all, engine}; karst_walk_next(&walk);) {
        for (int axis = 0; axis < 3; axis++) {
            karst_ivec3 at = walk.at, end = karst_ivec3_step(at, axis, 1);
            if (end.v[axis] == lattice->size.v[axis])
                continue;
            uint8_t now[2] = {next[karst_index_at(lattice, at)],
                              next[karst_index_at(lattice, end)]};
            if (now[0] == now[1])
                continue;
            int ends = karst_mask_get(&inside, at.x, at.y, at.z) +
                       karst_mask_get(&inside, end.x, end.y, end.z);
            if (ends)
                paste_edge(job, block, at, axis, now, ends == 2);
        }
    }
    karst_engine_copy(engine, block->materials, next, karst_lattice_count(lattice));
}

static void find_axes(paste *job) {
    job->exact = karst_vec3_is_whole(source_point(job, local_point(job, (karst_ivec3){0})));
    for (int axis = 0; axis < 3; axis++) {
        karst_vec3 step = karst_matrix_apply(job->to_source.forward,
                                             karst_transform_local_axis(job->to_world, axis));
        job->axes[axis] = step;
        job->exact = job->exact && karst_vec3_is_whole(step) && karst_vec3_dot(step, step) == 1;
    }
}

/* Takes the job by value, since it measures the source for this paste alone. */
static void measure_and_paste(paste job, int32_t resample, karst_block *block,
                              karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_facets facets = {&job.source};
    if (resample == RESAMPLE_SHARP)
        job.facets = &facets;
    else if (!job.exact)
        job.distance = karst_distance_take(&job.source, &job.source.lattice, LAYERS, engine);
    paste_into(&job, block, engine);
    karst_arena_rewind(&engine->scratch, mark);
}

/* Liquids are never resampled sharply, which leaves bubbles along a shore. */
static void paste_among_liquids(paste job, const copy *self, const karst_material_set *liquids,
                                karst_block *block, karst_engine *engine) {
    paste of_liquids = job;
    of_liquids.liquids = liquids;
    of_liquids.source = karst_block_drain(&job.source, liquids, engine);
    karst_block wet = karst_block_drain(block, liquids, engine);
    measure_and_paste(job, self->resample, block, engine);
    if (!self->air)
        return;
    measure_and_paste(of_liquids, RESAMPLE_SMOOTH, &wet, engine);
    karst_block_refill(block, &wet, liquids, engine);
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const copy *self = node->params;
    karst_arena *scratch = &engine->scratch;
    paste job = {&self->source, &frame->transform, source_transform(node, frame)};
    const karst_block *world = frame->source ? frame->source : block;
    karst_lattice from =
        karst_lattice_clip(&world->lattice, source_samples(self, &job.to_source), 0);
    karst_lattice to =
        karst_lattice_clip(&block->lattice, world_samples(job.to_world, self->source), 1);
    if (karst_lattice_count(&from) == 0 || karst_lattice_count(&to) == 0)
        return;
    karst_arena_mark mark = karst_arena_save(scratch);
    job.source = karst_block_extract_yielding(world, from, engine);
    find_axes(&job);
    karst_block pasted =
        self->air ? karst_block_extract_yielding(block, to, engine) : karst_block_make(to, scratch);
    const karst_material_set *liquids = frame->paint.liquids;
    if (karst_block_is_wet(&job.source, liquids, engine) ||
        karst_block_is_wet(&pasted, liquids, engine))
        paste_among_liquids(job, self, liquids, &pasted, engine);
    else
        measure_and_paste(job, self->resample, &pasted, engine);
    if (self->air)
        karst_block_copy_yielding(block, &pasted, engine);
    else
        karst_combine(block, &pasted, KARST_UNITE, &(karst_paint){.liquids = liquids}, engine);
    karst_arena_rewind(scratch, mark);
}

static void lays(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    (void)frame;
    const copy *self = node->params;
    karst_lay_all_but_air(laying, "/source");
    if (self->air)
        karst_lay(laying, KARST_AIR, "/air");
}

const karst_op_type karst_op_copy = {
    .name = "copy",
    .help = "Pastes a box of the world somewhere else, moved, turned, mirrored or scaled.",
    .opcode = 28,
    .kind = KARST_NODE_REGIONAL,
    .takes = KARST_TAKES_ONLY | KARST_TAKES_PLACEMENT | KARST_TAKES_BOUNDS,
    .sees_liquids = true,
    .fields = fields,
    .params_size = sizeof(copy),
    .prepare = prepare,
    .apply = apply,
    .lays = lays,
};
