/* OpenVDB doing the terrain benchmark's work, behind a C interface. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct peer_terrain peer_terrain;

/* A narrow-band level set, three voxels to each side, of a function that is negative in the solid.
 */
peer_terrain *peer_terrain_make(double (*distance)(double x, double y, double z), int side);
peer_terrain *peer_terrain_copy(const peer_terrain *terrain);
void peer_terrain_free(peer_terrain *terrain);

void peer_set_threads(int count);
void peer_apply_sphere(peer_terrain *terrain, const double center[3], double radius, bool adds);
size_t peer_mesh(const peer_terrain *terrain); /* returns the quads */
size_t peer_size_bytes(const peer_terrain *terrain);
bool peer_is_solid(const peer_terrain *terrain, int x, int y, int z);

#ifdef __cplusplus
}
#endif
