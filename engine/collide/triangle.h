/* A capsule against one triangle: how near they are, and when they meet. */
#pragma once

#include "engine/base/geometry.h"

/* A capsule overlaps a solid only if it is in by more than this, so one that a sweep has stopped
 * does not. */
#define KARST_CONTACT_DEPTH 1e-5

/* All points within `radius` of the line from `from` to `to`, which is its axis. */
typedef struct karst_capsule {
    karst_vec3 from, to;
    double radius;
} karst_capsule;

/* Counter-clockwise seen from the air. */
typedef struct karst_triangle {
    karst_vec3 points[3];
    karst_vec3 facing; /* toward the air, and twice the area long */
    uint8_t material;
} karst_triangle;

typedef struct karst_contact {
    double distance;
    karst_vec3 position; /* on the triangle */
    karst_vec3 normal;   /* of length 1, from there toward the capsule */
} karst_contact;

static inline karst_capsule karst_capsule_moved(karst_capsule capsule, karst_vec3 direction,
                                                double distance) {
    capsule.from = karst_vec3_along(capsule.from, direction, distance);
    capsule.to = karst_vec3_along(capsule.to, direction, distance);
    return capsule;
}

/* The square of the distance from a point to the capsule's axis. */
double karst_axis_distance_squared(const karst_capsule *capsule, karst_vec3 point);

/* Whether the capsule's axis comes within `reach` of the triangle. If so, gives the nearest point.
 * Within KARST_CONTACT_DEPTH of the axis, the normal is the triangle's own. */
bool karst_triangle_near(const karst_triangle *triangle, const karst_capsule *capsule, double reach,
                         karst_contact *contact);

/* Whether a capsule that moves along a direction of length 1 meets the triangle's front within
 * `length`. If so, gives how far it has moved by then, which is never too far. One that only grazes
 * the triangle, or that touches it and moves no deeper, does not meet it. */
bool karst_triangle_meet(const karst_triangle *triangle, const karst_capsule *capsule,
                         karst_vec3 direction, double length, karst_contact *contact);

/* 1 if the line from `start` to `end` passes through from the air, -1 if into the air, else 0. */
int karst_triangle_crossing(const karst_triangle *triangle, karst_vec3 start, karst_vec3 end);
