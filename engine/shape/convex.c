/* Where lattice lines enter and leave convex solids. */
#include "engine/shape/convex.h"

#include "engine/shape/ball.h"

/* Solids are closed. Each is grown by this many voxels, so that a sample which lies on its surface
 * stays inside whichever way the placement rounds. */
#define TOLERANCE 0x1p-26

/* The flattest cones and the most uneven scales stretch the tolerance, so it is cut off at this. */
#define MAX_TOLERANCE 0x1p-11

/* The faces of round solids. Those of a box are 2 * axis + (upper), and a polyhedron's are its
 * planes. */
enum {
    ROUND_FACE,
    FACE_AT_A,
    FACE_AT_B
};

/* The part of a line that is inside, as its two ends: empty unless at[0] <= at[1]. */
typedef struct span {
    double at[2];
    int face[2];
} span;

static const span whole_line = {{-INFINITY, INFINITY}};
static const span no_span = {{INFINITY, -INFINITY}};

/* start + direction * s, in the solid's coordinates and measured from its point `a`. */
typedef struct line {
    karst_vec3 start, direction;
} line;

/* What every line through one placed solid needs. */
typedef struct probe {
    const karst_convex *solid;
    const karst_transform *transform;
    karst_ivec3 anchor; /* lines have s = 0 here, so that a span does not depend on the lattice */
    karst_vec3 base;    /* the point that lines are measured from */
    karst_vec3 axis;    /* unit, from a to b */
    double length, tolerance;
} probe;

static probe make_probe(const karst_shape *shape) {
    const karst_convex_shape *placed = (const karst_convex_shape *)shape;
    const karst_convex *solid = &placed->solid;
    probe made = {solid, placed->transform, .base = solid->a};
    if (solid->kind == KARST_POLYHEDRON) {
        made.base = solid->planes[0].point;
    } else if (solid->kind != KARST_SPHERE && solid->kind != KARST_BOX) {
        made.length = karst_vec3_length(karst_vec3_sub(solid->b, solid->a));
        made.axis = karst_vec3_unit(karst_vec3_sub(solid->b, solid->a));
    }
    karst_vec3 anchor = karst_transform_point(made.transform, made.base);
    for (int axis = 0; axis < 3; axis++)
        made.anchor.v[axis] = karst_floor_coordinate(anchor.v[axis]);
    made.tolerance =
        made.transform->only_moves ? TOLERANCE : TOLERANCE * karst_transform_shrink(made.transform);
    return made;
}

/* Keeps the part of a span where height + slope * s <= 0. */
static void cut(span *inside, double height, double slope, int face) {
    if (slope == 0) {
        if (height > 0)
            *inside = no_span;
        return;
    }
    double at = -height / slope;
    int end = slope > 0;
    if (end ? at < inside->at[1] : at > inside->at[0]) {
        inside->at[end] = at;
        inside->face[end] = face;
    }
}

static void cut_at_ends(span *inside, const probe *solid, line ray) {
    double height = karst_vec3_dot(ray.start, solid->axis);
    double slope = karst_vec3_dot(ray.direction, solid->axis);
    cut(inside, -height - solid->tolerance, -slope, FACE_AT_A);
    cut(inside, height - solid->length - solid->tolerance, slope, FACE_AT_B);
}

/* Where a line is within `radius` of the origin. */
static inline span near_origin(line ray, double radius) {
    double speed = karst_vec3_dot(ray.direction, ray.direction);
    if (speed < 0x1p-200)
        return karst_vec3_dot(ray.start, ray.start) <= radius * radius ? whole_line : no_span;
    double nearest = -karst_vec3_dot(ray.start, ray.direction) / speed;
    karst_vec3 closest = karst_vec3_along(ray.start, ray.direction, nearest);
    double square = (radius * radius - karst_vec3_dot(closest, closest)) / speed;
    if (square < 0)
        return no_span;
    return (span){{nearest - sqrt(square), nearest + sqrt(square)}};
}

static karst_vec3 off_axis(const probe *solid, karst_vec3 vector) {
    return karst_vec3_along(vector, solid->axis, -karst_vec3_dot(vector, solid->axis));
}

