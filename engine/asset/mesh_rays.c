/* Rays along lattice lines: a walk of the hierarchy that drops each box lying between the lines, so
 * that the work follows the number of rays more than that of triangles. */
#include "engine/asset/mesh_rays.h"

#define BOX_MARGIN 0x1p-12 /* in samples: covers snapping and rounding */

typedef struct caster {
    const karst_rays *rays;
    double pitch;               /* grid units from one sample to the next */
    karst_vec3 fraction;        /* of the placement's origin */
    karst_vec3 whole;           /* the rest of it, from the lattice's origin, in grid units */
    karst_vec3 rows[3], offset; /* from the mesh's coordinates to samples */
} caster;

static caster caster_of(const karst_rays *rays) {
    double step = rays->lattice.step;
    caster cast = {.rays = rays, .pitch = step * KARST_RAY_UNITS};
    for (int axis = 0; axis < 3; axis++) {
        double origin = rays->transform->origin.v[axis];
        double whole = floor(origin);
        cast.fraction.v[axis] = origin - whole;
        cast.whole.v[axis] = (whole - rays->lattice.origin.v[axis]) * KARST_RAY_UNITS;
        cast.rows[axis] = karst_vec3_scale(rays->transform->forward[axis], 1 / step);
        cast.offset.v[axis] = (origin - rays->lattice.origin.v[axis]) / step;
    }
    return cast;
}

/* To the nearest whole number, for values under 2^51. */
static double nearest_whole(double value) {
    const double shift = 0x1.8p52;
    return (value + shift) - shift;
}

/* In whole grid units from the lattice's origin. */
static karst_vec3 place_vertex(const caster *cast, uint32_t vertex) {
    karst_vec3 local = karst_vertex_point(cast->rays->mesh->data.vertices[vertex]);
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

/* The samples from `low` to `high`, of `count` that start at 0. False if there is none. */
static bool samples_between(double low, double high, int count, span *out) {
    if (high < 0)
        return false;
    out->last = (int)KARST_MIN(high, count - 1);
    if (out->last < low)
        return false;
    out->first = (int)KARST_MAX(low, 0);
    out->first += out->first < low;
    return true;
}

static bool lines_through(const caster *cast, const karst_vec3 points[3], int axis, span *out) {
    double a = points[0].v[axis], b = points[1].v[axis], c = points[2].v[axis];
    double low = KARST_MIN(KARST_MIN(a, b), c), high = KARST_MAX(KARST_MAX(a, b), c);
    return samples_between(low / cast->pitch, high / cast->pitch, cast->rays->lattice.size.v[axis],
                           out);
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
                          int axis) {
    int u_axis = (axis + 1) % 3, v_axis = (axis + 2) % 3;
    span across, up;
    if (!lines_through(cast, points, u_axis, &across) || !lines_through(cast, points, v_axis, &up))
        return false;
    outline shape;
    for (int corner = 0; corner < 3; corner++) {
        shape.u[corner] = points[corner].v[u_axis];
        shape.v[corner] = points[corner].v[v_axis];
        shape.depth[corner] = points[corner].v[axis];
    }
    double area = determinant(shape.u[1] - shape.u[0], shape.v[2] - shape.v[0],
                              shape.v[1] - shape.v[0], shape.u[2] - shape.u[0]);
    if (area == 0)
        return true;
    shape.sense = area > 0 ? 1 : -1;

    karst_ray_hit hit = {.axis = axis, .triangle = triangle};
    for (int v = up.first; v <= up.last; v++)
        for (int u = across.first; u <= across.last; u++)
            if (pierce(&shape, u * cast->pitch, v * cast->pitch, &hit)) {
                hit.line.v[u_axis] = u;
                hit.line.v[v_axis] = v;
                cast->rays->visit(cast->rays->user, &hit);
            }
    return false;
}

static void cast_leaf(const caster *cast, const karst_bvh_node *leaf) {
    const karst_rays *rays = cast->rays;
    const karst_triangles *data = &rays->mesh->data;
    for (uint32_t i = leaf->first; i < leaf->first + leaf->count; i++) {
        uint32_t triangle = rays->mesh->order[i];
        if (!(rays->roles >> karst_triangle_role_of(data, triangle) & 1))
            continue;
        karst_vec3 points[3];
        for (int corner = 0; corner < 3; corner++)
            points[corner] = place_vertex(cast, data->triangles[triangle].corners[corner]);
        if (cast_triangle(cast, triangle, points, rays->axis) && rays->edge_on) {
            cast_triangle(cast, triangle, points, (rays->axis + 1) % 3);
            cast_triangle(cast, triangle, points, (rays->axis + 2) % 3);
        }
    }
}

/* Where a node lies along one axis, in samples. */
static void node_range(const caster *cast, const karst_bvh_node *node, int axis, double *low,
                       double *high) {
    double center, half;
    karst_bvh_node_span(node, cast->rows[axis], &center, &half);
    *low = center + cast->offset.v[axis] - half - BOX_MARGIN;
    *high = center + cast->offset.v[axis] + half + BOX_MARGIN;
}

static bool rays_meet(const caster *cast, const karst_bvh_node *node) {
    const karst_rays *rays = cast->rays;
    const int32_t *size = rays->lattice.size.v;
    double low, high;
    for (int other = 1; other < 3; other++) {
        int axis = (rays->axis + other) % 3;
        span lines;
        node_range(cast, node, axis, &low, &high);
        if (!samples_between(low, high, size[axis], &lines))
            return false;
    }
    node_range(cast, node, rays->axis, &low, &high);
    return (rays->from_far || high >= 0) && (rays->to_far || low <= size[rays->axis] - 1);
}

void karst_rays_cast(const karst_rays *rays) {
    caster cast = caster_of(rays);
    uint32_t stack[KARST_MESH_ASSET_MAX_DEPTH] = {0};
    for (int pending = 1; pending > 0;) {
        const karst_bvh_node *node = &rays->mesh->nodes[stack[--pending]];
        if (!(node->roles & rays->roles) || !rays_meet(&cast, node))
            continue;
        if (node->count > 0) {
            cast_leaf(&cast, node);
        } else {
            stack[pending++] = node->first + 1;
            stack[pending++] = node->first;
        }
    }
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
