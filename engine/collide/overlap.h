/* Whether a capsule overlaps the terrain, and the push that frees it. */
#pragma once

#include "engine/collide/sweep.h"

#define KARST_MAX_PUSH 64.0

/* A miss if the capsule is free, and pending if a chunk is not at hand: then call it again.
 *
 * A hit if moving it by `distance` along `normal` leaves it free and touching the terrain, at
 * `position`. Against a plane, a ball or a corner no push is shorter; in a tangle of surfaces one
 * may be. The material is that of a solid that it overlaps.
 *
 * KARST_RAY_INSIDE if it is buried: no push up to KARST_MAX_PUSH was found. That is then the
 * distance, and the normal points up. */
karst_touch karst_push_out(karst_solids *solids, const karst_capsule *capsule);

/* The same, but a miss too for one that only rests: see karst_capsule_test_resting(). */
karst_touch karst_overlap(karst_solids *solids, const karst_capsule *capsule);
