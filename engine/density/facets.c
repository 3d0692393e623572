/* The solid in a cell lies behind all of its planes where they bulge, and behind any of them where
 * they hollow. Where they do both, the nearest crossings count most. */
#include "engine/density/facets.h"

#include "engine/density/surface.h"

#include <string.h>

/* In voxels: how far a crossing may be off another's plane through rounding alone. */
#define FLAT 0.01

/* Makes a point that is exactly on the surface solid, whatever the rounding. */
#define SKIN (1.0 / KARST_CROSSING_STEPS)

/* Normals this alike belong to one smooth face: the cosine of 40 degrees. */
#define SAME_FACE 0.766

static bool is_solid(const karst_block *block, karst_ivec3 at) {
    return block->materials[karst_index_at(&block->lattice, at)] != KARST_AIR;
}

static double depth_behind(const karst_facets *self, int plane, karst_vec3 point) {
    return karst_vec3_dot(karst_vec3_sub(self->points[plane], point), self->normals[plane]);
}

static void open_cell(karst_facets *self, karst_ivec3 cell) {
    const karst_block *block = self->block;
    self->has_cell = self->is_convex = self->is_concave = true;
    self->cell = cell;
    self->count = 0;
    for (int edge = 0; edge < KARST_MAX_FACETS; edge++) {
        int axis = edge / 4;
        karst_ivec3 low = karst_ivec3_step(karst_ivec3_step(cell, (axis + 1) % 3, edge & 1),
                                           (axis + 2) % 3, edge >> 1 & 1);
        karst_ivec3 high = karst_ivec3_step(low, axis, 1);
        if (!karst_size_holds(block->lattice.size, high) ||
            is_solid(block, low) == is_solid(block, high))
            continue;
        karst_crossing crossing = block->crossings[axis][karst_index_at(&block->lattice, low)];
        self->points[self->count] = karst_vec3_from(low);
        self->points[self->count].v[axis] += karst_crossing_position(crossing);
        self->normals[self->count++] =
            karst_vec3_scale(karst_crossing_normal(crossing, axis), is_solid(block, low) ? 1 : -1);
    }
    for (int plane = 0; plane < self->count; plane++) {
        for (int other = 0; other < self->count; other++) {
            double depth = depth_behind(self, plane, self->points[other]);
            self->is_convex &= depth > -FLAT;
            self->is_concave &= depth < FLAT;
        }
    }
}

/* Falls with the fourth power of a crossing's distance. */
static double weight_at(const karst_facets *self, int plane, karst_vec3 point) {
    karst_vec3 away = karst_vec3_sub(self->points[plane], point);
    double square = karst_vec3_dot(away, away) + FLAT;
    return 1 / (square * square);
}

/* The plane that bounds the solid at a point. */
static int ruling_plane(const karst_facets *self, karst_vec3 point) {
    int best = 0;
    double highest = -INFINITY;
    for (int plane = 0; plane < self->count; plane++) {
        double depth = depth_behind(self, plane, point);
        double rank = self->is_convex    ? -depth
                      : self->is_concave ? depth
                                         : weight_at(self, plane, point);
        if (rank > highest) {
            highest = rank;
            best = plane;
        }
    }
    return best;
}

double karst_facets_depth(karst_facets *facets, karst_vec3 point, karst_vec3 *normal) {
    karst_ivec3 cell;
    for (int axis = 0; axis < 3; axis++) {
        int32_t last = KARST_MAX(facets->block->lattice.size.v[axis] - 2, 0);
        int32_t low = karst_floor_coordinate(point.v[axis]);
        cell.v[axis] = KARST_CLAMP(low, 0, last);
    }
    if (!facets->has_cell || memcmp(&cell, &facets->cell, sizeof cell) != 0)
        open_cell(facets, cell);
    if (facets->count == 0)
        return is_solid(facets->block, cell) ? 1 : -1;

    /* The planes of one face are blended, so that a curved one does not come out in facets. */
    karst_vec3 ruling = facets->normals[ruling_plane(facets, point)], sum = {0};
    double depth = 0, total = 0;
    for (int plane = 0; plane < facets->count; plane++) {
        if (karst_vec3_dot(facets->normals[plane], ruling) < SAME_FACE)
            continue;
        double weight = weight_at(facets, plane, point);
        depth += weight * depth_behind(facets, plane, point);
        sum = karst_vec3_along(sum, facets->normals[plane], weight);
        total += weight;
    }
    *normal = sum;
    return depth / total + SKIN;
}
