/* road: a cutting above a course, an embankment below it, and a crown or a channel between them.
 *
 * It never asks how high the land is, so it is pointwise. Its banks leave the crown level and
 * steepen toward the edge of `blend`, and end wherever they meet the land. */
#include "engine/ops/roads/road.h"

#include "engine/ops/csg/groups.h"
#include "engine/ops/laying.h"
#include "engine/ops/roads/course.h"
#include "engine/ops/roads/slab.h"
#include "engine/volume/chunk.h"

enum {
    MAX_POINTS = 1024
};

/* In voxels. */
#define LEAST_SPAN 0.5
#define CLEARANCE 0x1p-20 /* a sample on the very surface is not dug */
#define PAVING_DEPTH 1.5
#define TOWPATH_WIDTH 3.0 /* beside a canal */
#define FREEBOARD 1.0     /* from its surface up to the towpath */

/* Nanoseconds: to find that a stretch misses a block, and for one that is near, in each chunk. */
#define STRETCH_VISIT_COST 10.0
#define STRETCH_COST 150e3

typedef struct road {
    KARST_LIST_OF(karst_vec3) points;
    double width, blend;
    int32_t fill;
    double reach, depth;

    karst_course course;
} road;

static const karst_field point_field = {.kind = KARST_FIELD_POINT};

static const karst_field fields[] = {
    {"points", KARST_FIELD_LIST, offsetof(road, points), .required = true, .min = 2,
     .max = MAX_POINTS, .item = &point_field,
     .help = "The middle of the surface goes through each, in a smooth curve."},
    {"width", KARST_FIELD_NUMBER, offsetof(road, width), .min = 1, .max = 256, .fallback = {6},
     .help = "Of the level surface, in voxels."},
    {"blend", KARST_FIELD_NUMBER, offsetof(road, blend), .min = 0, .max = 256, .fallback = {8},
     .help = "The most that a bank takes on each side. Land up to this far above or below the road "
             "gets an easy slope, and other land a steeper one."},
    {"fill", KARST_FIELD_MATERIAL, offsetof(road, fill),
     .help = "Of embankments. If left out: the road's material, the world's first for a canal, and "
             "none for a cutting. With air there are none."},
    {"reach", KARST_FIELD_NUMBER, offsetof(road, reach), .min = 4, .max = 1024, .fallback = {128},
     .help = "How far it cuts above the surface, and fills below it. Past that it is a tunnel or a "
             "bridge."},
    {"depth", KARST_FIELD_NUMBER, offsetof(road, depth), .min = 1, .max = 64, .fallback = {3},
     .help = "Of the liquid in a canal."},
    {0},
};

/* ---- The cross-section ---- */

/* A road as it is laid with one paint. */
typedef struct site {
    const road *road;
    bool is_canal;
    double crown; /* half of the width between the banks */
} site;

/* Where a stretch must come to bear on some columns, with a voxel to spare. */
static karst_extent surroundings(const site *here, karst_extent columns) {
    return karst_extent_pad(columns, here->crown + here->road->blend + 1);
}

/* How far a bank has risen or fallen, so far out from the crown. */
static double bank_height(const road *self, double out) {
    if (out <= 0)
        return 0;
    if (out >= self->blend)
        return self->reach;
    double t = out / self->blend, cube = t * t * t, steepening = cube * cube * cube * cube;
    double height = self->blend * (1.5 * t * t / (t + 0.2) + 0.5 * steepening / (1 - t));
    return KARST_MIN(height, self->reach);
}

/* The height of the ground above the course, between the banks. */
static double section_height(const site *here, double distance) {
    if (!here->is_canal)
        return 0;
    double depth = here->road->depth, shore = here->road->width / 2;
    double side = KARST_MIN(shore, 1.5 * depth);
    double t = KARST_CLAMP((distance - (shore - side)) / (side + 1), 0, 1);
    return (depth + FREEBOARD) * t * t * (3 - 2 * t) - depth;
}

/* Ground is cut down to `cut` from as high as `roof`, and filled up to `fill` from `floor`. */
typedef struct column {
    double roof, cut, fill, floor;
    karst_pass nearest;
} column;

/* Where the course passes twice, as at a hairpin, the higher pass may want more ground than the
 * lower one allows. The ground then slopes from one crown to the other. */
