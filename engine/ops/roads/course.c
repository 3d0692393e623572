/* Lays a course span by span, and then gives it its heights by the distance travelled. */
#include "engine/ops/roads/course.h"

enum {
    MIN_SPAN_STRETCHES = 8,
    MAX_SPAN_STRETCHES = 64,
    RUN_SHIFT = 3, /* from each level of runs to the next */
};

#define STRETCH_LENGTH 3.0 /* voxels, unless a span would have too few or too many */

double karst_map_distance(karst_vec3 a, karst_vec3 b) {
    return sqrt((a.x - b.x) * (a.x - b.x) + (a.z - b.z) * (a.z - b.z));
}

/* From `from` to `to` as t goes from 0 to 1, with those rates at its ends. */
static double cubic(double from, double to, double first_rate, double last_rate, double t) {
    double rise = to - from, rest = 1 - t;
    return from + t * (rise + rest * ((first_rate - rise) * rest - (last_rate - rise) * t));
}

static size_t stretches_in_span(const karst_vec3 *start) {
    double count = ceil(karst_map_distance(start[0], start[1]) / STRETCH_LENGTH);
    return (size_t)KARST_CLAMP(count, MIN_SPAN_STRETCHES, MAX_SPAN_STRETCHES);
}

/* In this spline, crossing a span takes the square root of its length. */
static double span_time(const karst_vec3 *start) {
    return sqrt(karst_map_distance(start[0], start[1]));
}

static karst_vec3 span_velocity(const karst_vec3 *start) {
    return karst_vec3_scale(karst_vec3_sub(start[1], start[0]), 1 / span_time(start));
}

static karst_vec3 velocity_at(const karst_vec3 *points, size_t count, size_t index) {
    if (index == 0 || index == count - 1)
        return span_velocity(points + KARST_MIN(index, count - 2));
    const karst_vec3 *here = points + index;
    double before = span_time(here - 1), after = span_time(here);
    karst_vec3 sum = karst_vec3_scale(span_velocity(here - 1), after / (before + after));
    return karst_vec3_along(sum, span_velocity(here), before / (before + after));
}

/* Writes the corners of a span that follow its first, each with the distance travelled along the
 * span in place of its height. Returns the last. */
static karst_vec3 *lay_span(const karst_vec3 *points, size_t count, size_t span,
                            karst_vec3 *first) {
    const karst_vec3 *ends = points + span;
    karst_vec3 leaving = karst_vec3_scale(velocity_at(points, count, span), span_time(ends));
    karst_vec3 arriving = karst_vec3_scale(velocity_at(points, count, span + 1), span_time(ends));
    size_t steps = stretches_in_span(ends);
    double travelled = 0;
    for (size_t step = 1; step <= steps; step++) {
        double t = (double)step / (double)steps;
        first[step].x = cubic(ends[0].x, ends[1].x, leaving.x, arriving.x, t);
        first[step].z = cubic(ends[0].z, ends[1].z, leaving.z, arriving.z, t);
        travelled += karst_map_distance(first[step - 1], first[step]);
        first[step].y = travelled;
    }
    return first + steps;
}

/* The harmonic mean of the grades on either side, and level at a summit or a dip. That is gentle
 * enough not to overshoot (Fritsch and Butland). */
static double grade_at(const double *grades, size_t span_count, size_t index) {
    double before = grades[KARST_MAX(index, 1) - 1];
    double after = grades[KARST_MIN(index, span_count - 1)];
    return before * after > 0 ? 2 * before * after / (before + after) : 0;
}

static void set_heights(const karst_vec3 *points, const double *grades, size_t span_count,
                        karst_vec3 *corners) {
    for (size_t span = 0; span < span_count; span++) {
        size_t steps = stretches_in_span(points + span);
        double length = corners[steps].y;
        double leaving = grade_at(grades, span_count, span) * length;
        double arriving = grade_at(grades, span_count, span + 1) * length;
        for (size_t step = 1; step <= steps; step++)
            corners[step].y = cubic(points[span].y, points[span + 1].y, leaving, arriving,
                                    corners[step].y / length);
        corners += steps;
    }
}

