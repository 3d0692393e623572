/* flood: fills air up to a level, everywhere or where it is joined to a point. */
#include "engine/ops/laying.h"
#include "engine/ops/primitives/convex_ops.h"
#include "engine/shape/spread.h"

#include <stdlib.h>

typedef struct flood {
    double level;
    karst_vec3 start;

    karst_plane surface;
    karst_convex below;
} flood;

static const double SAMPLE_COST_NS = 10;

static const karst_field fields[] = {
    {"level", KARST_FIELD_NUMBER, offsetof(flood, level), .required = true,
     .help = "The y of the surface. A whole number gives the finest shore."},
    {"start", KARST_FIELD_POINT, offsetof(flood, start), .fallback = {NAN, NAN, NAN},
     .help = "A point in the basin, on its floor or above it. Without one all air under the level "
             "is filled, which gives a generator its sea."},
    {0},
};

static bool has_start(const flood *self) {
    return !isnan(self->start.x);
}

static bool check_start(const karst_node *node, const karst_frame *frame,
                        const karst_preparation *preparation, karst_error *err) {
    const flood *self = node->params;
    if (preparation->in_generator)
        return karst_fail_at(err, "/start",
                             "a flood from a start works on a whole region, so a generator cannot "
                             "hold it; leave the start out to get a sea");
    if (!frame->transform.only_moves)
        return karst_fail_at(err, "/start",
                             "a flood from a start works on whole samples, so it cannot be inside "
                             "a node that scales or rotates");
    if (!karst_extent_is_finite(node->bounds))
        return karst_fail_at(err, "/bounds",
                             "a flood from a start needs \"bounds\", such as "
                             "{\"min\": [0, 0, 0], \"max\": [63, 63, 63]}");
    if (karst_extent_is_empty(
            karst_extent_intersect(node->bounds, (karst_extent){self->start, self->start})))
        return karst_fail_at(err, "/start", "the start must lie within the bounds");
    return true;
}

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    flood *self = node->params;
    if (!frame->has_material)
        return karst_fail_at(
            err, "/material",
            "flood needs a \"material\": a liquid, as a rule, or air to drain one");
    if (self->level < node->bounds.min.y)
        return karst_fail_at(err, "/level", "the level is under the bounds, so nothing would fill");
    if (has_start(self) && !check_start(node, frame, preparation, err))
        return false;

    karst_estimate *estimate = &node->estimate;
    estimate->changes.max.y = self->level;
    self->surface = (karst_plane){karst_vec3_of(0, self->level, 0), karst_vec3_of(0, 1, 0)};
    self->below = (karst_convex){KARST_POLYHEDRON, estimate->changes.min, estimate->changes.max,
                                 .planes = &self->surface, .plane_count = 1};
    estimate->chunk_cost = karst_fill_cost(estimate->changes, frame, KARST_CONVEX_COST);
    estimate->is_one_layer = !has_start(self);
    if (has_start(self)) {
        estimate->needs = KARST_NODE_REGIONAL;
        estimate->reads = node->bounds;
        estimate->reads.max.y =
            KARST_MIN(node->bounds.max.y, KARST_MAX(self->level, self->start.y));
        estimate->region_cost = SAMPLE_COST_NS * karst_box_volume(karst_node_samples(node, frame));
    }
    return true;
}

/* What is under the surface and joined to the start. */
typedef struct basin {
    karst_shape shape;
    karst_lattice lattice; /* that the spans count in */
    karst_spans spans;
} basin;

static void classify_basin(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                           karst_engine *engine) {
    const basin *self = (const basin *)shape;
    karst_ivec3 offset = karst_lattice_offset(lattice, &self->lattice);
    for (size_t i = 0; i < self->spans.count && karst_engine_goes_on_at(engine, i); i++) {
        karst_span span = self->spans.items[i];
        int y = span.y + offset.y, z = span.z + offset.z;
        int first = KARST_MAX(span.first + offset.x, 0);
        int last = KARST_MIN(span.last + offset.x, lattice->size.x - 1);
        if (y >= 0 && y < lattice->size.y && z >= 0 && z < lattice->size.z && first <= last)
            karst_row_set_span(karst_mask_row(inside, y, z), first, last);
    }
}

