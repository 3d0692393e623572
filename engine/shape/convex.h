/* Convex solids. A line meets one in a single span, which gives whole rows of samples at once and
 * exact crossings without a search. */
#pragma once

#include "engine/shape/shape.h"

typedef enum karst_convex_kind {
    KARST_SPHERE,     /* center a, radius */
    KARST_BOX,        /* corners a and b */
    KARST_CAPSULE,    /* from a to b, radius */
    KARST_CYLINDER,   /* from a to b, which differ, radius */
    KARST_CONE,       /* a base of that radius at a, the tip at b */
    KARST_POLYHEDRON, /* behind all of `planes`, and reaching no further than corners a and b */
} karst_convex_kind;

/* Solid where (p - point) . normal <= 0. */
typedef struct karst_plane {
    karst_vec3 point, normal;
} karst_plane;

typedef struct karst_convex {
    karst_convex_kind kind;
    karst_vec3 a, b;
    double radius;
    const karst_plane *planes;
    size_t plane_count;
} karst_convex;

/* In the solid's own coordinates. */
karst_extent karst_convex_extent(const karst_convex *solid);

/* Whether a point, in those coordinates, is inside or on the solid. */
bool karst_convex_contains(const karst_convex *solid, karst_vec3 point);

typedef struct karst_convex_shape {
    karst_shape shape;
    karst_convex solid;
    const karst_transform *transform;
} karst_convex_shape;

/* The solid placed in the world by `transform`, which it borrows. */
karst_convex_shape karst_convex_place(const karst_convex *solid, const karst_transform *transform);

void karst_fill_convex(karst_block *block, const karst_convex *solid,
                       const karst_transform *transform, const karst_paint *paint,
                       karst_engine *engine);
