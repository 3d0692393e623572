/* Distances from the viewers' eyes, as GET view measures them, and boxes around the eyes. */
#include "clients/c/replica/view/sight.h"

#include <string.h>

#define KEPT_WIDTHS 0.25

/* A drawn chunk's seams read chunks up to this many of their widths beyond the radius. */
#define SEAM_WIDTHS 3.0

bool karst_sight_place(karst_sight *sight, karst_viewer viewer) {
    size_t place = 0;
    while (place < sight->count && sight->viewers[place].number != viewer.number)
        place++;
    const karst_viewer *old = &sight->viewers[place];
    if (place < sight->count && old->radius == viewer.radius && old->detail == viewer.detail &&
        karst_vec3_length(karst_vec3_sub(old->eye, viewer.eye)) == 0)
        return false;
    sight->viewers[place] = viewer;
    sight->count += place == sight->count;
    return true;
}

bool karst_sight_remove(karst_sight *sight, uint32_t number) {
    for (size_t i = 0; i < sight->count; i++) {
        if (sight->viewers[i].number == number) {
            sight->viewers[i] = sight->viewers[--sight->count];
            return true;
        }
    }
    return false;
}

static double margin_of(int lod, karst_leeway leeway) {
    return leeway == KARST_KEPT ? KEPT_WIDTHS * karst_view_width(lod) : 0;
}

/* Chunks nearer than this are split. Two widths beyond the radius none touches one that is drawn.
 */
static double split_distance(const karst_viewer *viewer, int lod, karst_leeway leeway) {
    double width = karst_view_width(lod);
    return KARST_MIN(viewer->detail * width, viewer->radius + KARST_VIEW_DETAIL * width) +
           margin_of(lod, leeway);
}

bool karst_sight_splits(const karst_sight *sight, karst_chunk_key key, karst_leeway leeway) {
    for (size_t i = 0; i < sight->count && key.lod > 0; i++) {
        const karst_viewer *viewer = &sight->viewers[i];
        if (karst_view_distance(viewer->eye, key) < split_distance(viewer, key.lod, leeway))
            return true;
    }
    return false;
}

bool karst_sight_draws(const karst_sight *sight, karst_chunk_key key, karst_leeway leeway) {
    for (size_t i = 0; i < sight->count; i++) {
        const karst_viewer *viewer = &sight->viewers[i];
        if (karst_view_distance(viewer->eye, key) <= viewer->radius + margin_of(key.lod, leeway))
            return karst_view_is_in_world(key);
    }
    return false;
}

karst_child_wishes karst_sight_children(const karst_sight *sight, karst_chunk_key parent,
                                        karst_leeway leeway) {
    karst_child_wishes wishes = {0};
    int lod = parent.lod - 1;
    for (const karst_viewer *at = sight->viewers; at < sight->viewers + sight->count; at++) {
        double distances[KARST_CHILDREN], radius = at->radius + margin_of(lod, leeway);
        double reach = lod > 0 ? split_distance(at, lod, leeway) : 0;
        karst_view_child_distances(at->eye, parent, distances);
        for (int part = 0; part < KARST_CHILDREN; part++) {
            wishes.split |= (unsigned)(distances[part] < reach) << part;
            wishes.drawn |= (unsigned)(distances[part] <= radius) << part;
        }
    }
    return wishes;
}

double karst_sight_distance(const karst_sight *sight, karst_chunk_key key) {
    double least = INFINITY;
    for (size_t i = 0; i < sight->count; i++) {
        double distance = karst_view_distance(sight->viewers[i].eye, key);
        least = KARST_MIN(least, distance);
    }
    return least;
}

int karst_sight_top_level(const karst_sight *sight) {
    int lod = 0;
    for (size_t i = 0; i < sight->count; i++) {
        while (lod < KARST_MAX_LOD && karst_view_width(lod) < sight->viewers[i].radius)
            lod++;
    }
    return lod;
}

/* The chunks that come within `distance` of the eye along every axis. */
static karst_box chunks_near(karst_vec3 eye, double distance, int lod) {
    karst_box box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = (int32_t)ceil((eye.v[axis] - distance) / karst_view_width(lod)) - 1;
        box.max.v[axis] = (int32_t)floor((eye.v[axis] + distance) / karst_view_width(lod));
    }
    return box;
}

karst_box karst_sight_box(const karst_sight *sight, const karst_viewer *viewer, int lod) {
    double reach = viewer->radius + SEAM_WIDTHS * karst_view_width(lod);
    karst_box in_reach = chunks_near(viewer->eye, reach, lod);
    if (lod == KARST_MAX_LOD)
        return in_reach;
    karst_box box = chunks_near(viewer->eye, split_distance(viewer, lod + 1, KARST_KEPT), lod + 1);
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = 2 * box.min.v[axis];
        box.max.v[axis] = 2 * box.max.v[axis] + 1;
    }
    /* Another viewer may see what this one has split beyond its own radius. */
    return sight->count > 1 ? box : karst_box_intersect(box, in_reach);
}

karst_box karst_viewer_core(const karst_viewer *viewer, int lod) {
    const double side_per_diagonal = 0.577; /* just under 1 / sqrt 3 */
    return chunks_near(viewer->eye, side_per_diagonal * split_distance(viewer, lod, KARST_WANTED),
                       lod);
}

double karst_viewer_most_fine_chunks(const karst_viewer *viewer) {
    double side = 2 * (floor(2 * split_distance(viewer, 1, KARST_KEPT) / karst_view_width(1)) + 2);
    return side * side * side;
}
