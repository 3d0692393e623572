/* A triangle mesh asset, indexed by a bounding-volume hierarchy, and the solids made from it. */
#pragma once

#include "engine/asset/asset.h"
#include "engine/base/engine.h"
#include "engine/shape/shape.h"

enum {
    KARST_MESH_ASSET_MAX_TRIANGLES = 1 << 23, /* caps included; and as many vertices */
    KARST_MESH_ASSET_MAX_DEPTH = 64,          /* of the hierarchy */
};

#define KARST_MESH_ASSET_MAX_COORDINATE 1e12 /* in the file's own units */

/* How far from the world's origin a placed vertex may lie, and the placed mesh's own origin. */
#define KARST_MESH_ASSET_MAX_REACH 0x1p26
#define KARST_MESH_ASSET_MAX_OFFSET 0x1p33

/* Surface and cap triangles together are closed: each edge is run as often one way as the other. */
typedef enum karst_triangle_role {
    KARST_TRIANGLE_SURFACE,
    KARST_TRIANGLE_CAP,   /* added over a hole */
    KARST_TRIANGLE_LOOSE, /* of a sheet or scrap that encloses nothing by itself */
    KARST_TRIANGLE_ROLES,
} karst_triangle_role;

/* Sets of roles, a bit for each. */
enum {
    KARST_ROLES_CLOSED = 1 << KARST_TRIANGLE_SURFACE | 1 << KARST_TRIANGLE_CAP,
    KARST_ROLES_LOOSE = 1 << KARST_TRIANGLE_LOOSE,
    KARST_ROLES_VISIBLE = 1 << KARST_TRIANGLE_SURFACE | KARST_ROLES_LOOSE,
    KARST_ROLES_ALL = KARST_ROLES_CLOSED | KARST_ROLES_LOOSE,
};

typedef struct karst_position {
    float v[3];
} karst_position;

typedef struct karst_triangle {
    uint32_t corners[3]; /* counter-clockwise from outside */
} karst_triangle;

/* Plain arrays from karst_alloc(). The triangles are grouped by role, in the order of the roles. */
typedef struct karst_triangles {
    karst_position *vertices;
    karst_triangle *triangles;
    uint32_t vertex_count;
    uint32_t role_counts[KARST_TRIANGLE_ROLES];
} karst_triangles;

typedef struct karst_bvh_node {
    float min[3], max[3];
    uint32_t first; /* of two child nodes, or in a leaf of its entries in `order` */
    uint16_t count; /* of triangles; 0 unless it is a leaf */
    uint16_t roles; /* those found below */
} karst_bvh_node;

typedef struct karst_mesh_asset {
    karst_asset asset;
    karst_triangles data;
    uint32_t triangle_count;
    karst_extent extent;

    /* The rest is derived, and changes no result. */
    karst_bvh_node *nodes; /* the root is first */
    uint32_t *order;       /* triangles, leaf by leaf */
    uint32_t *fans;        /* the triangles around vertex v: from fan_starts[v] to the next start */
    uint32_t *fan_starts;
    uint32_t crowding; /* no line along an axis meets the boxes of more triangles than this */
} karst_mesh_asset;

/* Takes over the arrays and indexes them. There is a triangle, and every vertex is finite. */
karst_mesh_asset *karst_mesh_asset_make(karst_triangles data);

/* The same with checkpoints. After a stop the asset is fit only to be released. */
karst_mesh_asset *karst_mesh_asset_make_yielding(karst_triangles data, karst_engine *engine);

static inline karst_vec3 karst_position_point(karst_position vertex) {
    return karst_vec3_of(vertex.v[0], vertex.v[1], vertex.v[2]);
}

static inline uint32_t karst_triangles_count(const karst_triangles *data) {
    return data->role_counts[KARST_TRIANGLE_SURFACE] + data->role_counts[KARST_TRIANGLE_CAP] +
           data->role_counts[KARST_TRIANGLE_LOOSE];
}

static inline void karst_triangle_points(const karst_position *vertices, karst_triangle triangle,
                                         karst_vec3 points[3]) {
    points[0] = karst_position_point(vertices[triangle.corners[0]]);
    points[1] = karst_position_point(vertices[triangle.corners[1]]);
    points[2] = karst_position_point(vertices[triangle.corners[2]]);
}

/* Twice as long as the triangle's area. */
static inline karst_vec3 karst_triangle_normal(const karst_vec3 points[3]) {
    return karst_vec3_cross(karst_vec3_sub(points[1], points[0]),
                            karst_vec3_sub(points[2], points[0]));
}

/* Summed over triangles, this is 0 if they are closed, and otherwise all but never. */
static inline uint64_t karst_triangle_edge_sum(karst_triangle triangle) {
    uint64_t sum = 0;
    for (int from = 2, to = 0; to < 3; from = to++) {
        uint64_t a = triangle.corners[from], b = triangle.corners[to];
        sum += karst_mix(0, a << 32 | b) - karst_mix(0, b << 32 | a);
    }
    return sum;
}

static inline karst_triangle_role karst_triangle_role_of(const karst_triangles *data,
                                                         uint32_t triangle) {
    uint32_t surface = data->role_counts[KARST_TRIANGLE_SURFACE];
    if (triangle < surface)
        return KARST_TRIANGLE_SURFACE;
    return triangle - surface < data->role_counts[KARST_TRIANGLE_CAP] ? KARST_TRIANGLE_CAP
                                                                      : KARST_TRIANGLE_LOOSE;
}

/* A box around a node after a linear map, as its centre and half its size along one axis. */
static inline void karst_bvh_node_span(const karst_bvh_node *node, karst_vec3 row, double *center,
                                       double *half) {
    *center = *half = 0;
    for (int axis = 0; axis < 3; axis++) {
        *center += row.v[axis] / 2 * ((double)node->max[axis] + node->min[axis]);
        *half += fabs(row.v[axis] / 2) * ((double)node->max[axis] - node->min[axis]);
    }
}

/* Fills what the mesh encloses: the samples that its closed triangles wind around or touch, and
 * those that its loose triangles surround, by a vote of the six directions. */
void karst_fill_mesh(karst_block *block, const karst_mesh_asset *mesh, bool smooth_normals,
                     const karst_transform *transform, const karst_paint *paint,
                     karst_engine *engine);

/* Fills all within half of `thickness`, in world voxels, of a triangle that is not a cap. */
void karst_fill_mesh_shell(karst_block *block, const karst_mesh_asset *mesh, double thickness,
                           const karst_transform *transform, const karst_paint *paint,
                           karst_engine *engine);
