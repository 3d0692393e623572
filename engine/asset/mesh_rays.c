/* Rays along lattice lines. They walk the hierarchy as one bundle until few of them cross a box,
 * and then one by one, so the work follows the number of rays more than that of triangles. */
#include "engine/asset/mesh_rays.h"

enum {
    FEW_LINES = 2
};

#define BOX_MARGIN 0x1p-12   /* in samples: covers snapping and rounding */
#define LEAST_SPEED 0x1p-300 /* stands in for 0, by which a ray's distances would be divided */

typedef struct caster {
    const karst_rays *rays;
    double pitch, per_pitch;    /* grid units from one sample to the next, and 1 over that */
    karst_vec3 fraction;        /* of the placement's origin */
    karst_vec3 whole;           /* the rest of it, from the lattice's origin, in grid units */
    karst_vec3 rows[3], offset; /* from the mesh's coordinates to samples */
    double nearest, farthest;   /* the part of each ray that is wanted, in samples */
    karst_vec3 slowness;        /* samples along a ray for a unit of each of the mesh's axes */
    karst_vec3 margin;          /* BOX_MARGIN in the mesh's units */
} caster;

static caster caster_of(const karst_rays *rays) {
    double step = rays->lattice.step;
    caster cast = {
        .rays = rays,
        .pitch = step * KARST_RAY_UNITS,
        .per_pitch = 1 / (step * KARST_RAY_UNITS),
        .nearest = rays->from_far ? -INFINITY : 0,
        .farthest = rays->to_far ? INFINITY : rays->lattice.size.v[rays->axis] - 1.0,
    };
    for (int axis = 0; axis < 3; axis++) {
        double origin = rays->transform->origin.v[axis];
        double whole = floor(origin);
        cast.fraction.v[axis] = origin - whole;
        cast.whole.v[axis] = (whole - rays->lattice.origin.v[axis]) * KARST_RAY_UNITS;
        cast.rows[axis] = karst_vec3_scale(rays->transform->forward[axis], 1 / step);
        cast.offset.v[axis] = (origin - rays->lattice.origin.v[axis]) / step;

        karst_vec3 to_local = karst_vec3_scale(rays->transform->inverse[axis], step);
        double speed = to_local.v[rays->axis];
        cast.slowness.v[axis] = 1 / (fabs(speed) > LEAST_SPEED ? speed : LEAST_SPEED);
        cast.margin.v[axis] = BOX_MARGIN * karst_vec3_length(to_local);
    }
    return cast;
}

/* To the nearest whole number, for values under 2^51. */
static double nearest_whole(double value) {
    const double shift = 0x1.8p52;
    return (value + shift) - shift;
}

/* In whole grid units from the lattice's origin. */
static inline karst_vec3 place_vertex(const caster *cast, karst_vec3 local) {
    karst_vec3 point = karst_matrix_apply(cast->rays->transform->forward, local);
    for (int axis = 0; axis < 3; axis++)
        point.v[axis] = nearest_whole((point.v[axis] + cast->fraction.v[axis]) * KARST_RAY_UNITS) +
                        cast->whole.v[axis];
    return point;
}

/* a * b - c * d for whole numbers, with the right sign. Rounding keeps the order of the products or
 * makes them equal, and then their true difference is small enough to find modulo 2^64. */
static double determinant(double a, double b, double c, double d) {
    double rounded = a * b - c * d;
    if (rounded != 0)
        return rounded;
    return (double)(int64_t)((uint64_t)(int64_t)a * (uint64_t)(int64_t)b -
                             (uint64_t)(int64_t)c * (uint64_t)(int64_t)d);
}

typedef struct span {
    int first, last;
} span;

/* Keeps the samples from `low` to `high`. False if none is left. */
static inline bool narrow(double low, double high, span *samples) {
    if (high < samples->first)
        return false;
    samples->last = (int)KARST_MIN(high, samples->last);
    if (samples->last < low)
        return false;
    samples->first = (int)KARST_MAX(low, samples->first);
    samples->first += samples->first < low;
    return true;
}

/* Lines along one axis, by their samples on the next axis and on the one after it. */
typedef struct bundle {
    int axis;
    span across, up;
} bundle;

static bundle every_line(const karst_lattice *lattice, int axis) {
    return (bundle){
        axis, {0, lattice->size.v[(axis + 1) % 3] - 1}, {0, lattice->size.v[(axis + 2) % 3] - 1}};
}

static bool narrow_to_corners(const caster *cast, const double corners[3], span *lines) {
    double low = KARST_MIN(KARST_MIN(corners[0], corners[1]), corners[2]);
    double high = KARST_MAX(KARST_MAX(corners[0], corners[1]), corners[2]);
    return narrow(low * cast->per_pitch, high * cast->per_pitch, lines);
}

