/* Moves a capsule along a line until it touches the terrain. */
#pragma once

#include "engine/collide/solids.h"
#include "engine/query/raycast.h"

#define KARST_MIN_CAPSULE_RADIUS 0.001
#define KARST_MAX_CAPSULE_RADIUS 32.0
#define KARST_MAX_CAPSULE_LENGTH 128.0 /* of its axis */

/* The answer to a query with a shape. The states are those of a ray. */
typedef struct karst_touch {
    karst_ray_state state;
    double distance;             /* while pending, how far is known to be clear */
    karst_vec3 position, normal; /* on the surface, and from there toward the air */
    uint8_t material;
} karst_touch;

typedef struct karst_sweep {
    karst_capsule capsule;
    karst_vec3 direction; /* of length 1 */
    double max_distance;

    /* KARST_RAY_INSIDE if the capsule overlaps a solid at the start: a hit at distance 0, at
     * `from`, whose normal faces the direction. */
    karst_touch touch;
    bool starts_free; /* once that is known */
} karst_sweep;

/* Fails, with that pointer, for a point outside the world. */
bool karst_point_check(karst_vec3 point, const char *pointer, karst_error *err);

/* An error's pointer is "/from", "/to" or "/radius". */
bool karst_capsule_check(const karst_capsule *capsule, karst_error *err);

/* Checks and starts a sweep. The direction and the distance are as for a ray. */
bool karst_sweep_start(karst_sweep *sweep, karst_capsule capsule, karst_vec3 direction,
                       double max_distance, karst_error *err);

/* Takes a pending sweep as far as the chunks at hand allow. If it stays pending, the terrain has
 * been asked for the chunks that stopped it and for up to `look_ahead` more along its way. */
void karst_sweep_cast(karst_sweep *sweep, karst_solids *solids, int look_ahead);

/* The point within a capsule that is nearest to its axis: a hit whose distance is from the axis and
 * whose normal points there, or a miss. Pending if a chunk is not at hand. The second function
 * takes the triangles of one chunk alone. */
karst_touch karst_capsule_touch(karst_solids *solids, const karst_capsule *capsule);
karst_touch karst_capsule_touch_chunk(karst_solids *solids, const karst_capsule *capsule,
                                      karst_ivec3 index);

/* The material of a solid that the capsule overlaps, or air. False if a chunk is not at hand. */
bool karst_capsule_test(karst_solids *solids, const karst_capsule *capsule, uint8_t *material);

/* The same for a capsule that a game has placed: one that is in by no more than the rounding of the
 * surface rests on it, and is free. */
bool karst_capsule_test_resting(karst_solids *solids, const karst_capsule *capsule,
                                uint8_t *material);
