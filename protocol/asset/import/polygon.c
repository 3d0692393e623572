/* Ear clipping, as seen along the face's mean normal. */
#include "protocol/asset/import/polygon.h"

typedef struct polygon {
    const karst_position *vertices;
    uint32_t *corners;
    size_t count;
    karst_vec3 normal;
} polygon;

static karst_vec3 normal_of(const polygon *face, karst_triangle triangle) {
    karst_vec3 points[3];
    karst_triangle_points(face->vertices, triangle, points);
    return karst_triangle_normal(points);
}

/* Above 0 for a turn to the left. */
static double turn(const polygon *face, uint32_t a, uint32_t b, uint32_t c) {
    return karst_vec3_dot(normal_of(face, (karst_triangle){{a, b, c}}), face->normal);
}

static karst_triangle triangle_at(const polygon *face, size_t at) {
    return (karst_triangle){{face->corners[(at + face->count - 1) % face->count], face->corners[at],
                             face->corners[(at + 1) % face->count]}};
}

static bool is_convex(const polygon *face) {
    for (size_t at = 0; at < face->count; at++)
        if (karst_vec3_dot(normal_of(face, triangle_at(face, at)), face->normal) < 0)
            return false;
    return true;
}

static bool is_ear(const polygon *face, karst_triangle ear) {
    uint32_t a = ear.corners[0], b = ear.corners[1], c = ear.corners[2];
    if (turn(face, a, b, c) <= 0)
        return false;
    for (size_t i = 0; i < face->count; i++) {
        uint32_t other = face->corners[i];
        if (other != a && other != b && other != c && turn(face, a, b, other) >= 0 &&
            turn(face, b, c, other) >= 0 && turn(face, c, a, other) >= 0)
            return false;
    }
    return true;
}

static karst_triangle *clip_ears(polygon *face, karst_triangle *out, int64_t *budget) {
    for (size_t at = 0, misses = 0; face->count > 3 && misses<face->count && * budget> 0;) {
        karst_triangle ear = triangle_at(face, at);
        *budget -= (int64_t)face->count;
        if (is_ear(face, ear)) {
            *out++ = ear;
            face->count--;
            memmove(face->corners + at, face->corners + at + 1,
                    (face->count - at) * sizeof(uint32_t));
            misses = 0;
        } else {
            misses++;
        }
        at = (at + 1) % face->count;
    }
    return out;
}

void karst_polygon_cut(const karst_position *vertices, uint32_t *corners, size_t count,
                       karst_triangle *out, int64_t *budget) {
    polygon face = {vertices, corners, count};
    for (size_t i = 2; count > 3 && i < count; i++) {
        karst_triangle blade = {{corners[0], corners[i - 1], corners[i]}};
        face.normal = karst_vec3_add(face.normal, normal_of(&face, blade));
    }
    if (count > 3 && !is_convex(&face))
        out = clip_ears(&face, out, budget);
    for (size_t i = 2; i < face.count; i++)
        *out++ = (karst_triangle){{corners[0], corners[i - 1], corners[i]}};
}