/* A triangle seen along an axis. */
typedef struct outline {
    double u[3], v[3], depth[3];
    double sense; /* 1 if counter-clockwise, -1 if clockwise */
} outline;

/* Fills in the hit's weights, depth and turn. A ray exactly on an edge is taken to pass a hair
 * toward +v, and much less than that toward +u. */
static bool pierce(const outline *shape, double u, double v, karst_ray_hit *hit) {
    bool owned = true;
    for (int corner = 0; corner < 3; corner++) {
        int from = corner == 2 ? 0 : corner + 1, to = corner == 0 ? 2 : corner - 1;
        double side = shape->sense * determinant(shape->u[from] - u, shape->v[to] - v,
                                                 shape->v[from] - v, shape->u[to] - u);
        if (side < 0)
            return false;
        if (side == 0) {
            double run = shape->u[to] - shape->u[from];
            owned &= shape->sense * (run != 0 ? run : shape->v[from] - shape->v[to]) > 0;
        }
        hit->weights[corner] = side;
    }
    const double *weights = hit->weights, *depth = shape->depth;
    double rise = weights[1] * (depth[1] - depth[0]) + weights[2] * (depth[2] - depth[0]);
    hit->depth = (int64_t)(depth[0] + nearest_whole(rise / (weights[0] + weights[1] + weights[2])));
    hit->turn = owned ? -(int)shape->sense : 0;
    return true;
}

/* True if some line crosses the triangle's box but the triangle lies along the lines. */
static bool cast_triangle(const caster *cast, uint32_t triangle, const karst_vec3 points[3],
                          bundle lines) {
    int u_axis = (lines.axis + 1) % 3, v_axis = (lines.axis + 2) % 3;
    outline shape;
    for (int corner = 0; corner < 3; corner++) {
        shape.u[corner] = points[corner].v[u_axis];
        shape.v[corner] = points[corner].v[v_axis];
        shape.depth[corner] = points[corner].v[lines.axis];
    }
    if (!narrow_to_corners(cast, shape.u, &lines.across) ||
        !narrow_to_corners(cast, shape.v, &lines.up))
        return false;
    double area = determinant(shape.u[1] - shape.u[0], shape.v[2] - shape.v[0],
                              shape.v[1] - shape.v[0], shape.u[2] - shape.u[0]);
    if (area == 0)
        return true;
    shape.sense = area > 0 ? 1 : -1;

    karst_ray_hit hit = {.axis = lines.axis, .triangle = triangle};
    for (int v = lines.up.first;
         v <= lines.up.last && karst_engine_goes_on_at(cast->rays->engine, v); v++)
        for (int u = lines.across.first; u <= lines.across.last; u++)
            if (pierce(&shape, u * cast->pitch, v * cast->pitch, &hit)) {
                hit.line.v[u_axis] = u;
                hit.line.v[v_axis] = v;
                cast->rays->visit(cast->rays->user, &hit);
            }
    return false;
}

/* A quick test, before the vertices are placed exactly. It has no branch to mispredict. */
static inline int may_span(const caster *cast, const karst_vec3 local[3], int axis, span lines) {
    double low = lines.first - BOX_MARGIN - cast->offset.v[axis];
    double high = lines.last + BOX_MARGIN - cast->offset.v[axis];
    double a = karst_vec3_dot(cast->rows[axis], local[0]);
    double b = karst_vec3_dot(cast->rows[axis], local[1]);
    double c = karst_vec3_dot(cast->rows[axis], local[2]);
    return ((a >= low) | (b >= low) | (c >= low)) & ((a <= high) | (b <= high) | (c <= high));
}

static void cast_leaf(const caster *cast, const karst_bvh_node *leaf, bundle lines) {
    const karst_rays *rays = cast->rays;
    const karst_triangles *data = &rays->mesh->data;
    int u_axis = (lines.axis + 1) % 3, v_axis = (lines.axis + 2) % 3;
    for (uint32_t i = leaf->first; i < leaf->first + leaf->count; i++) {
        uint32_t triangle = rays->mesh->order[i];
        karst_vec3 points[3];
        karst_triangle_points(data->vertices, data->triangles[triangle], points);
        if (!(may_span(cast, points, u_axis, lines.across) &
              may_span(cast, points, v_axis, lines.up)) ||
            !(rays->roles >> karst_triangle_role_of(data, triangle) & 1))
            continue;
        for (int corner = 0; corner < 3; corner++)
            points[corner] = place_vertex(cast, points[corner]);
        if (cast_triangle(cast, triangle, points, lines) && rays->edge_on) {
            cast_triangle(cast, triangle, points, every_line(&rays->lattice, u_axis));
            cast_triangle(cast, triangle, points, every_line(&rays->lattice, v_axis));
        }
    }
}

/* One ray in the mesh's coordinates, where the boxes are tight. Its start is moved by the margin
 * once each way, so that the boxes need not be grown. */
