/* The point of the terrain's surface that is nearest to a position. */
#pragma once

#include "engine/collide/sweep.h"

#define KARST_MAX_NEAREST_DISTANCE 256.0
#define KARST_DEFAULT_NEAREST_DISTANCE 64.0

typedef struct karst_nearest_point {
    karst_vec3 position;
    double max_distance;

    /* KARST_RAY_INSIDE if the position is in a solid. The rest then still tells of the nearest
     * point; if there is none in reach, `is_found` is false and the material is the solid's. */
    karst_touch touch;
    bool is_found;

    double reach;    /* of the ball that is being searched */
    size_t searched; /* of its chunks, from the middle outward */
    karst_touch best;
} karst_nearest_point;

/* Checks and starts a search. An error's pointer is "/position" or "/max_distance". */
bool karst_nearest_start(karst_nearest_point *nearest, karst_vec3 position, double max_distance,
                         karst_error *err);

/* Takes a pending search as far as the chunks at hand allow. If it stays pending, the terrain has
 * been asked for the chunk that stopped it and for up to `look_ahead` more. */
void karst_nearest_find(karst_nearest_point *nearest, karst_solids *solids, int look_ahead);
