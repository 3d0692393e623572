/* View selection: which chunks to draw from an eye point, at which levels, with which seams. */
#pragma once

#include "engine/mesh/seams.h"
#include "engine/ops/op.h"

enum {
    KARST_VIEW_DETAIL = 2, /* the default, and the least that keeps neighbours a level apart */
    KARST_VIEW_MAX_DETAIL = 16,
    KARST_VIEW_MAX_RADIUS = 65536,
    KARST_VIEW_MAX_CHUNKS = 65536,
};

typedef struct karst_view_options {
    karst_vec3 eye;
    double radius; /* chunks that come this near the eye are listed */

    /* A chunk gives way to eight finer ones when the eye is within this many of its widths. */
    double detail;
    int32_t max_lod;   /* with 0, all chunks are of level 0 and none has seams */
    size_t max_chunks; /* a view that would list more is refused */

    /* Optional. True only if the samples in karst_chunk_box(key) are all air, or all solid, at this
     * level and at every finer one alike. False is always safe. Nothing inside is listed or asked
     * about after a true, and the levels and seams of other chunks do not depend on the answer. */
    bool (*is_empty)(void *context, karst_chunk_key key);
    void *context;
} karst_view_options;

typedef struct karst_view_chunk {
    karst_chunk_key key;
    karst_seams seams;
    double distance; /* from the eye to the chunk's nearest point */
} karst_view_chunk;

/* Nearest first, in a fixed order. The caller frees `chunks`. */
typedef struct karst_view {
    karst_view_chunk *chunks;
    size_t count;
} karst_view;

static inline karst_view_options karst_view_defaults(karst_vec3 eye, double radius) {
    return (karst_view_options){.eye = eye,
                                .radius = radius,
                                .detail = KARST_VIEW_DETAIL,
                                .max_lod = KARST_MAX_LOD,
                                .max_chunks = KARST_VIEW_MAX_CHUNKS};
}

/* Checks the options, so they may come from outside. On failure the view is empty. Any thread. */
bool karst_view_select(const karst_view_options *options, karst_view *view, karst_error *err);

/* ---- The parts of a selection, for a replica that keeps a view up to date by itself ---- */

bool karst_view_check(const karst_view_options *options, karst_error *err);

static inline double karst_view_width(int lod) {
    return KARST_CHUNK_SIZE << lod;
}

/* From the eye to the chunk's nearest point; and the same for each of its karst_key_child(). */
double karst_view_distance(karst_vec3 eye, karst_chunk_key key);
void karst_view_child_distances(karst_vec3 eye, karst_chunk_key key,
                                double distances[KARST_CHILDREN]);

/* Whether the chunk owns any part of the world. No other is listed. */
bool karst_view_is_in_world(karst_chunk_key key);

/* The seams of a leaf of a balanced octree. `is_split` is asked about its level and the next. */
karst_seams karst_view_seams(karst_chunk_key leaf, bool (*is_split)(const void *, karst_chunk_key),
                             const void *tree);

/* Puts chunks in a view's order. */
void karst_view_sort(karst_view_chunk *chunks, size_t count);

/* Whether air or one kind of material meets another, apron included. A chunk has no faces unless it
 * or one of its finer neighbours has a surface. */
bool karst_chunk_has_surface(const karst_chunk *chunk, const karst_kinds *kinds,
                             karst_arena *scratch);

/* True only if the generator, which may be NULL, leaves the chunk all air. It samples nothing. */
bool karst_view_is_sky(const karst_op *generator, karst_chunk_key key);
