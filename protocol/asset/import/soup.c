/* Collects a mesh's faces, cuts them into triangles and welds their vertices. */
#include "protocol/asset/import/soup.h"

#include "engine/base/map.h"
#include "protocol/asset/import/polygon.h"
#include "protocol/asset/import/repair.h"

#include <stdlib.h>

/* Vertices weld if they share a cell of a grid this fine across the mesh. It is shifted by an odd
 * part of a cell, so that round numbers and their rounding errors fall into the same one. */
#define WELD_CELLS 0x1p21
#define WELD_SHIFT 0.618

/* The grid that closes cracks has at least so many cells across the mesh, and along a side. */
#define CRACK_CELLS 256
#define CRACK_CELLS_A_SIDE 4

/* A mesh this many times further from the origin than it is wide keeps few bits in a float. */
#define FAR_RATIO 4096

/* The most memory that reading, welding, repairing and indexing take, as measured. A vertex is
 * spare if a closed surface of as many triangles would not have it, and so brings caps. */
enum {
    VERTEX_BYTES = 12,
    TRIANGLE_BYTES = 88,
    SPARE_VERTEX_BYTES = 96,
};

bool karst_soup_expect(const karst_soup *soup, double vertices, double triangles) {
    vertices += (double)soup->vertex_count;
    triangles += (double)soup->triangle_count;
    if (vertices <= KARST_SOUP_MAX_VERTICES && triangles <= KARST_SOUP_MAX_TRIANGLES)
        return true;
    return karst_refuse(soup->source,
                        "the mesh has at least %.0f triangles and %.0f vertices, and the limits "
                        "are %d and %d; simplify or split it",
                        triangles, vertices, KARST_SOUP_MAX_TRIANGLES, KARST_SOUP_MAX_VERTICES);
}

bool karst_soup_add_vertex(karst_soup *soup, karst_vec3 point) {
    if (!karst_soup_expect(soup, 1, 0) || !karst_claim(soup->source, VERTEX_BYTES))
        return false;
    if (soup->source->options->z_up)
        point = karst_vec3_of(point.x, point.z, -point.y);
    karst_position vertex;
    for (int axis = 0; axis < 3; axis++) {
        if (!(fabs(point.v[axis]) <= KARST_MESH_ASSET_MAX_COORDINATE))
            return karst_refuse(soup->source,
                                "a vertex has the coordinate %g, and must lie within %g either way",
                                point.v[axis], KARST_MESH_ASSET_MAX_COORDINATE);
        vertex.v[axis] = (float)point.v[axis] + 0.0F; /* makes -0 into 0 */
    }
    soup->vertices =
        karst_grow(soup->vertices, &soup->vertex_capacity, soup->vertex_count + 1, sizeof vertex);
    soup->vertices[soup->vertex_count++] = vertex;
    return true;
}

static size_t face_start(const karst_soup *soup, size_t face) {
    return face > 0 ? soup->face_ends[face - 1] : 0;
}

bool karst_soup_add_corner(karst_soup *soup, double vertex) {
    if (!(vertex >= 0 && vertex < KARST_SOUP_MAX_VERTICES) || vertex != (uint32_t)vertex)
        return karst_refuse(soup->source, "a face names a vertex that does not exist");
    if (soup->corner_count - face_start(soup, soup->face_count) >= 2) {
        if (!karst_soup_expect(soup, 0, 1) || !karst_claim(soup->source, TRIANGLE_BYTES))
            return false;
        soup->triangle_count++;
    }
    soup->corners = karst_grow(soup->corners, &soup->corner_capacity, soup->corner_count + 1,
                               sizeof *soup->corners);
    soup->corners[soup->corner_count++] = (uint32_t)vertex;
    return true;
}

void karst_soup_end_face(karst_soup *soup) {
    size_t start = face_start(soup, soup->face_count);
    if (soup->corner_count - start < 3) {
        soup->corner_count = start;
        return;
    }
    soup->face_ends = karst_grow(soup->face_ends, &soup->face_capacity, soup->face_count + 1,
                                 sizeof *soup->face_ends);
    soup->face_ends[soup->face_count++] = (uint32_t)soup->corner_count;
}

/* The box around the vertices that faces use, which must exist. */
static bool measure(const karst_soup *soup, karst_extent *extent) {
    if (soup->face_count == 0)
        return karst_refuse(soup->source, "the file has no faces: it is cut short, or holds only "
                                          "points or lines, which enclose nothing");
    *extent = karst_extent_none();
    for (size_t i = 0; i < soup->corner_count; i++) {
        if (soup->corners[i] >= soup->vertex_count)
            return karst_refuse(soup->source, "a face names a vertex beyond the %zu in the file",
                                soup->vertex_count);
        if (!karst_source_goes_on(soup->source, i))
            return false;
        karst_vec3 point = karst_position_point(soup->vertices[soup->corners[i]]);
        *extent = karst_extent_union(*extent, (karst_extent){point, point});
    }
    return true;
}

static bool claim_spare_vertices(karst_soup *soup, size_t distinct) {
    if (distinct <= soup->triangle_count / 2 + soup->spare_vertex_count)
        return true;
    soup->spare_vertex_count++;
    return karst_claim(soup->source, SPARE_VERTEX_BYTES);
}

/* Points each corner at the first vertex that was met in its cell of a grid. Returns how many
 * vertices are left, or 0 if there is no room for them. */
