/* Nearest points of a segment and a triangle, and from those the time of a first touch. */
#include "engine/collide/triangle.h"

enum {
    MAX_ADVANCES = 48, /* each at least halves the way that is left */
};

static const double TOUCHING = 1e-9;
static const double ON_SURFACE = KARST_CONTACT_DEPTH;

/* A move that would go in by less than this passes. It is above the rounding of a position at the
 * world's edge, which would otherwise stop a capsule that slides along what it touches. */
static const double GRAZE = 5e-8;

static const double PARALLEL = 1e-12; /* the sine of an angle, or for two lines its square */

static double square(karst_vec3 vector) {
    return karst_vec3_dot(vector, vector);
}

static double within_unit(double value) {
    return KARST_CLAMP(value, 0.0, 1.0);
}

double karst_axis_distance_squared(const karst_capsule *capsule, karst_vec3 point) {
    karst_vec3 axis = karst_vec3_sub(capsule->to, capsule->from);
    karst_vec3 offset = karst_vec3_sub(point, capsule->from);
    double along = karst_vec3_dot(offset, axis);
    if (along > 0)
        offset = karst_vec3_along(offset, axis, -KARST_MIN(along / square(axis), 1.0));
    return square(offset);
}

/* Above the triangle's plane, times the length of `facing`. */
static double height_of(const karst_triangle *triangle, karst_vec3 point) {
    return karst_vec3_dot(karst_vec3_sub(point, triangle->points[0]), triangle->facing);
}

/* Whether a point lies straight above or below the triangle. */
static bool is_over(const karst_triangle *triangle, karst_vec3 point) {
    for (int i = 0, before = 2; i < 3; before = i++) {
        karst_vec3 side = karst_vec3_sub(triangle->points[i], triangle->points[before]);
        karst_vec3 offset = karst_vec3_sub(point, triangle->points[before]);
        if (karst_vec3_dot(karst_vec3_cross(side, offset), triangle->facing) < 0)
            return false;
    }
    return true;
}

/* The point on the rim that is nearest to the axis, and the way from there to the axis. */
static karst_vec3 nearest_on_rim(const karst_triangle *triangle, const karst_capsule *capsule,
                                 karst_vec3 *way) {
    karst_vec3 axis = karst_vec3_sub(capsule->to, capsule->from), nearest = {0};
    double axis_square = square(axis), least = INFINITY;
    for (int i = 0, before = 2; i < 3; before = i++) {
        karst_vec3 start = triangle->points[before];
        karst_vec3 side = karst_vec3_sub(triangle->points[i], start);
        karst_vec3 offset = karst_vec3_sub(capsule->from, start);
        double side_square = square(side), shared = karst_vec3_dot(axis, side);
        double by_side = karst_vec3_dot(offset, side), by_axis = karst_vec3_dot(offset, axis);
        double skew = axis_square * side_square - shared * shared, on_axis = 0;
        if (skew > PARALLEL * axis_square * side_square)
            on_axis = within_unit((shared * by_side - by_axis * side_square) / skew);
        double on_side = within_unit((shared * on_axis + by_side) / side_square);
        if (axis_square > 0)
            on_axis = within_unit((shared * on_side - by_axis) / axis_square);
        karst_vec3 gap = karst_vec3_along(karst_vec3_along(offset, axis, on_axis), side, -on_side);
        if (square(gap) < least) {
            least = square(gap);
            nearest = karst_vec3_along(start, side, on_side);
            *way = gap;
        }
    }
    return nearest;
}

static karst_vec3 point_in_plane(karst_vec3 start, karst_vec3 end, double first, double second) {
    return karst_vec3_along(start, karst_vec3_sub(end, start), first / (first - second));
}