static int shift_of(int level) {
    return RUN_SHIFT * (level + 1);
}

static const karst_extent *make_runs(const karst_course *course, int level, karst_arena *arena) {
    size_t part_count = ((course->stretch_count - 1) >> RUN_SHIFT * level) + 1;
    karst_extent *runs = KARST_ARRAY(arena, karst_extent, ((part_count - 1) >> RUN_SHIFT) + 1);
    for (size_t i = 0; i < part_count; i++) {
        karst_extent part =
            level ? course->runs[level - 1][i] : karst_course_stretch_extent(course, i);
        karst_extent *run = &runs[i >> RUN_SHIFT];
        *run = i % (1 << RUN_SHIFT) ? karst_extent_union(*run, part) : part;
    }
    return runs;
}

karst_course karst_course_make(const karst_vec3 *points, size_t count, karst_arena *arena) {
    size_t span_count = count - 1, stretch_count = 0;
    for (size_t span = 0; span < span_count; span++)
        stretch_count += stretches_in_span(points + span);
    karst_vec3 *corners = KARST_ARRAY(arena, karst_vec3, stretch_count + 1), *last = corners;
    double *grades = KARST_ARRAY(arena, double, span_count);
    corners[0] = points[0];
    for (size_t span = 0; span < span_count; span++) {
        last = lay_span(points, count, span, last);
        grades[span] = (points[span + 1].y - points[span].y) / last->y;
    }
    set_heights(points, grades, span_count, corners);
    karst_course course = {corners, stretch_count};
    for (int level = 0; level < KARST_COURSE_LEVELS; level++)
        course.runs[level] = make_runs(&course, level, arena);
    return course;
}

karst_extent karst_course_stretch_extent(const karst_course *course, size_t index) {
    return karst_extent_union(karst_extent_around(course->corners[index], 0),
                              karst_extent_around(course->corners[index + 1], 0));
}

static bool misses(const karst_extent *run, const karst_extent *area) {
    return run->max.x < area->min.x || run->min.x > area->max.x || run->max.z < area->min.z ||
           run->min.z > area->max.z;
}

/* Skips the longest run that starts at the stretch and misses, until there is none. */
size_t karst_course_next_near(const karst_course *course, size_t index, const karst_extent *area) {
    while (index < course->stretch_count) {
        size_t skipped = 0;
        for (int level = 0; level < KARST_COURSE_LEVELS; level++) {
            size_t length = (size_t)1 << shift_of(level);
            if (index & (length - 1) ||
                !misses(&course->runs[level][index >> shift_of(level)], area))
                break;
            skipped = length;
        }
        if (!skipped)
            break;
        index += skipped;
    }
    return index;
}

/* Where a column lies along a stretch: 0 at its start, and 1 at its end. */
static double share_along(const karst_vec3 *start, double x, double z) {
    double way_x = start[1].x - start[0].x, way_z = start[1].z - start[0].z;
    double square = way_x * way_x + way_z * way_z;
    return square > 0 ? ((x - start->x) * way_x + (z - start->z) * way_z) / square : 1;
}

/* A corner counts as part of the stretch that starts there. */
bool karst_course_pass(const karst_course *course, size_t index, double x, double z,
                       karst_pass *pass) {
    const karst_vec3 *start = course->corners + index;
    double share = share_along(start, x, z);
    if ((share >= 1 && index + 1 < course->stretch_count) ||
        (share <= 0 && index > 0 && share_along(start - 1, x, z) < 1))
        return false;
    karst_vec3 nearest =
        karst_vec3_along(start[0], karst_vec3_sub(start[1], start[0]), KARST_CLAMP(share, 0, 1));
    *pass = (karst_pass){karst_map_distance(nearest, karst_vec3_of(x, 0, z)), nearest.y};
    return true;
}
