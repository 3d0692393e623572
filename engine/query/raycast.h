/* Rays against the terrain's surface, which engine/query/patch.h describes. */
#pragma once

#include "engine/query/terrain.h"

/* More than the world's diagonal. */
#define KARST_MAX_RAY_DISTANCE (4.0 * KARST_MAX_COORDINATE)

typedef enum karst_ray_state {
    KARST_RAY_PENDING, /* not cast yet, or stopped at a chunk that is not at hand */
    KARST_RAY_MISS,
    KARST_RAY_HIT,
    KARST_RAY_INSIDE, /* it starts in a solid: a hit at distance 0, whose normal faces the ray */
} karst_ray_state;

typedef struct karst_ray {
    karst_vec3 origin, direction; /* the direction has length 1 */
    double max_distance;

    karst_ray_state state;
    double distance; /* to the hit; while pending, how far the way is known to be clear */
    karst_vec3 position, normal;
    uint8_t material;
    bool starts_in_air; /* once that is known */
    karst_ivec3 cell;   /* the lowest corner of the cell that it has reached */
} karst_ray;

/* Checks and starts a ray. The direction may have any length but zero. An error's pointer is
 * "/origin", "/direction" or "/max_distance". */
bool karst_ray_start(karst_ray *ray, karst_vec3 origin, karst_vec3 direction, double max_distance,
                     karst_error *err);

/* Takes a pending ray as far as the chunks at hand allow. If it stays pending, the terrain has been
 * asked for the chunk that stopped it and for up to `look_ahead` more along its way. */
void karst_ray_cast(karst_ray *ray, karst_terrain *terrain, int look_ahead);
