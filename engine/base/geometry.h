/* Points and boxes, real and on the lattice. A box includes both its ends. */
#pragma once

#include "engine/base/memory.h"

#include <math.h>

enum {
    KARST_MAX_COORDINATE = 8000000,
    KARST_ENDLESS = 1 << 29, /* how far a lattice box reaches on a side that has no end */
};

typedef union karst_vec3 {
    struct {
        double x, y, z;
    };
    double v[3];
} karst_vec3;

typedef union karst_ivec3 {
    struct {
        int32_t x, y, z;
    };
    int32_t v[3];
} karst_ivec3;

/* Lattice points. Empty if min > max on any axis. */
typedef struct karst_box {
    karst_ivec3 min, max;
} karst_box;

/* Real space. Empty if min > max on any axis; infinite on a side that has no end. */
typedef struct karst_extent {
    karst_vec3 min, max;
} karst_extent;

static inline karst_vec3 karst_vec3_of(double x, double y, double z) {
    return (karst_vec3){.v = {x, y, z}};
}

static inline karst_ivec3 karst_ivec3_of(int32_t x, int32_t y, int32_t z) {
    return (karst_ivec3){.v = {x, y, z}};
}

static inline karst_vec3 karst_vec3_from(karst_ivec3 point) {
    return karst_vec3_of(point.x, point.y, point.z);
}

static inline karst_vec3 karst_vec3_add(karst_vec3 a, karst_vec3 b) {
    return karst_vec3_of(a.x + b.x, a.y + b.y, a.z + b.z);
}

static inline karst_vec3 karst_vec3_sub(karst_vec3 a, karst_vec3 b) {
    return karst_vec3_of(a.x - b.x, a.y - b.y, a.z - b.z);
}

static inline karst_vec3 karst_vec3_scale(karst_vec3 a, double factor) {
    return karst_vec3_of(a.x * factor, a.y * factor, a.z * factor);
}

/* a + b * factor */
static inline karst_vec3 karst_vec3_along(karst_vec3 a, karst_vec3 b, double factor) {
    return karst_vec3_add(a, karst_vec3_scale(b, factor));
}

static inline double karst_vec3_dot(karst_vec3 a, karst_vec3 b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

static inline karst_vec3 karst_vec3_cross(karst_vec3 a, karst_vec3 b) {
    return karst_vec3_of(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x);
}

static inline double karst_vec3_length(karst_vec3 a) {
    return sqrt(karst_vec3_dot(a, a));
}

/* Zero stays zero. */
static inline karst_vec3 karst_vec3_unit(karst_vec3 a) {
    double length = karst_vec3_length(a);
    return length > 0 ? karst_vec3_of(a.x / length, a.y / length, a.z / length) : a;
}

/* Division that rounds toward minus infinity; the divisor is positive. */
static inline int32_t karst_floor_div(int32_t value, int32_t divisor) {
    return value / divisor - (value % divisor < 0);
}

/* The lattice coordinate at or below `value`, kept within KARST_ENDLESS. NaN gives the lowest. */
static inline int32_t karst_floor_coordinate(double value) {
    if (!(value > -KARST_ENDLESS))
        return -KARST_ENDLESS;
    if (value >= KARST_ENDLESS)
        return KARST_ENDLESS;
    int32_t whole = (int32_t)value;
    return whole - (whole > value);
}

static inline int32_t karst_ceil_coordinate(double value) {
    return -karst_floor_coordinate(-value);
}

static inline karst_box karst_box_of(int32_t x0, int32_t y0, int32_t z0, int32_t x1, int32_t y1,
                                     int32_t z1) {
    return (karst_box){karst_ivec3_of(x0, y0, z0), karst_ivec3_of(x1, y1, z1)};
}

static inline karst_box karst_box_none(void) {
    return karst_box_of(0, 0, 0, -1, -1, -1);
}

static inline bool karst_box_is_empty(karst_box box) {
    return box.min.x > box.max.x || box.min.y > box.max.y || box.min.z > box.max.z;
}

static inline karst_box karst_box_intersect(karst_box a, karst_box b) {
    for (int axis = 0; axis < 3; axis++) {
        a.min.v[axis] = KARST_MAX(a.min.v[axis], b.min.v[axis]);
        a.max.v[axis] = KARST_MIN(a.max.v[axis], b.max.v[axis]);
    }
    return a;
}

static inline bool karst_box_overlaps(karst_box a, karst_box b) {
    return !karst_box_is_empty(karst_box_intersect(a, b));
}

static inline bool karst_box_has(karst_box box, karst_ivec3 point) {
    return karst_box_overlaps(box, (karst_box){point, point});
}

/* An empty box adds nothing to a union, stays empty when padded, and lies inside any other. */
karst_box karst_box_union(karst_box a, karst_box b);
karst_box karst_box_pad(karst_box box, int32_t margin);
bool karst_box_contains(karst_box outer, karst_box inner);

/* The number of points, as a double because that of an endless box fits no integer. */
double karst_box_volume(karst_box box);

karst_extent karst_extent_none(void);
karst_extent karst_extent_endless(void);
karst_extent karst_extent_around(karst_vec3 center, double radius);
karst_extent karst_extent_from(karst_box box);
bool karst_extent_is_empty(karst_extent extent);
bool karst_extent_is_finite(karst_extent extent); /* true of an empty one */
karst_extent karst_extent_union(karst_extent a, karst_extent b);
karst_extent karst_extent_intersect(karst_extent a, karst_extent b);
karst_extent karst_extent_pad(karst_extent extent, double margin);

/* The lattice points inside the extent; and the smallest lattice box around it. */
karst_box karst_extent_inner_box(karst_extent extent);
karst_box karst_extent_outer_box(karst_extent extent);