typedef struct local_ray {
    karst_vec3 start_for_min, start_for_max;
} local_ray;

static inline bool ray_meets(const caster *cast, const local_ray *ray, const karst_bvh_node *node) {
    double enter = cast->nearest, leave = cast->farthest;
    for (int axis = 0; axis < 3; axis++) {
        double at_min = (node->min[axis] - ray->start_for_min.v[axis]) * cast->slowness.v[axis];
        double at_max = (node->max[axis] - ray->start_for_max.v[axis]) * cast->slowness.v[axis];
        double first = KARST_MIN(at_min, at_max), last = KARST_MAX(at_min, at_max);
        enter = KARST_MAX(enter, first);
        leave = KARST_MIN(leave, last);
    }
    return (enter <= leave) & ((node->roles & cast->rays->roles) != 0);
}

static void cast_line(const caster *cast, const karst_bvh_node *top, int u, int v) {
    const karst_rays *rays = cast->rays;
    karst_ivec3 first = {0};
    first.v[(rays->axis + 1) % 3] = u;
    first.v[(rays->axis + 2) % 3] = v;
    karst_vec3 start = karst_transform_to_local(
        rays->transform,
        karst_vec3_from(karst_lattice_point(&rays->lattice, first.x, first.y, first.z)));
    local_ray ray = {karst_vec3_add(start, cast->margin), karst_vec3_sub(start, cast->margin)};

    const karst_bvh_node *stack[KARST_MESH_ASSET_MAX_DEPTH];
    stack[0] = top;
    for (int pending = ray_meets(cast, &ray, top); pending > 0;) {
        const karst_bvh_node *node = stack[--pending];
        if (node->count > 0) {
            cast_leaf(cast, node, (bundle){rays->axis, {u, u}, {v, v}});
            continue;
        }
        for (uint32_t child = node->first; child < node->first + 2; child++) {
            stack[pending] = &rays->mesh->nodes[child];
            pending += ray_meets(cast, &ray, stack[pending]);
        }
    }
}

/* Where a node lies along one axis, in samples. */
static inline void node_range(const caster *cast, const karst_bvh_node *node, int axis, double *low,
                              double *high) {
    double center, half;
    karst_bvh_node_span(node, cast->rows[axis], &center, &half);
    *low = center + cast->offset.v[axis] - half - BOX_MARGIN;
    *high = center + cast->offset.v[axis] + half + BOX_MARGIN;
}

static bool narrow_to_node(const caster *cast, const karst_bvh_node *node, bundle *lines) {
    double low, high;
    node_range(cast, node, (lines->axis + 1) % 3, &low, &high);
    if (!narrow(low, high, &lines->across))
        return false;
    node_range(cast, node, (lines->axis + 2) % 3, &low, &high);
    if (!narrow(low, high, &lines->up))
        return false;
    node_range(cast, node, lines->axis, &low, &high);
    return high >= cast->nearest && low <= cast->farthest;
}

static void cast_bundle(const caster *cast, const karst_bvh_node *node, bundle lines) {
    if (!(node->roles & cast->rays->roles) || !narrow_to_node(cast, node, &lines))
        return;
    int64_t count = (int64_t)(lines.across.last - lines.across.first + 1) *
                    (lines.up.last - lines.up.first + 1);
    if (node->count > 0) {
        cast_leaf(cast, node, lines);
    } else if (count > FEW_LINES) {
        if (!karst_engine_goes_on(cast->rays->engine))
            return;
        cast_bundle(cast, &cast->rays->mesh->nodes[node->first], lines);
        cast_bundle(cast, &cast->rays->mesh->nodes[node->first + 1], lines);
    } else {
        for (int v = lines.up.first; v <= lines.up.last; v++)
            for (int u = lines.across.first; u <= lines.across.last; u++)
                cast_line(cast, node, u, v);
    }
}

void karst_rays_cast(const karst_rays *rays) {
    caster cast = caster_of(rays);
    cast_bundle(&cast, rays->mesh->nodes, every_line(&rays->lattice, rays->axis));
}

static bool has_leaf_within(const caster *cast, const karst_bvh_node *node) {
    if (!(node->roles & cast->rays->roles))
        return false;
    for (int axis = 0; axis < 3; axis++) {
        double low, high;
        node_range(cast, node, axis, &low, &high);
        if (high < 0 || low > cast->rays->lattice.size.v[axis] - 1)
            return false;
    }
    const karst_bvh_node *nodes = cast->rays->mesh->nodes;
    return node->count > 0 || has_leaf_within(cast, &nodes[node->first]) ||
           has_leaf_within(cast, &nodes[node->first + 1]);
}

bool karst_rays_near_surface(const karst_rays *rays) {
    caster cast = caster_of(rays);
    return has_leaf_within(&cast, rays->mesh->nodes);
}
