/* A course: a smooth curve through points, as short straight stretches, and where it passes a
 * column of the world. Distances are those on a map, with no regard to height. */
#pragma once

#include "engine/base/geometry.h"
#include "engine/base/memory.h"

typedef struct karst_course {
    const karst_vec3 *corners; /* no two in a row are in one column */
    size_t stretch_count;      /* one less than the corners */
} karst_course;

/* Goes through each of two or more points, no two in a row in one column. On the map it is a
 * centripetal Catmull-Rom spline, which makes no loops. Its height never overshoots a point, and
 * points on one grade give that grade all the way. */
karst_course karst_course_make(const karst_vec3 *points, size_t count, karst_arena *arena);

/* Of the straight line between two points. */
double karst_map_distance(karst_vec3 a, karst_vec3 b);

karst_extent karst_course_stretch_extent(karst_course course, size_t index);

/* A place where the course comes nearer to a column than it is just before and after. */
typedef struct karst_pass {
    double distance, height;
} karst_pass;

/* False if that does not happen on this stretch. */
bool karst_course_pass(karst_course course, size_t index, double x, double z, karst_pass *pass);