static span through_cylinder(const probe *solid, line ray) {
    line flat = {off_axis(solid, ray.start), off_axis(solid, ray.direction)};
    span inside = near_origin(flat, solid->solid->radius + solid->tolerance);
    cut_at_ends(&inside, solid, ray);
    return inside;
}

static span through_capsule(const probe *solid, line ray) {
    double radius = solid->solid->radius + solid->tolerance;
    line from_b = {karst_vec3_along(ray.start, solid->axis, -solid->length), ray.direction};
    span parts[] = {near_origin(ray, radius), near_origin(from_b, radius),
                    solid->length > 0 ? through_cylinder(solid, ray) : no_span};
    span hull = no_span;
    for (size_t i = 0; i < KARST_COUNT(parts); i++) {
        if (parts[i].at[0] <= parts[i].at[1]) {
            hull.at[0] = KARST_MIN(hull.at[0], parts[i].at[0]);
            hull.at[1] = KARST_MAX(hull.at[1], parts[i].at[1]);
        }
    }
    return hull;
}

/* Inside the double cone a s^2 + 2 b s + c <= 0, and the ends then cut its other half away. */
static span through_cone(const probe *solid, line ray) {
    double taper = solid->solid->radius / solid->length;
    double radius = solid->solid->radius + solid->tolerance * (1 + 2 * taper) -
                    taper * karst_vec3_dot(ray.start, solid->axis);
    double widening = -taper * karst_vec3_dot(ray.direction, solid->axis);
    karst_vec3 start = off_axis(solid, ray.start);
    karst_vec3 direction = off_axis(solid, ray.direction);
    double a = karst_vec3_dot(direction, direction) - widening * widening;
    double b = karst_vec3_dot(start, direction) - radius * widening;
    double c = karst_vec3_dot(start, start) - radius * radius;

    /* b^2 - a c, in a form that loses no digits near the tip. */
    karst_vec3 lean = karst_vec3_along(karst_vec3_scale(start, widening), direction, -radius);
    karst_vec3 miss = karst_vec3_cross(start, direction);
    double discriminant = karst_vec3_dot(lean, lean) - karst_vec3_dot(miss, miss);

    span inside = whole_line;
    if (a == 0) {
        cut(&inside, c, 2 * b, ROUND_FACE);
    } else if (a > 0 && discriminant < 0) {
        return no_span;
    } else {
        double root = sqrt(KARST_MAX(discriminant, 0));
        double q = b < 0 ? root - b : -root - b;
        double first = q / a;
        double second = q != 0 ? c / q : 0;
        inside = (span){{KARST_MIN(first, second), KARST_MAX(first, second)}};
        if (a < 0)
            inside =
                widening > 0 ? (span){{inside.at[1], INFINITY}} : (span){{-INFINITY, inside.at[0]}};
    }
    cut_at_ends(&inside, solid, ray);
    return inside;
}

static span through_box(const probe *solid, line ray) {
    span inside = whole_line;
    for (int axis = 0; axis < 3; axis++) {
        double size = solid->solid->b.v[axis] - solid->solid->a.v[axis];
        cut(&inside, -ray.start.v[axis] - solid->tolerance, -ray.direction.v[axis], 2 * axis);
        cut(&inside, ray.start.v[axis] - size - solid->tolerance, ray.direction.v[axis],
            2 * axis + 1);
    }
    return inside;
}

static span through_polyhedron(const probe *solid, line ray) {
    span inside = whole_line;
    for (size_t i = 0; i < solid->solid->plane_count; i++) {
        karst_plane plane = solid->solid->planes[i];
        karst_vec3 offset = karst_vec3_sub(ray.start, karst_vec3_sub(plane.point, solid->base));
        double tolerance = solid->tolerance * karst_vec3_length(plane.normal);
        cut(&inside, karst_vec3_dot(offset, plane.normal) - tolerance,
            karst_vec3_dot(ray.direction, plane.normal), (int)i);
    }
    return inside;
}