static column survey(const site *here, double x, double z) {
    const road *self = here->road;
    column found = {-INFINITY, INFINITY, -INFINITY, INFINITY, {INFINITY}};
    double cut_out = 0, fill_out = 0;
    const karst_course *course = &self->course;
    karst_extent area = surroundings(here, karst_extent_around(karst_vec3_of(x, 0, z), 0));
    for (size_t i = 0; (i = karst_course_next_near(course, i, &area)) < course->stretch_count;
         i++) {
        karst_pass pass;
        if (!karst_course_pass(course, i, x, z, &pass) || pass.distance > here->crown + self->blend)
            continue;
        double out = KARST_MAX(pass.distance - here->crown, 0), bank = bank_height(self, out);
        double level = pass.height + section_height(here, pass.distance);
        if (bank < self->reach) {
            cut_out = level + bank < found.cut ? out : cut_out;
            fill_out = level - bank > found.fill ? out : fill_out;
            found.cut = KARST_MIN(found.cut, level + bank);
            found.fill = KARST_MAX(found.fill, level - bank);
            found.roof = KARST_MAX(found.roof, level + self->reach);
            found.floor = KARST_MIN(found.floor, level - self->reach);
        }
        found.nearest = pass.distance < found.nearest.distance ? pass : found.nearest;
    }
    if (found.fill > found.cut)
        found.cut = found.fill =
            cut_out + fill_out > 0
                ? found.cut + (found.fill - found.cut) * cut_out / (cut_out + fill_out)
                : found.nearest.height + section_height(here, found.nearest.distance);
    return found;
}

static karst_heights cutting_at(const void *here, double x, double z) {
    column found = survey(here, x, z);
    return (karst_heights){found.cut + CLEARANCE, found.roof};
}

static karst_heights embankment_at(const void *here, double x, double z) {
    column found = survey(here, x, z);
    return (karst_heights){found.floor, found.fill};
}

/* It ends above the ground, or inside a canal's banks, so that it moves no surface. */
static karst_heights surfacing_at(const void *user, double x, double z) {
    const site *here = user;
    karst_pass pass = survey(here, x, z).nearest;
    if (pass.distance > here->road->width / 2 + here->is_canal)
        return (karst_heights){0};
    if (here->is_canal)
        return (karst_heights){pass.height - here->road->depth - 1, pass.height};
    return (karst_heights){pass.height - PAVING_DEPTH, pass.height + 1};
}

/* ---- The operation ---- */

static site site_of(const road *self, const karst_paint *paint) {
    bool is_canal = paint->liquids && karst_material_set_has(paint->liquids, paint->material);
    return (site){self, is_canal, self->width / 2 + (is_canal ? TOWPATH_WIDTH : 0)};
}

static karst_extent stretch_extent(const site *here, size_t index) {
    const road *self = here->road;
    double across = here->crown + self->blend;
    double upright = self->reach + (here->is_canal ? self->depth + FREEBOARD : 0);
    karst_vec3 margin = karst_vec3_of(across, upright, across);
    karst_extent extent = karst_course_stretch_extent(&self->course, index);
    return (karst_extent){karst_vec3_sub(extent.min, margin), karst_vec3_add(extent.max, margin)};
}

/* What is covered by the stretches that bear on any column of a box of the world. */
static karst_extent cover_near(const site *here, karst_box box, karst_vec3 origin) {
    karst_extent columns = karst_extent_from(box), covered = karst_extent_none();
    columns.min =
        karst_vec3_sub(columns.min, karst_vec3_add(origin, karst_vec3_of(1, INFINITY, 1)));
    columns.max =
        karst_vec3_sub(columns.max, karst_vec3_sub(origin, karst_vec3_of(1, INFINITY, 1)));
    const karst_course *course = &here->road->course;
    karst_extent area = surroundings(here, columns);
    for (size_t i = 0; (i = karst_course_next_near(course, i, &area)) < course->stretch_count;
         i++) {
        karst_extent extent = stretch_extent(here, i);
        if (!karst_extent_is_empty(karst_extent_intersect(extent, columns)))
            covered = karst_extent_union(covered, extent);
    }
    return covered;
}

bool karst_node_is_roads(const karst_node *node) {
    if (node->type != &karst_op_concat)
        return node->type == &karst_op_road;
    size_t count, roads = 0;
    karst_node *const *children = karst_node_children(node, &count);
    while (roads < count && karst_node_is_roads(children[roads]))
        roads++;
    return count > 0 && roads == count;
}

/* What such a node covers near a box, in the world's coordinates. */
static karst_extent cover_of(const karst_node *node, const karst_frame *parent, karst_box box) {
    karst_clip clip;
    karst_frame frame = karst_node_frame(node, parent, &clip);
    if (node->type == &karst_op_road) {
        site here = site_of(node->params, &frame.paint);
        return karst_transform_extent(&frame.transform,
                                      cover_near(&here, box, frame.transform.origin));
    }
    size_t count;
    karst_node *const *children = karst_node_children(node, &count);
    karst_extent covered = karst_extent_none();
    for (size_t i = 0; i < count; i++)
        covered = karst_extent_union(covered, cover_of(children[i], &frame, box));
    return covered;
}

