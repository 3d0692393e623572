/* Choosing the next change to the layout's shape. Each brings the tree nearer to what the viewers
 * want, and keeps neighbours a level apart:
 *
 *  1. Retreat: merge or stop drawing what is no longer kept.
 *  2. Cover: draw the leaves that are within a radius and not drawn, however coarse. Or else
 *  3. Sharpen: split a few leaves, nearest first. */
#pragma once

#include "clients/c/replica/view/sight.h"
#include "clients/c/replica/view/sketch.h"

enum {
    KARST_PLAN_MAX_EFFORT = 24, /* 4 for each leaf with a surface that is split, and 1 for others */
};

typedef struct karst_plan {
    karst_job_priority chunk_priority;
    size_t due; /* the leaves that are yet to be drawn or split, the sketch's included */
    bool covers;
    bool is_partial; /* less effort would give another plan */
} karst_plan;

/* Fills an empty sketch, which may stay empty, and asks for some chunks that the next will need.
 * With no effort it retreats all the way, and does not sharpen. With `prefers_sharpening`, it
 * covers only if it cannot sharpen. */
karst_plan karst_plan_sketch(karst_sketch *sketch, const karst_sight *sight, int effort,
                             bool prefers_sharpening);