static karst_contact find_contact(const karst_triangle *triangle, const karst_capsule *capsule) {
    double first = height_of(triangle, capsule->from), second = height_of(triangle, capsule->to);
    karst_vec3 point = fabs(second) < fabs(first) ? capsule->to : capsule->from;
    double height = fabs(second) < fabs(first) ? second : first;
    if (first * second < 0) {
        point = point_in_plane(capsule->from, capsule->to, first, second);
        height = 0;
    }
    if (is_over(triangle, point)) {
        double scale = 1 / karst_vec3_length(triangle->facing);
        double distance = fabs(height) * scale;
        bool is_behind = height < 0 && distance > ON_SURFACE;
        karst_vec3 normal = karst_vec3_scale(triangle->facing, is_behind ? -scale : scale);
        return (karst_contact){distance, karst_vec3_along(point, normal, -distance), normal};
    }
    karst_vec3 way = {0}, position = nearest_on_rim(triangle, capsule, &way);
    karst_contact contact = {karst_vec3_length(way), position};

    /* An axis that passes the plane beside the triangle may end above or below it. */
    for (int end = 0; end < 2 && first * second < 0; end++) {
        karst_vec3 tip = end ? capsule->to : capsule->from;
        double share = (end ? second : first) / square(triangle->facing);
        karst_vec3 rise = karst_vec3_scale(triangle->facing, share);
        if (square(rise) < square(way) && is_over(triangle, tip)) {
            way = rise;
            contact = (karst_contact){karst_vec3_length(way), karst_vec3_sub(tip, rise)};
        }
    }
    contact.normal = contact.distance > ON_SURFACE ? karst_vec3_scale(way, 1 / contact.distance)
                                                   : karst_vec3_unit(triangle->facing);
    return contact;
}

/* Whether a range of heights keeps further than `reach` from the triangle's plane. */
static bool is_clear(const karst_triangle *triangle, double lowest, double highest, double reach) {
    double least = lowest > 0 ? lowest : highest < 0 ? highest : 0;
    return least * least > reach * reach * square(triangle->facing);
}

bool karst_triangle_near(const karst_triangle *triangle, const karst_capsule *capsule, double reach,
                         karst_contact *contact) {
    double first = height_of(triangle, capsule->from), second = height_of(triangle, capsule->to);
    if (is_clear(triangle, KARST_MIN(first, second), KARST_MAX(first, second), reach))
        return false;
    *contact = find_contact(triangle, capsule);
    return contact->distance <= reach;
}

/* The gap between two convex shapes is a convex function of the way that one has moved. So Newton's
 * method nears its first zero from before, and a tangent that stays clear proves a miss. */
bool karst_triangle_meet(const karst_triangle *triangle, const karst_capsule *capsule,
                         karst_vec3 direction, double length, karst_contact *contact) {
    double descent = -karst_vec3_dot(triangle->facing, direction);
    if (descent <= 0 || descent * descent <= PARALLEL * PARALLEL * square(triangle->facing))
        return false;
    double first = height_of(triangle, capsule->from), second = height_of(triangle, capsule->to);
    if (is_clear(triangle, KARST_MIN(first, second) - descent * length, KARST_MAX(first, second),
                 capsule->radius))
        return false;

    /* It meets nothing before it meets the plane. */
    double above = KARST_MIN(first, second) - capsule->radius * karst_vec3_length(triangle->facing);
    double moved = KARST_MAX(above / descent, 0.0);
    for (int advances = 0;; advances++) {
        karst_capsule there = karst_capsule_moved(*capsule, direction, moved);
        *contact = find_contact(triangle, &there);
        double gap = KARST_MAX(contact->distance - capsule->radius, 0.0);
        double closing = -karst_vec3_dot(contact->normal, direction);
        if (closing * (length - moved) <= gap + GRAZE)
            return false;
        if (gap <= TOUCHING || advances == MAX_ADVANCES)
            break;
        moved += gap / closing;
    }
    contact->distance = moved;
    return true;
}

int karst_triangle_crossing(const karst_triangle *triangle, karst_vec3 start, karst_vec3 end) {
    double first = height_of(triangle, start), second = height_of(triangle, end);
    if ((first > 0) == (second > 0) ||
        !is_over(triangle, point_in_plane(start, end, first, second)))
        return 0;
    return first > 0 ? 1 : -1;
}
