/* A weighted sum of squared distances to planes, after Garland and Heckbert.
 *
 * Each is measured from a point of its own, so it is as exact far from the origin as near it. At an
 * offset x from that point the sum is x . (matrix x) + 2 slope . x + constant. */
#pragma once

#include "engine/base/geometry.h"

/* Zero has no planes. */
typedef struct karst_quadric {
    karst_vec3 diagonal, mixed; /* of the symmetric matrix: xx, yy, zz and yz, zx, xy */
    karst_vec3 slope;
    double constant, weight;
} karst_quadric;

/* Adds a plane through the quadric's own point. The normal has length 1. */
static inline void karst_quadric_add_plane(karst_quadric *sum, karst_vec3 normal, double weight) {
    karst_vec3 n = normal;
    sum->diagonal =
        karst_vec3_along(sum->diagonal, karst_vec3_of(n.x * n.x, n.y * n.y, n.z * n.z), weight);
    sum->mixed =
        karst_vec3_along(sum->mixed, karst_vec3_of(n.y * n.z, n.z * n.x, n.x * n.y), weight);
    sum->weight += weight;
}

/* Half the sum's gradient at an offset. */
static inline karst_vec3 karst_quadric_slope(const karst_quadric *sum, karst_vec3 at) {
    karst_vec3 d = sum->diagonal, m = sum->mixed;
    return karst_vec3_add(sum->slope, karst_vec3_of(d.x * at.x + m.z * at.y + m.y * at.z,
                                                    m.z * at.x + d.y * at.y + m.x * at.z,
                                                    m.y * at.x + m.x * at.y + d.z * at.z));
}

static inline double karst_quadric_at(const karst_quadric *sum, karst_vec3 at) {
    return karst_vec3_dot(karst_vec3_add(karst_quadric_slope(sum, at), sum->slope), at) +
           sum->constant;
}

/* Adds the planes of `other`. The point of `sum` lies at `offset` from that of `other`. */
static inline void karst_quadric_add(karst_quadric *sum, const karst_quadric *other,
                                     karst_vec3 offset) {
    sum->diagonal = karst_vec3_add(sum->diagonal, other->diagonal);
    sum->mixed = karst_vec3_add(sum->mixed, other->mixed);
    sum->slope = karst_vec3_add(sum->slope, karst_quadric_slope(other, offset));
    sum->constant += karst_quadric_at(other, offset);
    sum->weight += other->weight;
}
