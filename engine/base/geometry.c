/* Box arithmetic. */
#include "engine/base/geometry.h"

karst_box karst_box_union(karst_box a, karst_box b) {
    if (karst_box_is_empty(a) || karst_box_is_empty(b))
        return karst_box_is_empty(a) ? b : a;
    for (int axis = 0; axis < 3; axis++) {
        a.min.v[axis] = KARST_MIN(a.min.v[axis], b.min.v[axis]);
        a.max.v[axis] = KARST_MAX(a.max.v[axis], b.max.v[axis]);
    }
    return a;
}

karst_box karst_box_pad(karst_box box, int32_t margin) {
    if (karst_box_is_empty(box))
        return box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] -= margin;
        box.max.v[axis] += margin;
    }
    return box;
}

bool karst_box_contains(karst_box outer, karst_box inner) {
    return karst_box_is_empty(inner) ||
           (karst_box_has(outer, inner.min) && karst_box_has(outer, inner.max));
}

double karst_box_volume(karst_box box) {
    if (karst_box_is_empty(box))
        return 0;
    double volume = 1;
    for (int axis = 0; axis < 3; axis++)
        volume *= (double)box.max.v[axis] - box.min.v[axis] + 1;
    return volume;
}

karst_extent karst_extent_around(karst_vec3 center, double radius) {
    karst_vec3 reach = karst_vec3_of(radius, radius, radius);
    return (karst_extent){karst_vec3_sub(center, reach), karst_vec3_add(center, reach)};
}

karst_extent karst_extent_none(void) {
    return karst_extent_around(karst_vec3_of(0, 0, 0), -INFINITY);
}

karst_extent karst_extent_endless(void) {
    return karst_extent_around(karst_vec3_of(0, 0, 0), INFINITY);
}

karst_extent karst_extent_from(karst_box box) {
    return (karst_extent){karst_vec3_from(box.min), karst_vec3_from(box.max)};
}

bool karst_extent_is_empty(karst_extent extent) {
    return extent.min.x > extent.max.x || extent.min.y > extent.max.y ||
           extent.min.z > extent.max.z;
}

bool karst_extent_is_finite(karst_extent extent) {
    karst_vec3 size = karst_vec3_sub(extent.max, extent.min);
    return karst_extent_is_empty(extent) || isfinite(size.x + size.y + size.z);
}

karst_extent karst_extent_union(karst_extent a, karst_extent b) {
    if (karst_extent_is_empty(a) || karst_extent_is_empty(b))
        return karst_extent_is_empty(a) ? b : a;
    for (int axis = 0; axis < 3; axis++) {
        a.min.v[axis] = KARST_MIN(a.min.v[axis], b.min.v[axis]);
        a.max.v[axis] = KARST_MAX(a.max.v[axis], b.max.v[axis]);
    }
    return a;
}

karst_extent karst_extent_intersect(karst_extent a, karst_extent b) {
    for (int axis = 0; axis < 3; axis++) {
        a.min.v[axis] = KARST_MAX(a.min.v[axis], b.min.v[axis]);
        a.max.v[axis] = KARST_MIN(a.max.v[axis], b.max.v[axis]);
    }
    return a;
}

karst_extent karst_extent_pad(karst_extent extent, double margin) {
    if (karst_extent_is_empty(extent))
        return extent;
    karst_vec3 reach = karst_vec3_of(margin, margin, margin);
    return (karst_extent){karst_vec3_sub(extent.min, reach), karst_vec3_add(extent.max, reach)};
}

karst_box karst_extent_inner_box(karst_extent extent) {
    karst_box box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = karst_ceil_coordinate(extent.min.v[axis]);
        box.max.v[axis] = karst_floor_coordinate(extent.max.v[axis]);
    }
    return box;
}

karst_box karst_extent_outer_box(karst_extent extent) {
    if (karst_extent_is_empty(extent))
        return karst_box_none();
    karst_box box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = karst_floor_coordinate(extent.min.v[axis]);
        box.max.v[axis] = karst_ceil_coordinate(extent.max.v[axis]);
    }
    return box;
}
