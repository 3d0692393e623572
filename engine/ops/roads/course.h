/* A course: a smooth curve through points, as short straight stretches, and where it passes a
 * column of the world. Distances are those on a map, with no regard to height. */
#pragma once

#include "engine/base/geometry.h"
#include "engine/base/memory.h"

enum {
    KARST_COURSE_LEVELS = 5
};

typedef struct karst_course {
    const karst_vec3 *corners; /* no two in a row are in one column */
    size_t stretch_count;      /* one less than the corners */

    /* By level: what each run of 8, 64, 512 or more stretches covers. */
    const karst_extent *runs[KARST_COURSE_LEVELS];
} karst_course;

/* Goes through each of two or more points, no two in a row in one column. On the map it is a
 * centripetal Catmull-Rom spline, which makes no loops. Its height never overshoots a point, and
 * points on one grade give that grade all the way. */
karst_course karst_course_make(const karst_vec3 *points, size_t count, karst_arena *arena);

/* Of the straight line between two points. */
double karst_map_distance(karst_vec3 a, karst_vec3 b);

karst_extent karst_course_stretch_extent(const karst_course *course, size_t index);

/* A place where the course comes nearer to a column than it is just before and after. */
typedef struct karst_pass {
    double distance, height;
} karst_pass;

/* False if that does not happen on this stretch. */
bool karst_course_pass(const karst_course *course, size_t index, double x, double z,
                       karst_pass *pass);

/* The first stretch from `index` on that may meet an area, seen from above. If there is none, a
 * number that is past the last. */
size_t karst_course_next_near(const karst_course *course, size_t index, const karst_extent *area);
