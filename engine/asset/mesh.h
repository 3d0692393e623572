/* A triangle mesh asset, indexed by a bounding-volume hierarchy, and the solids made from it. */
#pragma once

#include "engine/asset/asset.h"
#include "engine/shape/shape.h"

enum {
    KARST_MESH_ASSET_MAX_TRIANGLES = 1 << 23, /* caps included; and as many vertices */
    KARST_MESH_ASSET_MAX_DEPTH = 64,          /* of the hierarchy */
};

/* Surface and cap triangles together are closed: each edge is run as often one way as the other. */
typedef enum karst_triangle_role {
    KARST_TRIANGLE_SURFACE,
    KARST_TRIANGLE_CAP,   /* added over a hole */
    KARST_TRIANGLE_LOOSE, /* of a sheet or scrap that encloses nothing by itself */
    KARST_TRIANGLE_ROLES,
} karst_triangle_role;

typedef struct karst_vertex {
    float v[3];
} karst_vertex;

typedef struct karst_triangle {
    uint32_t corners[3]; /* counter-clockwise from outside */
} karst_triangle;

/* Plain arrays from karst_alloc(). The triangles are grouped by role, in the order of the roles. */
typedef struct karst_triangles {
    karst_vertex *vertices;
    karst_triangle *triangles;
    uint32_t vertex_count;
    uint32_t role_counts[KARST_TRIANGLE_ROLES];
} karst_triangles;

typedef struct karst_bvh_node {
    float min[3], max[3];
    uint32_t first; /* of two child nodes, or in a leaf of its entries in `order` */
    uint16_t count; /* of triangles; 0 unless it is a leaf */
    uint16_t roles; /* a bit for each role found below */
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

static inline karst_vec3 karst_vertex_point(karst_vertex vertex) {
    return karst_vec3_of(vertex.v[0], vertex.v[1], vertex.v[2]);
}

static inline karst_triangle_role karst_triangle_role_of(const karst_triangles *data,
                                                         uint32_t triangle) {
    uint32_t surface = data->role_counts[KARST_TRIANGLE_SURFACE];
    if (triangle < surface)
        return KARST_TRIANGLE_SURFACE;
    return triangle - surface < data->role_counts[KARST_TRIANGLE_CAP] ? KARST_TRIANGLE_CAP
                                                                      : KARST_TRIANGLE_LOOSE;
}

/* Fills what the mesh encloses: the samples that its closed triangles wind around or touch, and
 * those that have an odd number of loose triangles in most of the six directions. */
void karst_fill_mesh(karst_block *block, const karst_mesh_asset *mesh, bool smooth_normals,
                     const karst_transform *transform, const karst_paint *paint,
                     karst_engine *engine);

/* Fills all within half of `thickness`, in world voxels, of a triangle that is not a cap. */
void karst_fill_mesh_shell(karst_block *block, const karst_mesh_asset *mesh, double thickness,
                           const karst_transform *transform, const karst_paint *paint,
                           karst_engine *engine);
