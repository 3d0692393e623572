/* Fills tubes. Each stretch is convex, so a line meets it in one span, whose ends are roots of
 * quadratics: rows are filled whole, and crossings need no search. */
#include "engine/ops/features/tube.h"

/* Nanoseconds for one stretch, for each sample of the box around it. */
#define SAMPLE_COST 12.0

/* A sample on the very surface must not be missed when its edge is solved from another point. */
#define GROWTH (1 + 1e-9)
#define EDGE_SLACK 1e-3

/* The balls at start + t * way, of radius + t * growth, for t from 0 to 1. */
typedef struct stretch {
    karst_vec3 start, way;
    double radius, growth;
    double inverse_lean; /* 1 / (way^2 - growth^2); 0 if one end's ball holds the other's */
    karst_extent world;
} stretch;

typedef struct span {
    double first, last; /* empty if first > last */
} span;

typedef struct tube_shape {
    karst_shape shape;
    karst_tube tube;
    const karst_transform *transform;
    stretch *near; /* those that reach the lattice */
    size_t near_count;
} tube_shape;

static size_t stretch_count(karst_tube tube) {
    return KARST_MAX(tube.count - 1, 1);
}

static const karst_tube_ball *far_end(karst_tube tube, size_t index) {
    return &tube.balls[KARST_MIN(index + 1, tube.count - 1)];
}

static karst_extent stretch_extent(karst_tube tube, size_t index) {
    const karst_tube_ball *from = &tube.balls[index], *to = far_end(tube, index);
    return karst_extent_union(karst_extent_around(from->center, from->radius),
                              karst_extent_around(to->center, to->radius));
}

karst_extent karst_tube_extent(karst_tube tube) {
    karst_extent extent = karst_extent_none();
    for (size_t i = 0; i < tube.count; i++)
        extent = karst_extent_union(
            extent, karst_extent_around(tube.balls[i].center, tube.balls[i].radius));
    return extent;
}

double karst_tube_cost(karst_tube tube, const karst_frame *frame) {
    double cost = 0;
    for (size_t i = 0; i < stretch_count(tube); i++)
        cost += karst_fill_cost(stretch_extent(tube, i), frame, SAMPLE_COST);
    return cost + karst_fill_cost(karst_tube_extent(tube), frame, (double)tube.count);
}

static void include(span *whole, double place) {
    whole->first = KARST_MIN(whole->first, place);
    whole->last = KARST_MAX(whole->last, place);
}

static void include_ball(span *whole, karst_vec3 from_center, karst_vec3 direction, double radius) {
    double inverse = 1 / karst_vec3_dot(direction, direction);
    double middle = -karst_vec3_dot(from_center, direction) * inverse;
    karst_vec3 nearest = karst_vec3_along(from_center, direction, middle);
    double room = radius * radius - karst_vec3_dot(nearest, nearest);
    if (room < 0)
        return;
    double half = sqrt(room * inverse);
    include(whole, middle - half);
    include(whole, middle + half);
}

/* Which ball a point is deepest in, before that is held between 0 and 1. */
static double deepest_ball(const stretch *part, karst_vec3 from_start) {
    return (karst_vec3_dot(from_start, part->way) + part->radius * part->growth) *
           part->inverse_lean;
}

/* Where the line meets the cone that touches every ball, between the two ends. */
static void include_cone(span *whole, const stretch *part, karst_vec3 from_start,
                         karst_vec3 direction) {
    double t = deepest_ball(part, from_start);
    double t_rate = karst_vec3_dot(direction, part->way) * part->inverse_lean;
    karst_vec3 out = karst_vec3_along(from_start, part->way, -t);
    karst_vec3 out_rate = karst_vec3_along(direction, part->way, -t_rate);
    double radius = part->radius + t * part->growth, radius_rate = t_rate * part->growth;

    double a = karst_vec3_dot(out_rate, out_rate) - radius_rate * radius_rate;
    double b = karst_vec3_dot(out, out_rate) - radius * radius_rate;
    double c = karst_vec3_dot(out, out) - radius * radius;
    if (b * b < a * c)
        return;
    double q = b < 0 ? sqrt(b * b - a * c) - b : -sqrt(b * b - a * c) - b;
    double roots[2] = {q / a, c / q};
    for (int i = 0; i < 2; i++) {
        if (t + roots[i] * t_rate >= 0 && t + roots[i] * t_rate <= 1)
            include(whole, roots[i]);
    }
}

/* The s for which origin + s * direction is in the stretch. */
static span line_span(const stretch *part, karst_vec3 origin, karst_vec3 direction) {
    span whole = {INFINITY, -INFINITY};
    karst_vec3 from_start = karst_vec3_sub(origin, part->start);
    include_ball(&whole, from_start, direction, part->radius);
    include_ball(&whole, karst_vec3_sub(from_start, part->way), direction,
                 part->radius + part->growth);
    if (part->inverse_lean > 0)
        include_cone(&whole, part, from_start, direction);
    return whole;
}

static karst_vec3 outward_at(const stretch *part, karst_vec3 point) {
    karst_vec3 from_start = karst_vec3_sub(point, part->start);
    double t = part->inverse_lean > 0 ? deepest_ball(part, from_start) : part->growth > 0;
    return karst_vec3_along(from_start, part->way, -KARST_CLAMP(t, 0, 1));
}

