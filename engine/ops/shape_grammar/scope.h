/* A scope: the turned box in which a grammar's shape stands. */
#pragma once

#include "engine/base/transform.h"

/* It reaches from 0 to size.y along its y axis, and half its size each way along x and z. */
typedef struct karst_scope {
    karst_vec3 base;    /* the middle of its floor */
    karst_vec3 axes[3]; /* of unit length and square to each other; left-handed once mirrored */
    karst_vec3 size;
} karst_scope;

enum {
    KARST_FACE_FRONT, /* +z */
    KARST_FACE_BACK,
    KARST_FACE_RIGHT, /* +x */
    KARST_FACE_LEFT,
    KARST_FACE_TOP,
    KARST_FACE_BOTTOM,
    KARST_FACES,
};

/* A cube of 1 that stands on the origin. */
karst_scope karst_scope_unit(void);

/* The point at an offset from the base, along the scope's axes. */
karst_vec3 karst_scope_point(const karst_scope *scope, karst_vec3 offset);
karst_vec3 karst_scope_middle(const karst_scope *scope);

/* Turns the scope about its own x, then y, then z, keeping `pivot` in place. */
void karst_scope_rotate(karst_scope *scope, karst_vec3 degrees, karst_vec3 pivot);

/* Grows each side by so much, or shrinks it, to no less than nothing. */
void karst_scope_pad(karst_scope *scope, karst_vec3 margin);

/* The part from `start` to `end`, measured along an axis from its lower side. */
karst_scope karst_scope_part(const karst_scope *scope, int axis, double start, double end);

/* The slab just inside a face, with z pointing out of it. A side's y still points up. */
karst_scope karst_scope_face(const karst_scope *scope, int face, double thickness);

/* Its image in a plane, and after a turn about a line, through `point` with a unit `direction`. */
karst_scope karst_scope_mirrored(const karst_scope *scope, karst_vec3 point, karst_vec3 direction);
karst_scope karst_scope_orbited(const karst_scope *scope, karst_vec3 point, karst_vec3 direction,
                                double degrees);

/* Whether two scopes share some volume. Touching is not enough. */
bool karst_scopes_overlap(const karst_scope *a, const karst_scope *b);

/* From the unit scope to this one, whose sizes are above 0. */
karst_transform karst_scope_transform(const karst_scope *scope);