/* Only the surface is the basin's own. Elsewhere it ends at a solid, whose crossing stays, or at
 * the bounds, which come first along an edge that it leaves at the far end. */
static void cross_basin(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                        size_t count, karst_crossing *out, karst_engine *engine) {
    double level = shape->extent.max.y;
    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++) {
        karst_edge edge = edges[i];
        double position = edge.axis == 1 && edge.starts_inside
                              ? level - (lattice->origin.y + edge.y)
                              : edge.starts_inside;
        out[i] = karst_crossing_pack(karst_crossing_quantize(position), 0, 0);
    }
}

static bool mask_has(const karst_mask *mask, karst_ivec3 at) {
    karst_box all = karst_box_of(0, 0, 0, mask->size.x - 1, mask->size.y - 1, mask->size.z - 1);
    return karst_box_has(all, at) && karst_mask_get(mask, at.x, at.y, at.z);
}

/* The open sample nearest to the point among the corners of its cell, dropped to row `top` if it
 * is above. False if there is none, or if it lands on something higher. */
static bool find_source(const karst_mask *open, karst_vec3 point, int top, karst_ivec3 *source) {
    double least = INFINITY;
    for (int corner = 0; corner < 8; corner++) {
        karst_ivec3 at;
        for (int axis = 0; axis < 3; axis++)
            at.v[axis] = karst_floor_coordinate(point.v[axis]) + (corner >> axis & 1);
        double distance = karst_vec3_length(karst_vec3_sub(karst_vec3_from(at), point));
        while (at.y > top && mask_has(open, at))
            at.y--;
        if (distance < least && mask_has(open, at)) {
            least = distance;
            *source = at;
        }
    }
    return least < INFINITY;
}

static void fill_basin(const karst_node *node, const karst_frame *frame, const karst_paint *paint,
                       karst_block *block, karst_engine *engine) {
    const flood *self = node->params;
    karst_extent searched = karst_transform_extent(&frame->transform, node->estimate.reads);
    searched.max.y += 1;
    karst_box box =
        karst_box_intersect(karst_node_samples(node, frame), karst_extent_inner_box(searched));
    basin joined = {{karst_transform_extent(&frame->transform, karst_convex_extent(&self->below)),
                     classify_basin, cross_basin},
                    karst_lattice_clip(&block->lattice, box, 0)};
    if (joined.lattice.size.x == 0)
        return;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_material_set passable = paint->liquids ? *paint->liquids : (karst_material_set){0};
    karst_material_set_add(&passable, KARST_AIR);
    karst_mask open = karst_block_select_yielding(block, &joined.lattice, &passable, engine);
    karst_vec3 start = karst_vec3_sub(karst_transform_point(&frame->transform, self->start),
                                      karst_vec3_from(joined.lattice.origin));
    int top = karst_floor_coordinate(joined.shape.extent.max.y) - joined.lattice.origin.y;
    karst_ivec3 at = {0};
    if (find_source(&open, start, top, &at)) {
        karst_spans_add(&joined.spans, (karst_span){(uint16_t)at.x, (uint16_t)at.x, (uint16_t)at.y,
                                                    (uint16_t)at.z});
        karst_spread(&joined.spans, &open, top, engine);
        karst_fill(block, &joined.shape, paint, engine);
    }
    free(joined.spans.items);
    karst_arena_rewind(&engine->scratch, mark);
}

static void apply(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine) {
    static const karst_material_set air = {{1}};
    const flood *self = node->params;
    karst_paint paint = frame->paint;
    paint.only = paint.material == KARST_AIR ? paint.liquids : &air;
    if (!paint.only)
        return;
    if (has_start(self))
        fill_basin(node, frame, &paint, block, engine);
    else
        karst_fill_convex(block, &self->below, &frame->transform, &paint, engine);
}

const karst_op_type karst_op_flood = {
    .name = "flood",
    .help = "Fills the air that is joined to `start`, up to `level` and within `bounds`. It "
            "spreads through liquids and leaves them be; with `air` it drains them.",
    .opcode = 36,
    .kind = KARST_NODE_SHAPE,
    .takes = KARST_TAKES_MATERIAL | KARST_TAKES_BOUNDS,
    .fields = fields,
    .params_size = sizeof(flood),
    .prepare = prepare,
    .apply = apply,
    .lays = karst_lays_paint,
};
