/* View selection: which chunks to draw from an eye point, at which levels, with which seams. */
#pragma once

#include "engine/mesh/seams.h"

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
