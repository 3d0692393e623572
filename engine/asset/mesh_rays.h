/* Casts a ray along every line of a lattice through a placed mesh, all in one walk of its
 * hierarchy.
 *
 * Vertices are snapped to a fine grid in the world and the side tests are exact. So no ray slips
 * between two triangles or counts a shared edge twice, and a line meets the same hits at the same
 * places whichever lattice it belongs to. */
#pragma once

#include "engine/asset/mesh.h"
#include "engine/base/engine.h"

enum {
    KARST_RAY_UNITS = 1 << 16 /* of that grid, in a voxel */
};

typedef struct karst_ray_hit {
    karst_ivec3 line; /* its first sample, counted within the lattice */
    int axis;
    int64_t depth; /* from that sample, in grid units */
    uint32_t triangle;
    double weights[3]; /* of the corners, up to a common factor */

    /* 1 going in through the front and -1 coming out; 0 on an edge that another triangle owns. */
    int turn;
} karst_ray_hit;

typedef struct karst_rays {
    const karst_mesh_asset *mesh;
    const karst_transform *transform;
    karst_lattice lattice;
    int axis;
    unsigned roles;
    bool from_far, to_far; /* whether hits before the lattice are wanted, and hits after it */

    /* Also report triangles that lie along the rays, by hits along another axis. */
    bool edge_on;

    /* Gets the hits in no special order, and maybe some that were not wanted. */
    void (*visit)(void *user, const karst_ray_hit *hit);
    void *user;
    karst_engine *engine; /* for checkpoints */
} karst_rays;

void karst_rays_cast(const karst_rays *rays);

/* False only if no triangle of the roles comes near the lattice's box. */
bool karst_rays_near_surface(const karst_rays *rays);
