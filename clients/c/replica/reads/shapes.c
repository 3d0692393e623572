/* Sweeps, overlaps, nearest points and moves, on a replica's terrain. */
#include "clients/c/replica/reads/reads.h"

#include "engine/collide/mover.h"
#include "engine/collide/nearest.h"
#include "engine/collide/overlap.h"

/* NULL for flags that it does not know. */
static karst_solids *solids_for(karst_reads *reads, uint32_t flags, karst_error *err) {
    if (!karst_reads_check_flags(flags, err))
        return NULL;
    reads->solids.terrain = karst_reads_terrain(reads, flags & KARST_QUERY_LIQUIDS);
    return &reads->solids;
}

static karst_capsule capsule_of(const double from[3], const double to[3], double radius) {
    return (karst_capsule){karst_vec3_at(from), karst_vec3_at(to ? to : from), radius};
}

const karst_hit *karst_reads_sweep(karst_reads *reads, const double from[3], const double to[3],
                                   double radius, const double direction[3], double max_distance,
                                   uint32_t flags, karst_error *err) {
    karst_solids *solids = solids_for(reads, flags, err);
    karst_sweep sweep;
    if (!solids || !karst_sweep_start(&sweep, capsule_of(from, to, radius),
                                      karst_vec3_at(direction), max_distance, err))
        return NULL;
    karst_sweep_cast(&sweep, solids, 0);
    return karst_reads_lend_hit(reads, sweep.touch);
}

const karst_hit *karst_reads_overlap(karst_reads *reads, const double from[3], const double to[3],
                                     double radius, uint32_t flags, karst_error *err) {
    karst_solids *solids = solids_for(reads, flags, err);
    karst_capsule capsule = capsule_of(from, to, radius);
    if (!solids || !karst_capsule_check(&capsule, err))
        return NULL;
    return karst_reads_lend_hit(reads, karst_overlap(solids, &capsule));
}

const karst_hit *karst_reads_nearest(karst_reads *reads, const double position[3],
                                     double max_distance, uint32_t flags, karst_error *err) {
    karst_solids *solids = solids_for(reads, flags, err);
    karst_nearest_point nearest;
    if (!solids || !karst_nearest_start(&nearest, karst_vec3_at(position), max_distance, err))
        return NULL;
    karst_nearest_find(&nearest, solids, 0);
    if (nearest.touch.state == KARST_RAY_INSIDE && !nearest.is_found)
        nearest.touch.distance = INFINITY;
    return karst_reads_lend_hit(reads, nearest.touch);
}

const karst_moved *karst_reads_move(karst_reads *reads, const karst_character *body,
                                    const double position[3], const double motion[3],
                                    karst_error *err) {
    karst_solids *solids = solids_for(reads, body->flags, err);
    karst_mover mover = {body->radius, body->height, body->step_height, body->max_slope_degrees};
    karst_move move;
    if (!solids || !karst_mover_move(&mover, solids, karst_vec3_at(position), karst_vec3_at(motion),
                                     &move, err))
        return NULL;
    karst_moved *moved = &reads->moved;
    *moved = (karst_moved){.ground_material = move.ground_material,
                           .on_ground = move.ground_material != KARST_AIR,
                           .hit_wall = move.hit_wall,
                           .hit_ceiling = move.hit_ceiling,
                           .is_buried = move.is_buried,
                           .is_unknown = move.is_unknown};
    memcpy(moved->position, move.position.v, sizeof moved->position);
    memcpy(moved->ground_normal, move.ground_normal.v, sizeof moved->ground_normal);
    return moved;
}
