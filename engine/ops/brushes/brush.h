/* What the round brushes share: their ball, and the way to a wide view of it and back. */
#pragma once

#include "engine/density/sculpt.h"
#include "engine/ops/node.h"

enum {
    KARST_BRUSH_MAX_RADIUS = 256
};

enum {
    KARST_RIM_FADE,
    KARST_RIM_ROUND,
};

extern const char *const karst_rim_choices[];

/* The first member of each brush's parameters. */
typedef struct karst_brush {
    karst_vec3 center;
    double radius;
    double strength;
    int32_t rim;
} karst_brush;

#define KARST_BRUSH_FIELDS                                                         \
    {"center", KARST_FIELD_POINT, offsetof(karst_brush, center), .required = true, \
     .help = "The middle of the brush."},                                          \
    {                                                                              \
        "radius", KARST_FIELD_NUMBER, offsetof(karst_brush, radius),               \
            .required = true, .positive = true, .max = KARST_BRUSH_MAX_RADIUS,     \
            .help = "In voxels. The effect fades to nothing here."                 \
    }

#define KARST_BRUSH_RIM_FIELD                                                                  \
    {                                                                                          \
        "rim", KARST_FIELD_CHOICE, offsetof(karst_brush, rim),                                 \
            .choices = karst_rim_choices,                                                      \
            .help = "With `round` the surface stops at a smooth ball just inside the radius, " \
                    "however many dabs fall on one spot."                                      \
    }

/* The samples of one row that lie inside the ball. */
typedef struct karst_brush_span {
    size_t index; /* of the first, in the view */
    int32_t count;
    karst_vec3 first; /* from the centre to it, in the brush's coordinates and in radii */
} karst_brush_span;

/* One application of a brush. */
typedef struct karst_dab {
    karst_sculpt sculpt;
    const karst_brush_span *spans;
    size_t span_count;
    karst_vec3 step;     /* from one sample of a span to the next, in radii */
    double least_radius; /* in voxels */
    karst_arena_mark mark;
} karst_dab;

/* Fills in the node's estimate, given the brush's own nanoseconds for each sample. */
void karst_brush_estimate(karst_node *node, const karst_frame *frame, double sample_cost);

/* Takes a view whose distances reach `layers` from the surface, from the engine's scratch. */
karst_dab karst_dab_begin(const karst_node *node, const karst_frame *frame,
                          const karst_block *block, int32_t layers, karst_engine *engine);

/* Writes the view back, and rewinds the scratch to where it was before the dab began. */
void karst_dab_end(karst_dab *dab, const karst_frame *frame, karst_block *block,
                   karst_engine *engine);

static inline karst_vec3 karst_dab_point(const karst_dab *dab, const karst_brush_span *span,
                                         int32_t sample) {
    return karst_vec3_along(span->first, dab->step, sample);
}

/* Holds a sample's new value back so that the surface stays within a round rim. Nearer to the
 * radius, an edge has an end that the brush cannot move, and the surface would stop at the lattice.
 * `goal` is the value that endless dabs would lead to. */
void karst_dab_hold_at_rim(const karst_dab *dab, const karst_brush_span *span, int32_t sample,
                           double goal);

/* 1 at the centre and 0 at the rim, and level at both. */
static inline float karst_brush_falloff(karst_vec3 point) {
    double left = KARST_MAX(1 - karst_vec3_dot(point, point), 0);
    return (float)(left * left);
}
