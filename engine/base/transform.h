/* Affine placement: from a node's own coordinates to its parent's, or on to the world's. */
#pragma once

#include "engine/base/geometry.h"

/* outer = origin + forward * local. The origin stays apart from the matrices so that it can be
 * subtracted first, which keeps a far placement as precise as a near one. */
typedef struct karst_transform {
    karst_vec3 origin;
    karst_vec3 forward[3], inverse[3]; /* rows */
    bool only_moves;                   /* both matrices are the identity */
} karst_transform;

karst_transform karst_transform_identity(void);

/* Scales, turns about x, then y, then z, and moves. Quarter turns are exact. No scale is zero. */
karst_transform karst_transform_of(karst_vec3 scale, karst_vec3 degrees, karst_vec3 translate);

/* The transform that applies `inner`, then `outer`. */
karst_transform karst_transform_compose(const karst_transform *outer, const karst_transform *inner);

karst_transform karst_transform_invert(const karst_transform *transform);

/* A box around the transformed extent. */
karst_extent karst_transform_extent(const karst_transform *transform, karst_extent local);

/* An upper bound on the local length of a vector that is 1 long outside. */
double karst_transform_shrink(const karst_transform *transform);

/* Exact at multiples of 90, and the same bits on every machine. */
void karst_sincos_degrees(double degrees, double *sine, double *cosine);

static inline karst_vec3 karst_matrix_apply(const karst_vec3 rows[3], karst_vec3 vector) {
    return karst_vec3_of(karst_vec3_dot(rows[0], vector), karst_vec3_dot(rows[1], vector),
                         karst_vec3_dot(rows[2], vector));
}

static inline karst_vec3 karst_transform_point(const karst_transform *transform, karst_vec3 local) {
    return karst_vec3_add(transform->origin, karst_matrix_apply(transform->forward, local));
}

static inline karst_vec3 karst_transform_to_local(const karst_transform *transform,
                                                  karst_vec3 outer) {
    karst_vec3 offset = karst_vec3_sub(outer, transform->origin);
    return transform->only_moves ? offset : karst_matrix_apply(transform->inverse, offset);
}

/* The local direction of one outer axis. */
static inline karst_vec3 karst_transform_local_axis(const karst_transform *transform, int axis) {
    const karst_vec3 *rows = transform->inverse;
    return karst_vec3_of(rows[0].v[axis], rows[1].v[axis], rows[2].v[axis]);
}

/* A local normal or gradient as seen from outside; not of unit length. */
static inline karst_vec3 karst_transform_normal(const karst_transform *transform,
                                                karst_vec3 local) {
    if (transform->only_moves)
        return local;
    karst_vec3 sum = karst_vec3_scale(transform->inverse[0], local.x);
    sum = karst_vec3_along(sum, transform->inverse[1], local.y);
    return karst_vec3_along(sum, transform->inverse[2], local.z);
}