static stretch stretch_of(karst_tube tube, size_t index, karst_extent world) {
    const karst_tube_ball *from = &tube.balls[index], *to = far_end(tube, index);
    stretch part = {from->center, karst_vec3_sub(to->center, from->center), from->radius,
                    to->radius - from->radius, .world = world};
    double lean = karst_vec3_dot(part.way, part.way) - part.growth * part.growth;
    part.inverse_lean = lean > 1e-12 * part.radius * part.radius && lean > 1e-30 ? 1 / lean : 0;
    return part;
}

static void classify_stretch(const stretch *part, const karst_transform *transform,
                             const karst_lattice *lattice, karst_mask *inside,
                             karst_engine *engine) {
    karst_lattice rows = karst_lattice_clip(lattice, karst_extent_inner_box(part->world), 0);
    karst_ivec3 offset = karst_lattice_offset(lattice, &rows);
    karst_vec3 direction = karst_transform_local_axis(transform, 0);

    /* Rows are solved from an x of the stretch's own, so that every lattice gets the same span. */
    int32_t anchor = karst_floor_coordinate(karst_transform_point(transform, part->start).x);
    for (int z = 0; z < rows.size.z; z++) {
        for (int y = 0; y < rows.size.y && karst_engine_goes_on_at(engine, y); y++) {
            karst_ivec3 start = karst_lattice_point(&rows, 0, y, z);
            karst_vec3 origin = karst_vec3_of(anchor, start.y, start.z);
            span found = line_span(part, karst_transform_to_local(transform, origin), direction);
            if (found.first > found.last)
                continue;
            int32_t before = start.x - anchor;
            int32_t first =
                -karst_floor_div(before - karst_ceil_coordinate(found.first), rows.step);
            int32_t last = karst_floor_div(karst_floor_coordinate(found.last) - before, rows.step);
            first = KARST_MAX(first, 0);
            last = KARST_MIN(last, rows.size.x - 1);
            if (first <= last)
                karst_row_set_span(karst_mask_row(inside, offset.y + y, offset.z + z),
                                   offset.x + first, offset.x + last);
        }
    }
}

static bool overlaps(const karst_extent *a, const karst_extent *b) {
    return (a->min.x <= b->max.x) & (a->min.y <= b->max.y) & (a->min.z <= b->max.z) &
           (b->min.x <= a->max.x) & (b->min.y <= a->max.y) & (b->min.z <= a->max.z);
}

static void classify(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                     karst_engine *engine) {
    tube_shape *self = (tube_shape *)shape;
    karst_extent box = karst_extent_from(karst_lattice_box(lattice));
    self->near = KARST_ARRAY(&engine->scratch, stretch, stretch_count(self->tube));
    self->near_count = 0;
    for (size_t i = 0; i < stretch_count(self->tube) && karst_engine_goes_on_at(engine, i); i++) {
        karst_extent world = karst_transform_extent(self->transform, stretch_extent(self->tube, i));
        if (!overlaps(&world, &box))
            continue;
        stretch *part = &self->near[self->near_count++];
        *part = stretch_of(self->tube, i, world);
        classify_stretch(part, self->transform, lattice, inside, engine);
        part->radius *= GROWTH;
        part->growth *= GROWTH;
    }
}

/* Walks from the inner end to where the last stretch on the edge lets go. */
static karst_crossing cross_edge(const tube_shape *self, const karst_lattice *lattice,
                                 karst_edge edge) {
    karst_vec3 lower = karst_vec3_from(karst_lattice_point(lattice, edge.x, edge.y, edge.z));
    karst_extent box = {lower, lower};
    box.max.v[edge.axis] += lattice->step;
    karst_vec3 origin =
        karst_transform_to_local(self->transform, edge.starts_inside ? box.min : box.max);
    karst_vec3 direction = karst_vec3_scale(karst_transform_local_axis(self->transform, edge.axis),
                                            edge.starts_inside ? lattice->step : -lattice->step);
    const stretch *last = NULL;
    double exit = -EDGE_SLACK;
    for (const stretch *part = self->near; part < self->near + self->near_count; part++) {
        if (!overlaps(&part->world, &box))
            continue;
        double leaves = line_span(part, origin, direction).last;
        if (leaves > exit && leaves < 1 + EDGE_SLACK) {
            exit = leaves;
            last = part;
        }
    }
    karst_vec3 outward =
        last ? outward_at(last, karst_vec3_along(origin, direction, exit)) : direction;
    return karst_edge_crossing(edge, edge.starts_inside ? exit : 1 - exit,
                               karst_transform_normal(self->transform, outward));
}

static void cross(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                  size_t count, karst_crossing *out, karst_engine *engine) {

    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++)
        out[i] = cross_edge((const tube_shape *)shape, lattice, edges[i]);
}

void karst_fill_tube(karst_block *block, karst_tube tube, const karst_frame *frame,
                     karst_engine *engine) {
    karst_extent extent = karst_transform_extent(&frame->transform, karst_tube_extent(tube));
    tube_shape shape = {{extent, classify, cross}, tube, &frame->transform};
    karst_fill(block, &shape.shape, &frame->paint, engine);
}