karst_box karst_op_bounds_near(const karst_op *op, karst_box box) {
    if (!karst_node_is_roads(op->root))
        return op->bounds;
    karst_frame outer = karst_op_frame(op, NULL);
    karst_extent covered = cover_of(op->root, &outer, box);
    if (karst_extent_is_empty(covered))
        return karst_box_none();
    return karst_box_intersect(op->bounds, karst_extent_outer_box(karst_extent_pad(covered, 1)));
}

/* The most stretches that one chunk can have near it, roughly: those around each corner in turn. */
static double count_crowd(const site *here) {
    karst_course course = here->road->course;
    double range = KARST_CHUNK_SIZE + 2 * (here->crown + here->road->blend);
    size_t most = 0, stride = course.stretch_count / 64 + 1;
    for (size_t i = 0; i < course.stretch_count; i += stride) {
        size_t count = 1;
        for (size_t other = 0; other < course.stretch_count; other++)
            count += karst_map_distance(course.corners[i], course.corners[other]) < range;
        most = KARST_MAX(most, count);
    }
    return (double)(most + stride);
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    road *self = node->params;
    const karst_vec3 *points = self->points.items;
    for (size_t i = 1; i < self->points.count; i++) {
        if (karst_map_distance(points[i - 1], points[i]) < LEAST_SPAN) {
            karst_error_set(err, KARST_INVALID,
                            "this point is within half a voxel of the last, seen from above; leave "
                            "it out, since a road cannot stand still or climb straight up");
            return karst_fail_within(err, "/points/%zu", i);
        }
    }
    self->course = karst_course_make(points, self->points.count, preparation->arena);
    site here = site_of(self, &frame->paint);
    node->estimate.changes = karst_extent_none();
    for (size_t i = 0; i < self->course.stretch_count; i++)
        node->estimate.changes =
            karst_extent_union(node->estimate.changes, stretch_extent(&here, i));
    node->estimate.visit_cost = STRETCH_VISIT_COST * (double)self->course.stretch_count;
    node->estimate.chunk_cost = STRETCH_COST * count_crowd(&here);
    return true;
}

static uint8_t fill_of(const site *here, const karst_paint *paint) {
    if (here->road->fill != KARST_NO_MATERIAL)
        return (uint8_t)here->road->fill;
    return here->is_canal ? karst_drained(KARST_FIRST_MATERIAL, paint->liquids) : paint->material;
}

/* Fills one part of the road, in place of those of `replaced` that the paint lets it change. */
static void lay(karst_block *block, karst_slab slab, uint8_t material, karst_material_set replaced,
                const karst_frame *frame, karst_engine *engine) {
    karst_paint paint = frame->paint;
    for (size_t i = 0; paint.only && i < KARST_COUNT(replaced.bits); i++)
        replaced.bits[i] &= paint.only->bits[i];
    paint.material = material;
    paint.only = &replaced;
    karst_fill_slab(block, &slab, frame->transform.origin, &paint, engine);
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    const road *self = node->params;
    const karst_paint *paint = &frame->paint;
    site here = site_of(self, paint);
    karst_extent extent =
        cover_near(&here, karst_lattice_box(&block->lattice), frame->transform.origin);
    if (karst_extent_is_empty(extent))
        return;

    karst_material_set ground = karst_material_set_less(karst_material_set_solid(), paint->liquids);
    karst_material_set open = paint->liquids ? *paint->liquids : (karst_material_set){0};
    karst_material_set_add(&open, KARST_AIR);
    lay(block, (karst_slab){cutting_at, &here, extent}, KARST_AIR, ground, frame, engine);
    if (fill_of(&here, paint) != KARST_AIR)
        lay(block, (karst_slab){embankment_at, &here, extent}, fill_of(&here, paint), open, frame,
            engine);
    if (paint->material != KARST_AIR)
        lay(block, (karst_slab){surfacing_at, &here, extent}, paint->material,
            here.is_canal ? open : ground, frame, engine);
}

static void lays(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    site here = site_of(node->params, &frame->paint);
    karst_lay_air(laying);
    karst_lay_paint(laying, node, frame);
    karst_lay(laying, fill_of(&here, &frame->paint), "/fill");
}

const karst_op_type karst_op_road = {
    .name = "road",
    .help = "Cuts and fills the land to a curve through points, level across its width, and paves "
            "it. With air it makes a cutting, and with a liquid a canal.",
    .opcode = 37,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_MATERIAL | KARST_TAKES_ONLY | KARST_TAKES_BOUNDS | KARST_TAKES_BACKFILL,
    .on_lattice = true,
    .fields = fields,
    .params_size = sizeof(road),
    .prepare = prepare,
    .apply = apply,
    .lays = lays,
};
