/* Moves an upright capsule as a character moves: along the ground, up steps, and sliding by walls.
 *
 * It keeps no state, so a client and a server that make the same calls get the same bits. */
#pragma once

#include "engine/collide/sweep.h"

/* The gap that it leaves before what it runs into. */
#define KARST_MOVER_SKIN 0.01

typedef struct karst_mover {
    double radius;
    double height;      /* from its feet to its top, and at least twice the radius */
    double step_height; /* the highest ledge that it steps onto, or down from */
    double max_slope;   /* the steepest ground that it climbs and stands on, in degrees */
} karst_mover;

typedef struct karst_move {
    karst_vec3 position; /* of its feet: the capsule's lowest point */
    karst_vec3 ground_normal;
    uint8_t ground_material; /* air unless it stands on the ground */
    bool hit_wall, hit_ceiling;
    bool is_buried;  /* it started in a solid, and found no way out */
    bool is_unknown; /* it stopped short at a chunk that is not at hand */
} karst_move;

/* Tries to move by `motion`, which includes any fall or jump. A capsule that starts in a solid is
 * first pushed out. Fails only for arguments that make no sense. */
bool karst_mover_move(const karst_mover *mover, karst_solids *solids, karst_vec3 feet,
                      karst_vec3 motion, karst_move *move, karst_error *err);