static inline span through(const probe *solid, line ray) {
    switch (solid->solid->kind) {
    case KARST_SPHERE:
        return near_origin(ray, solid->solid->radius + solid->tolerance);
    case KARST_BOX:
        return through_box(solid, ray);
    case KARST_CAPSULE:
        return through_capsule(solid, ray);
    case KARST_CYLINDER:
        return through_cylinder(solid, ray);
    case KARST_CONE:
        return through_cone(solid, ray);
    default:
        return through_polyhedron(solid, ray);
    }
}

static karst_vec3 outward(const probe *solid, karst_vec3 point, int face) {
    karst_vec3 normal = {0};
    switch (solid->solid->kind) {
    case KARST_SPHERE:
        return point;
    case KARST_BOX:
        normal.v[face / 2] = face % 2 ? 1 : -1;
        return normal;
    case KARST_POLYHEDRON:
        return solid->solid->planes[face].normal;
    case KARST_CAPSULE: {
        double height = karst_vec3_dot(point, solid->axis);
        return karst_vec3_along(point, solid->axis, -KARST_CLAMP(height, 0, solid->length));
    }
    default:
        if (face != ROUND_FACE)
            return karst_vec3_scale(solid->axis, face == FACE_AT_A ? -1 : 1);
        normal = karst_vec3_unit(off_axis(solid, point));
        if (solid->solid->kind == KARST_CYLINDER)
            return normal;
        return karst_vec3_along(normal, solid->axis, solid->solid->radius / solid->length);
    }
}

/* The lattice line through a world point. */
static inline line line_along(const probe *solid, karst_ivec3 point, int axis) {
    karst_vec3 start =
        karst_vec3_of(axis == 0 ? solid->anchor.x : point.x, axis == 1 ? solid->anchor.y : point.y,
                      axis == 2 ? solid->anchor.z : point.z);
    return (line){karst_vec3_sub(karst_transform_to_local(solid->transform, start), solid->base),
                  karst_transform_local_axis(solid->transform, axis)};
}

/* Sets the samples of a row that lie in a span. */
static inline void fill_row(const probe *solid, const karst_lattice *lattice, span row,
                            uint64_t *bits) {
    int shift = __builtin_ctz((unsigned)lattice->step);
    int32_t lead = solid->anchor.x - lattice->origin.x;
    int32_t first = (karst_ceil_coordinate(row.at[0]) + lead + lattice->step - 1) >> shift;
    int32_t last = (karst_floor_coordinate(row.at[1]) + lead) >> shift;
    karst_row_set_span(bits, KARST_MAX(first, 0), KARST_MIN(last, lattice->size.x - 1));
}

static bool is_plain_ball(const probe *solid, const karst_engine *engine) {
    return engine->prune && solid->solid->kind == KARST_SPHERE && solid->transform->only_moves;
}

static karst_ball ball_of(const probe *solid) {
    return (karst_ball){solid->transform->origin, solid->base, solid->anchor,
                        solid->solid->radius + solid->tolerance};
}

/* The line only grazes the solid, at the sample that its row found inside. */
static karst_crossing grazing(karst_edge edge) {
    return karst_crossing_pack(karst_crossing_quantize(!edge.starts_inside), 0, 0);
}

static void classify(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                     karst_engine *engine) {
    probe solid = make_probe(shape);
    if (is_plain_ball(&solid, engine)) {
        karst_ball ball = ball_of(&solid);
        KARST_KERNEL_FOR(engine->isa, karst_ball_kernel)->classify(&ball, lattice, inside);
        return;
    }
    karst_box box = karst_extent_inner_box(karst_extent_pad(shape->extent, MAX_TOLERANCE));
    karst_lattice part = karst_lattice_clip(lattice, box, 0);
    if (part.size.x == 0)
        return;
    karst_ivec3 start = karst_lattice_offset(lattice, &part);
    for (int z = start.z; z < start.z + part.size.z; z++) {
        for (int y = start.y;
             y < start.y + part.size.y && karst_engine_goes_on_at(engine, y - start.y); y++) {
            span row =
                through(&solid, line_along(&solid, karst_lattice_point(lattice, 0, y, z), 0));
            row.at[0] = KARST_MAX((double)box.min.x - solid.anchor.x, row.at[0]);
            row.at[1] = KARST_MIN((double)box.max.x - solid.anchor.x, row.at[1]);
            if (row.at[0] <= row.at[1])
                fill_row(&solid, lattice, row, karst_mask_row(inside, y, z));
        }
    }
}

