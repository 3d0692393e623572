/* Bullet sweeping a capsule against chunk meshes, behind a C interface. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct peer_world peer_world;

peer_world *peer_world_make(void);
void peer_world_free(peer_world *world);

/* Copies the arrays, and builds the mesh's tree. */
void peer_world_add(peer_world *world, const float *positions, size_t vertex_count,
                    const uint32_t *indices, size_t index_count);

/* The share of `way` that an upright capsule moves before it touches; 1 if it does not. `length` is
 * that of its axis. */
double peer_sweep(peer_world *world, const double middle[3], double radius, double length,
                  const double way[3]);

#ifdef __cplusplus
}
#endif
