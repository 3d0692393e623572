/* A crossing: where a surface cuts one lattice edge, and its normal there, in 32 bits.
 *
 *   bits  0-11  position from the edge's lower end, in 4096ths: 1 to 4095
 *   bits 12-21  u, signed: the normal's part along axis (edge + 1) % 3
 *   bits 22-31  v, signed: its part along axis (edge + 2) % 3
 *
 * The normal is scaled so that |u| + |v| + w = 511, where w >= 0 is its part along the edge. So it
 * always leans toward the edge's upper end, and the materials say which way is out: it points at
 * the air if the lower end is solid, and away from it otherwise. */
#pragma once

#include "engine/base/geometry.h"

typedef uint32_t karst_crossing;

enum {
    KARST_CROSSING_STEPS = 4096,
    KARST_NORMAL_SUM = 511,
    KARST_CROSSING_MIDDLE = KARST_CROSSING_STEPS / 2, /* halfway, square to the edge */
};

static inline int32_t karst_crossing_steps(karst_crossing crossing) {
    return (int32_t)(crossing & (KARST_CROSSING_STEPS - 1));
}

/* From 0 at the lower end to 1 at the upper, and never either. */
static inline double karst_crossing_position(karst_crossing crossing) {
    return karst_crossing_steps(crossing) * (1.0 / KARST_CROSSING_STEPS);
}

static inline int32_t karst_crossing_u(karst_crossing crossing) {
    return (int32_t)(crossing << 10) >> 22;
}

static inline int32_t karst_crossing_v(karst_crossing crossing) {
    return (int32_t)crossing >> 22;
}

static inline int32_t karst_crossing_w(karst_crossing crossing) {
    return KARST_NORMAL_SUM - __builtin_abs(karst_crossing_u(crossing)) -
           __builtin_abs(karst_crossing_v(crossing));
}

static inline bool karst_crossing_is_valid(karst_crossing crossing) {
    return karst_crossing_steps(crossing) > 0 && karst_crossing_w(crossing) >= 0;
}

static inline karst_crossing karst_crossing_pack(int32_t steps, int32_t u, int32_t v) {
    return (uint32_t)steps | ((uint32_t)u & 0x3ff) << 12 | (uint32_t)v << 22;
}

/* The unit normal, pointing from the lower end's material into the upper end's. */
static inline karst_vec3 karst_crossing_normal(karst_crossing crossing, int axis) {
    karst_vec3 normal;
    normal.v[axis] = karst_crossing_w(crossing);
    normal.v[(axis + 1) % 3] = karst_crossing_u(crossing);
    normal.v[(axis + 2) % 3] = karst_crossing_v(crossing);
    return karst_vec3_unit(normal);
}

/* A position, or NaN, as the nearest step strictly inside the edge. */
static inline int32_t karst_crossing_quantize(double position) {
    double steps = position * KARST_CROSSING_STEPS + 0.5;
    return steps >= KARST_CROSSING_STEPS - 1 ? KARST_CROSSING_STEPS - 1
           : steps >= 1                      ? (int32_t)steps
                                             : 1;
}

/* `normal` may have any length, and points from the lower end's material into the upper end's: pass
 * a shape's outward normal if the lower end is inside it, else the opposite. One that leans the
 * wrong way is laid flat, and one that is zero or not finite becomes the edge's direction. */
static inline karst_crossing karst_crossing_make(int axis, double position, karst_vec3 normal) {
    double along = normal.v[axis] > 0 ? normal.v[axis] : 0;
    double first = normal.v[axis == 2 ? 0 : axis + 1];
    double second = normal.v[axis == 0 ? 2 : axis - 1];
    double sum = along + fabs(first) + fabs(second);
    int32_t steps = karst_crossing_quantize(position);
    if (!(sum > 0x1p-1000 && sum < INFINITY))
        return karst_crossing_pack(steps, 0, 0);
    double scale = KARST_NORMAL_SUM / sum;
    int32_t u = (int32_t)(fabs(first) * scale + 0.5);
    int32_t v = (int32_t)(fabs(second) * scale + 0.5);
    v = KARST_MIN(v, KARST_NORMAL_SUM - u);
    return karst_crossing_pack(steps, first < 0 ? -u : u, second < 0 ? -v : v);
}