static void cross(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                  size_t count, karst_crossing *out, karst_engine *engine) {
    probe solid = make_probe(shape);
    if (is_plain_ball(&solid, engine)) {
        karst_ball ball = ball_of(&solid);
        for (size_t i = 0; i < count && karst_engine_goes_on(engine); i += KARST_CHECKPOINT_ITEMS)
            KARST_KERNEL_FOR(engine->isa, karst_ball_kernel)
                ->cross(&ball, lattice, edges + i, KARST_MIN(count - i, KARST_CHECKPOINT_ITEMS),
                        out + i);
        return;
    }
    double per_voxel = 1.0 / lattice->step;
    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++) {
        karst_edge edge = edges[i];
        karst_ivec3 lower = karst_lattice_point(lattice, edge.x, edge.y, edge.z);
        line ray = line_along(&solid, lower, edge.axis);
        span inside = through(&solid, ray);
        double at = inside.at[edge.starts_inside];
        if (!(inside.at[0] <= inside.at[1] && isfinite(at))) {
            out[i] = grazing(edge);
            continue;
        }
        karst_vec3 normal = outward(&solid, karst_vec3_along(ray.start, ray.direction, at),
                                    inside.face[edge.starts_inside]);
        double position = (at - (lower.v[edge.axis] - solid.anchor.v[edge.axis])) * per_voxel;
        out[i] =
            karst_edge_crossing(edge, position, karst_transform_normal(solid.transform, normal));
    }
}

/* The box around a disc at `center` that faces along the unit `axis`. */
static karst_extent disc_extent(karst_vec3 center, karst_vec3 axis, double radius) {
    karst_vec3 reach;
    for (int i = 0; i < 3; i++) {
        double first = axis.v[(i + 1) % 3];
        double second = axis.v[(i + 2) % 3];
        reach.v[i] = radius * sqrt(first * first + second * second);
    }
    return (karst_extent){karst_vec3_sub(center, reach), karst_vec3_add(center, reach)};
}

karst_extent karst_convex_extent(const karst_convex *solid) {
    switch (solid->kind) {
    case KARST_SPHERE:
        return karst_extent_around(solid->a, solid->radius);
    case KARST_CAPSULE:
        return karst_extent_union(karst_extent_around(solid->a, solid->radius),
                                  karst_extent_around(solid->b, solid->radius));
    case KARST_CYLINDER:
    case KARST_CONE: {
        karst_vec3 axis = karst_vec3_unit(karst_vec3_sub(solid->b, solid->a));
        double end_radius = solid->kind == KARST_CONE ? 0 : solid->radius;
        return karst_extent_union(disc_extent(solid->a, axis, solid->radius),
                                  disc_extent(solid->b, axis, end_radius));
    }
    default:
        return (karst_extent){solid->a, solid->b};
    }
}

karst_convex_shape karst_convex_place(const karst_convex *solid, const karst_transform *transform) {
    karst_extent extent = karst_transform_extent(transform, karst_convex_extent(solid));
    return (karst_convex_shape){{extent, classify, cross}, *solid, transform};
}

void karst_fill_convex(karst_block *block, const karst_convex *solid,
                       const karst_transform *transform, const karst_paint *paint,
                       karst_engine *engine) {
    karst_convex_shape placed = karst_convex_place(solid, transform);
    karst_fill(block, &placed.shape, paint, engine);
}

bool karst_convex_contains(const karst_convex *solid, karst_vec3 point) {
    karst_transform identity = karst_transform_identity();
    karst_convex_shape placed = {.solid = *solid, .transform = &identity};
    probe made = make_probe(&placed.shape);
    span inside = through(&made, (line){karst_vec3_sub(point, made.base), karst_vec3_of(1, 0, 0)});
    return inside.at[0] <= 0 && inside.at[1] >= 0;
}