static size_t weld_on_grid(karst_soup *soup, karst_vec3 origin, double cell_size, double shift) {
    karst_map cells = KARST_MAP_OF(karst_ivec3);
    const karst_position **welded = karst_alloc_zeroed(soup->vertex_count, sizeof *welded);
    uint32_t *corner = soup->corners, *end = corner + soup->corner_count;
    for (; corner < end && karst_source_goes_on(soup->source, end - corner) &&
           claim_spare_vertices(soup, cells.count);
         corner++) {
        const karst_position *vertex = &soup->vertices[*corner], **first = &welded[*corner];
        if (!*first) {
            karst_ivec3 cell;
            for (int axis = 0; axis < 3; axis++)
                cell.v[axis] = (int32_t)((vertex->v[axis] - origin.v[axis]) / cell_size + shift);
            *first = karst_map_get(&cells, &cell);
            if (!*first)
                karst_map_put(&cells, &cell, *first = vertex);
        }
        *corner = (uint32_t)(*first - soup->vertices);
    }
    size_t count = corner == end ? cells.count : 0;
    free(welded);
    karst_map_free(&cells);
    return count;
}

/* The harmonic mean of each face's first side, which the short ones govern. */
static double short_side(const karst_soup *soup) {
    double sum = 0;
    for (size_t face = 0; face < soup->face_count; face++) {
        const uint32_t *corners = soup->corners + face_start(soup, face);
        double length =
            karst_vec3_length(karst_vec3_sub(karst_position_point(soup->vertices[corners[0]]),
                                             karst_position_point(soup->vertices[corners[1]])));
        sum += length > 0 ? 1 / length : 0;
    }
    return sum > 0 ? (double)soup->face_count / sum : 0;
}

/* A closed surface has a vertex for every two triangles. One with over three is full of cracks, and
 * is welded again more coarsely: two points within a quarter cell share a cell in one of four
 * grids that are each shifted by a quarter. */
static bool weld(karst_soup *soup, karst_extent extent) {
    double size = karst_vec3_length(karst_vec3_sub(extent.max, extent.min));
    if (size == 0)
        return true;
    if (karst_vec3_length(extent.min) > FAR_RATIO * size)
        karst_warn(soup->source, "the mesh lies far from its origin, which costs it precision; "
                                 "move it there before exporting");
    size_t count = weld_on_grid(soup, extent.min, size / WELD_CELLS, WELD_SHIFT);
    if (2 * count <= 3 * soup->triangle_count)
        return count > 0;
    double coarse = fmin(short_side(soup) / CRACK_CELLS_A_SIDE, size / CRACK_CELLS);
    for (int grid = 0; grid < 4 && coarse > size / WELD_CELLS; grid++)
        if (weld_on_grid(soup, extent.min, coarse, WELD_SHIFT + grid / 4.0) == 0)
            return false;
    return true;
}

/* Drops triangles with two corners alike, and numbers the vertices in order of use. */
static void compact(const karst_soup *soup, karst_triangles *data) {
    uint32_t *numbers = karst_alloc_zeroed(soup->vertex_count, sizeof *numbers), kept = 0;
    data->vertices = karst_alloc(soup->vertex_count * sizeof *data->vertices);
    for (size_t i = 0; i < soup->triangle_count; i++) {
        uint32_t *corners = data->triangles[i].corners;
        if (corners[0] == corners[1] || corners[1] == corners[2] || corners[2] == corners[0])
            continue;
        for (uint32_t *corner = corners; corner < corners + 3; corner++) {
            if (numbers[*corner] == 0) {
                data->vertices[data->vertex_count] = soup->vertices[*corner];
                numbers[*corner] = ++data->vertex_count;
            }
            *corner = numbers[*corner] - 1;
        }
        data->triangles[kept++] = data->triangles[i];
    }
    data->role_counts[KARST_TRIANGLE_SURFACE] = kept;
    free(numbers);
}

static bool make_triangles(karst_soup *soup, karst_triangles *data) {
    karst_extent extent;
    if (!measure(soup, &extent) || !weld(soup, extent))
        return false;
    karst_triangle *next = data->triangles = karst_alloc(soup->triangle_count * sizeof *next);
    int64_t budget = KARST_POLYGON_BUDGET;
    for (size_t face = 0; face < soup->face_count; face++) {
        size_t start = face_start(soup, face), count = soup->face_ends[face] - start;
        if (!karst_source_goes_on(soup->source, face))
            return false;
        karst_polygon_cut(soup->vertices, soup->corners + start, count, next, &budget);
        next += count - 2;
    }
    compact(soup, data);
    return karst_triangles_count(data) > 0 ||
           karst_refuse(soup->source, "every face of the mesh has shrunk to a line or a point");
}

karst_asset *karst_soup_finish(karst_soup *soup, bool read) {
    karst_triangles data = {0};
    read = read && make_triangles(soup, &data);
    free(soup->vertices);
    free(soup->corners);
    free(soup->face_ends);
    if (read)
        karst_repair_mesh(&data, soup->source);
    read = read && karst_source_goes_on(soup->source, 0);
    if (read &&
        KARST_MAX(karst_triangles_count(&data), data.vertex_count) > KARST_MESH_ASSET_MAX_TRIANGLES)
        read = karst_refuse(soup->source,
                            "once repaired, the mesh has over %d triangles or vertices; simplify "
                            "or split it",
                            KARST_MESH_ASSET_MAX_TRIANGLES);
    if (read)
        return &karst_mesh_asset_make_yielding(data, soup->source->options->engine)->asset;
    free(data.vertices);
    free(data.triangles);
    return NULL;
}
