/* The geometry of scopes. */
#include "engine/ops/shape_grammar/scope.h"

/* Scopes that overlap by less than this only touch. */
#define TOUCHING 1e-6

karst_scope karst_scope_unit(void) {
    return (karst_scope){.axes = {{.x = 1}, {.y = 1}, {.z = 1}}, .size = {.v = {1, 1, 1}}};
}

static karst_vec3 direction_of(const karst_scope *scope, karst_vec3 local) {
    karst_vec3 sum = karst_vec3_scale(scope->axes[0], local.x);
    return karst_vec3_along(karst_vec3_along(sum, scope->axes[1], local.y), scope->axes[2],
                            local.z);
}

karst_vec3 karst_scope_point(const karst_scope *scope, karst_vec3 offset) {
    return karst_vec3_add(scope->base, direction_of(scope, offset));
}

karst_vec3 karst_scope_middle(const karst_scope *scope) {
    return karst_vec3_along(scope->base, scope->axes[1], scope->size.y / 2);
}

static void set_middle(karst_scope *scope, karst_vec3 middle) {
    scope->base = karst_vec3_along(middle, scope->axes[1], -scope->size.y / 2);
}

void karst_scope_rotate(karst_scope *scope, karst_vec3 degrees, karst_vec3 pivot) {
    karst_scope before = *scope;
    karst_transform turn =
        karst_transform_of(karst_vec3_of(1, 1, 1), degrees, karst_vec3_of(0, 0, 0));
    for (int axis = 0; axis < 3; axis++)
        scope->axes[axis] = direction_of(&before, turn.inverse[axis]);
    karst_vec3 offset = karst_matrix_apply(before.axes, karst_vec3_sub(before.base, pivot));
    scope->base = karst_vec3_add(pivot, direction_of(scope, offset));
}

void karst_scope_pad(karst_scope *scope, karst_vec3 margin) {
    karst_vec3 middle = karst_scope_middle(scope);
    for (int axis = 0; axis < 3; axis++)
        scope->size.v[axis] = KARST_MAX(scope->size.v[axis] + 2 * margin.v[axis], 0);
    set_middle(scope, middle);
}

karst_scope karst_scope_part(const karst_scope *scope, int axis, double start, double end) {
    karst_scope part = *scope;
    double shift = axis == 1 ? start : (start + end - scope->size.v[axis]) / 2;
    part.base = karst_vec3_along(scope->base, scope->axes[axis], shift);
    part.size.v[axis] = end - start;
    return part;
}

karst_scope karst_scope_face(const karst_scope *scope, int face, double thickness) {
    /* The parent's axis, counted from 1 and signed, that each of the face's axes follows. */
    static const int layouts[KARST_FACES][3] = {{1, 2, 3},  {-1, 2, -3}, {-3, 2, 1},
                                                {3, 2, -1}, {1, -3, 2},  {1, 3, -2}};
    karst_scope slab;
    for (int axis = 0; axis < 3; axis++) {
        int from = layouts[face][axis];
        slab.axes[axis] = karst_vec3_scale(scope->axes[__builtin_abs(from) - 1], from < 0 ? -1 : 1);
        slab.size.v[axis] = scope->size.v[__builtin_abs(from) - 1];
    }
    karst_vec3 middle =
        karst_vec3_along(karst_scope_middle(scope), slab.axes[2], (slab.size.z - thickness) / 2);
    slab.size.z = thickness;
    set_middle(&slab, middle);
    return slab;
}

static karst_vec3 reflect(karst_vec3 vector, karst_vec3 normal) {
    return karst_vec3_along(vector, normal, -2 * karst_vec3_dot(vector, normal));
}

karst_scope karst_scope_mirrored(const karst_scope *scope, karst_vec3 point, karst_vec3 direction) {
    karst_scope image = *scope;
    image.base = karst_vec3_add(point, reflect(karst_vec3_sub(scope->base, point), direction));
    for (int axis = 0; axis < 3; axis++)
        image.axes[axis] = reflect(scope->axes[axis], direction);
    return image;
}

static karst_vec3 orbit(karst_vec3 vector, karst_vec3 direction, double sine, double cosine) {
    karst_vec3 along = karst_vec3_scale(direction, karst_vec3_dot(vector, direction));
    karst_vec3 turned = karst_vec3_along(along, karst_vec3_sub(vector, along), cosine);
    return karst_vec3_along(turned, karst_vec3_cross(direction, vector), sine);
}

karst_scope karst_scope_orbited(const karst_scope *scope, karst_vec3 point, karst_vec3 direction,
                                double degrees) {
    double sine;
    double cosine;
    karst_sincos_degrees(degrees, &sine, &cosine);
    karst_scope image = *scope;
    image.base =
        karst_vec3_add(point, orbit(karst_vec3_sub(scope->base, point), direction, sine, cosine));
    for (int axis = 0; axis < 3; axis++)
        image.axes[axis] = orbit(scope->axes[axis], direction, sine, cosine);
    return image;
}

static double half_width(const karst_scope *scope, karst_vec3 direction) {
    karst_vec3 lean = karst_matrix_apply(scope->axes, direction);
    return (fabs(lean.x) * scope->size.x + fabs(lean.y) * scope->size.y +
            fabs(lean.z) * scope->size.z) /
           2;
}

/* Two boxes are apart exactly if one of 15 directions shows a gap between their shadows. */
bool karst_scopes_overlap(const karst_scope *a, const karst_scope *b) {
    karst_vec3 apart = karst_vec3_sub(karst_scope_middle(a), karst_scope_middle(b));
    for (int i = 0; i < 15; i++) {
        karst_vec3 direction = i < 9 ? karst_vec3_cross(a->axes[i / 3], b->axes[i % 3])
                                     : (i < 12 ? a : b)->axes[i % 3];
        double length = karst_vec3_length(direction);
        double gap = fabs(karst_vec3_dot(apart, direction)) - half_width(a, direction) -
                     half_width(b, direction);
        if (length > TOUCHING && gap > -TOUCHING * length)
            return false;
    }
    return true;
}

karst_transform karst_scope_transform(const karst_scope *scope) {
    karst_transform transform = {.origin = scope->base};
    for (int axis = 0; axis < 3; axis++) {
        transform.inverse[axis] = karst_vec3_scale(scope->axes[axis], 1 / scope->size.v[axis]);
        for (int row = 0; row < 3; row++)
            transform.forward[row].v[axis] = scope->axes[axis].v[row] * scope->size.v[axis];
    }
    return transform;
}
